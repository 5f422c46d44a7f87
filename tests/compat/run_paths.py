"""Fails if a program or library under the given folders would load code from the current folder,
or if the CUDA module would force a toolkit's libraries on the rest of its process."""

import re
import subprocess
import sys
from pathlib import Path

WHEELS_OWN = "$ORIGIN/../../repel_sampler.libs"  # its OpenMP and BLAS, and nothing of NVIDIA's


def is_elf(path):
    with open(path, "rb") as file:
        return file.read(4) == b"\x7fELF"


def dynamic(path, tag):
    listing = subprocess.check_output(["readelf", "-d", path], text=True)
    lists = re.findall(rf"\({tag}\).*?\[(.*)\]", listing)
    return [entry for one in lists for entry in one.split(":")]


def module_faults(path):
    """Of NVIDIA's libraries, the module links the shared runtime and no other."""
    linked = [name for name in dynamic(path, "NEEDED") if name.startswith(("libcu", "libnv"))]
    others = [name for name in linked if not name.startswith("libcudart.so")]
    runtime = ["no shared runtime"] if linked == others else []
    entries = [entry for entry in dynamic(path, "R(?:UN)?PATH") if entry != WHEELS_OWN]
    return entries + others + runtime


def unsafe_entries(path):
    """The entries of a run path that are empty or relative."""
    if path.name == "librepel-cuda.so":
        return module_faults(path)
    entries = dynamic(path, "R(?:UN)?PATH")
    return [entry for entry in entries if not entry.startswith(("/", "$ORIGIN"))]


def offenders(paths):
    binaries = [path for path in paths if path.is_file() and is_elf(path)]
    return {str(path): entries for path in binaries if (entries := unsafe_entries(path))}


if __name__ == "__main__":
    found = offenders(path for folder in sys.argv[1:] for path in Path(folder).rglob("*"))
    sys.exit(f"unsafe run paths or links: {found}" if found else 0)
