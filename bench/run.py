"""Runs the benchmarks in turn, and prints their figures.

No figure is too slow: it exits 1 only if a benchmark crashes or meets a wrong answer. One whose
data files are missing is skipped.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

from workloads import DEFAULT_PROGRAM

AILERONS = ("ailerons.csv", "ailerons200.csv")
Command = list[str | Path]


def benchmarks(data: Path, program: Path) -> dict[str, tuple[Command, tuple[str, ...]]]:
    """By name, each one's command and the data files that it reads."""
    built = program.parent / "bench"

    def script(name: str, *words: str | Path) -> Command:
        return [sys.executable, Path(__file__).with_name(f"{name}.py"), *words]

    shared = (data, "--program", program)
    return {
        "defaults": (script("defaults", *shared), (*AILERONS, "embeddings.npy")),
        "chains": (script("chains", *shared), AILERONS),
        "exact": (script("exact", *shared), AILERONS),
        "trees": ([built / "trees", data], ("karate.edges", "powergrid.edges")),
        "inclusion": ([built / "inclusion"], ()),
        "marginal_kernel": (script("marginal_kernel"), ()),
        "slates": (script("slates", *shared), ("embeddings.npy",)),
        "reading": (script("reading", built / "read_table"), ()),
        "python_call": (script("python_call"), ()),
        "costs": (script("costs", *shared), AILERONS),
        "estimates": (script("estimates", *shared), AILERONS),
        "large_check": (script("large_check"), ()),
        "uneven": (script("uneven", "--models", "6", "--long", "0"), ()),
        "false_alarms": ([built / "false_alarms", "100", data / AILERONS[1]], AILERONS),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the benchmarks to run (default: all)")
    data = os.environ.get("REPEL_DATA_DIR", ".")
    parser.add_argument("--data", type=Path, default=data, help="default: $REPEL_DATA_DIR")
    parser.add_argument("--program", type=Path, default=DEFAULT_PROGRAM, help="the repel command")
    arguments = parser.parse_args()
    known = benchmarks(arguments.data, arguments.program)
    if unknown := set(arguments.names) - set(known):
        parser.error(f"there is no benchmark {min(unknown)}: choose from {', '.join(known)}")
    hardware = 'lscpu | grep -E "^(Model|CPU family)"; "$0" devices'
    subprocess.run(["sh", "-c", hardware, arguments.program], check=False)
    failed = []
    for name in arguments.names or known:
        command, files = known[name]
        print(f"\n## {name}\n", flush=True)
        if missing := [file for file in files if not (arguments.data / file).exists()]:
            print(f"Skipped: there is no {missing[0]} in {arguments.data}.")
            print("Set REPEL_DATA_DIR to a folder of the files that docs/performance.md lists.")
            continue
        began = time.perf_counter()
        if subprocess.run(command, check=False).returncode != 0:
            failed.append(name)
        print(f"\n({time.perf_counter() - began:.0f} s)", flush=True)
    if failed:
        print(f"\nCrashed, or met a wrong answer: {', '.join(failed)}")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
