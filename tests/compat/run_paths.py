"""Fails if a program or library under the given folders would load code from the current folder."""

import re
import subprocess
import sys
from pathlib import Path


def is_elf(path):
    with open(path, "rb") as file:
        return file.read(4) == b"\x7fELF"


def unsafe_entries(path):
    """The entries of a run path that are empty or relative."""
    dynamic = subprocess.check_output(["readelf", "-d", path], text=True)
    lists = re.findall(r"\(R(?:UN)?PATH\).*?\[(.*)\]", dynamic)
    entries = [entry for one in lists for entry in one.split(":")]
    return [entry for entry in entries if not entry.startswith(("/", "$ORIGIN"))]


def offenders(paths):
    binaries = [path for path in paths if path.is_file() and is_elf(path)]
    return {str(path): entries for path in binaries if (entries := unsafe_entries(path))}


if __name__ == "__main__":
    found = offenders(path for folder in sys.argv[1:] for path in Path(folder).rglob("*"))
    sys.exit(f"run paths that name the current folder: {found}" if found else 0)
