"""Runs every speed benchmark in turn. Exits 1 if any misses a target."""

from __future__ import annotations

import subprocess
import sys
from pathlib import Path

from workloads import argument_parser


def main() -> int:
    arguments = argument_parser(__doc__).parse_args()
    data, program = arguments.data, arguments.program
    scripts, built = Path(__file__).parent, program.parent / "bench"
    if not (data / "ailerons.csv").exists():
        sys.exit(f"There is no ailerons.csv in {data}: docs/performance.md lists the data files.")
    python, shared = sys.executable, [data, "--program", program]
    commands = {
        "Hardware": ["sh", "-c", 'lscpu | grep -E "^(Model|CPU family)"; "$0" devices', program],
        "Default options": [python, scripts / "defaults.py", *shared],
        "The costs that auto expects": [python, scripts / "costs.py", *shared],
        "Chains": [python, scripts / "chains.py", *shared],
        "Exact samples": [python, scripts / "exact.py", *shared],
        "Twins and uneven qualities": [python, scripts / "uneven.py"],
        "Greedy picks and batches": [python, scripts / "slates.py", *shared],
        "One set from a marginal kernel": [python, scripts / "marginal_kernel.py"],
        "Estimated marginals": [python, scripts / "estimates.py", *shared],
        "Checks of a large measure": [python, scripts / "large_check.py"],
        "False alarms": [built / "false_alarms", "200", data / "ailerons200.csv"],
        "Spanning trees": [built / "trees", data],
        "Inclusion designs": [built / "inclusion"],
        "Reading": [python, scripts / "reading.py", built / "read_table"],
        "Python calls": [python, scripts / "python_call.py"],
    }
    failed = []
    for title, command in commands.items():
        print(f"\n## {title}\n", flush=True)
        if subprocess.run(command, check=False).returncode != 0:
            failed.append(title)
    if failed:
        print(f"\nMissed a target, or failed: {', '.join(failed)}")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
