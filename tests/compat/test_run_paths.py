"""Nothing that the build makes loads libraries from the current folder."""

import subprocess
from pathlib import Path

from command import BUILD, run
from run_paths import offenders


def test_every_entry_is_absolute_or_starts_at_the_file():
    assert offenders([*BUILD.glob("*"), *BUILD.glob("*/*")]) == {}


def test_an_empty_or_relative_entry_is_found():
    source = "int main(void) { return 0; }"
    subprocess.run(["cc", "-xc", "-", "-Wl,-rpath,$ORIGIN::lib:/opt"], input=source, text=True)
    assert offenders([Path("a.out")]) == {"a.out": ["", "lib"]}


def test_a_file_named_like_a_library_does_not_stop_the_command():
    for name in ["libc.so.6", "libm.so.6", "libz.so.1", "libgomp.so.1"]:
        Path(name).write_text("not a library")
    assert run("--version").stdout.startswith("repel ")
