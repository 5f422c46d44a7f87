"""Nothing that the build makes loads libraries from the current folder."""

import subprocess
from pathlib import Path

import pytest
from command import BUILD, run
from run_paths import module_faults, offenders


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


def test_the_cuda_module_binds_the_process_to_no_toolkit():
    module = BUILD / "librepel-cuda.so"
    if not module.exists():
        pytest.skip("this build has no CUDA module")
    assert module_faults(module) == []


def test_a_module_with_a_run_path_or_no_shared_runtime_is_found():
    command = ["cc", "-xc", "-", "-shared", "-Wl,-rpath,/opt/cuda/lib64", "-o", "librepel-cuda.so"]
    subprocess.run(command, input="int nothing;", text=True, check=True)
    assert offenders([Path("librepel-cuda.so")]) == {
        "librepel-cuda.so": ["/opt/cuda/lib64", "no shared runtime"]
    }
