"""The evidence for `--steps auto`.

For each model and chain: the steps that the pilots choose, the steps at which 4,096 chains from
the pilots' starts reach the noise floor, and how often 4,096 samples pass `repel check`.
Exits 1 if a check fails.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from sweeps import run_sweep
from workloads import argument_parser, workloads

CHAINS = "4096"


def run(program: Path, *words: str) -> subprocess.CompletedProcess[str]:
    done = subprocess.run([str(program), *words], capture_output=True, text=True, check=False)
    if done.returncode > 1:
        raise RuntimeError(done.stderr)
    return done


def sweep(program: Path, model: Sequence[str], methods: str) -> list[dict[str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        options = (*model, "--methods", methods, "--chains", CHAINS, "--seed", "1")
        return run_sweep(program, options, Path(folder))


def passes(program: Path, model: Sequence[str], method: str, seed: int) -> bool:
    options = ("--method", method, "--samples", CHAINS, "--seed", str(seed))
    return run(program, "check", *model, *options).returncode == 0


def gives_up(program: Path) -> bool:
    options = ("--method", "add-delete", "--max-steps", "1e6")
    done = run(program, "sample", "--synthetic", "step:high=5000000", *options)
    print(f"\nadd-delete on a step of 5,000,000 exits {done.returncode}:")
    print(done.stderr.splitlines()[-1])
    return done.returncode == 1


def main() -> int:
    parser = argument_parser(__doc__)
    parser.add_argument("--seeds", type=int, default=1, help="checks per row (default: 1)")
    arguments = parser.parse_args()
    program, seeds, good = arguments.program, range(1, arguments.seeds + 1), True
    print("| Model | Method | `steps_auto` | `steps_exact` | Ratio | Checks passed |")
    print("|---|---|--:|--:|--:|--:|")
    with workloads(arguments.data) as loads:
        cases = (
            ("ailerons-200", loads["ailerons-200"].model, "mix,add-delete,informed"),
            ("step-spectrum", loads["step-spectrum"].model, "mix,add-delete,informed"),
            ("ailerons-5000", loads["ailerons-5000"].model, "exchange,informed"),
            ("`step:high=50000`", ("--synthetic", "step:high=50000"), "mix,informed"),
        )
        for name, model, methods in cases:
            for row in sweep(program, model, methods):
                auto, exact = int(row["steps_auto"]), int(row["steps_exact"])
                passed = sum(passes(program, model, row["method"], seed) for seed in seeds)
                cells = f"{auto:,} | {exact:,} | {auto / exact:.1f} | {passed} of {len(seeds)}"
                print(f"| {name} | `{row['method']}` | {cells} |", flush=True)
                good &= passed == len(seeds)
    return 0 if gives_up(program) and good else 1


if __name__ == "__main__":
    sys.exit(main())
