"""Checks that the source keeps to its layers.

    tools/layers.py ROOT BUILD

Reads the includes of ROOT's src/ and kernels/, and with nm the symbols of BUILD's objects. Prints
each use of a folder that is not in a lower layer, and each circle of calls or of includes between
files. Exits with 1 if there is any.
"""

import json
import os
import re
import shlex
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from pathlib import Path

# A folder may use those in earlier rows, but not the others in its own.
LAYERS = [
    ["base"],
    ["backend"],
    ["cpu", "cuda"],
    ["linalg"],
    ["exact"],
    ["measure"],
    ["family/dpp", "family/trees", "family/bernoulli", "family/custom"],
    ["chain"],
    ["diagnose"],
    ["run", "slates"],
    ["io"],
    ["check", "sweep"],
    ["cli"],
    ["mpi"],
]
# These may use fewer.
USES_ONLY = {"io": {"base"}}

LEVEL = {folder: level for level, row in enumerate(LAYERS) for folder in row}
SUFFIXES = {".c", ".h", ".cu", ".cuh", ".cpp", ".hpp", ".inc"}
INCLUDE = re.compile(r'^\s*#\s*include\s*["<]([^">]+)[">]', re.MULTILINE)

# For each file, the files that it uses, with one example of how. Paths are relative to the root.
Uses = dict[Path, dict[Path, str]]


def folder_of(file: Path) -> str | None:
    if file.is_relative_to("kernels"):
        return "cuda"
    return next((folder for folder in LEVEL if file.is_relative_to(f"src/{folder}")), None)


def may_use(user: str, used: str) -> bool:
    return user == used or (LEVEL[used] < LEVEL[user] and used in USES_ONLY.get(user, LEVEL))


def sources(root: Path) -> set[Path]:
    files = [*root.glob("src/**/*"), *root.glob("kernels/**/*")]
    return {file.relative_to(root) for file in files if file.suffix in SUFFIXES}


def includes(root: Path, files: set[Path]) -> Uses:
    uses: Uses = defaultdict(dict)
    for file in sorted(files):
        for name in INCLUDE.findall((root / file).read_text()):
            places = (
                Path(os.path.normpath(Path(d, name))) for d in (file.parent, "src", "kernels")
            )
            if header := next((place for place in places if place in files), None):
                uses[file][header] = "includes"
    return uses


def built_objects(root: Path, build: Path, files: set[Path]) -> dict[Path, Path]:
    """Each object's source. The compile commands name them, so stale objects do not count."""
    source_at = {root / file: file for file in files}
    objects = {}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        words = shlex.split(entry["command"])
        output = Path(entry["directory"], words[words.index("-o") + 1])
        source = source_at.get(Path(entry["directory"], entry["file"]).resolve())
        if source and output.exists():
            objects[output] = source
    return objects


def calls(objects: dict[Path, Path]) -> Uses:
    """References to functions and to data alike."""
    defined: dict[str, set[Path]] = defaultdict(set)
    wanted: list[tuple[Path, str]] = []
    for output, source in objects.items():
        listing = subprocess.check_output(
            ["nm", "--extern-only", "--portability", output], text=True
        )
        for symbol, kind, *_ in map(str.split, listing.splitlines()):
            if kind == "U":
                wanted.append((source, symbol))
            elif kind.isupper() and kind not in "VW":  # a weak symbol belongs to no one file
                defined[symbol].add(source)
    uses: Uses = defaultdict(dict)
    for source, symbol in wanted:
        for owner in defined[symbol] - {source}:
            uses[source].setdefault(owner, f"uses {symbol} of")
    return uses


def against_the_order(uses: Uses) -> Iterator[str]:
    for file, others in sorted(uses.items()):
        for other, how in sorted(others.items()):
            user, used = folder_of(file), folder_of(other)
            if user and used and not may_use(user, used):
                yield f"{file} {how} {other}, but {user} may not use {used}"


def circles(uses: Uses) -> Iterator[str]:
    """Finds a circle, cuts it and looks again."""
    left = {file: sorted(others) for file, others in sorted(uses.items())}
    while True:
        try:
            TopologicalSorter(left).prepare()
            return
        except CycleError as error:
            ring = error.args[1][::-1]
            steps = (f"{uses[file][other]} {other}" for file, other in pairwise(ring))
            yield f"a circle: {ring[0]} {', which '.join(steps)}"
            left[ring[0]].remove(ring[1])


def faults(root: Path, build: Path) -> Iterator[str]:
    files = sources(root)
    for file in sorted(files):
        if not folder_of(file):
            yield f"{file} is in no layer: move it, or add its folder to LAYERS in tools/layers.py"
    objects = built_objects(root, build, files)
    if not objects:
        yield f"{build} has no objects of {root}, so the calls are unknown: build it first"
    for uses in includes(root, files), calls(objects):
        yield from against_the_order(uses)
        yield from circles(uses)


def main() -> int:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    found = list(faults(Path(sys.argv[1]).resolve(), Path(sys.argv[2])))
    for fault in found:
        print(f"layers: {fault}")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
