"""Reproduces the figure of Li, Jegelka and Sra (2016), and finds where their two chains part.

Writes paper-a.svg, paper-b.svg, paper-c.svg and paper-high.svg beside the sweeps they come from,
and prints the tables of docs/paper.md.
"""

from __future__ import annotations

import argparse
import itertools
import shutil
import statistics
import tempfile
from pathlib import Path

import numpy as np
from sweeps import run_sweep
from workloads import BANDWIDTH, DEFAULT_PROGRAM, rbf_kernel, step_kernel

ITEMS = 200
AILERONS = ("--points", "ailerons-200.csv", "--standardize", "--bandwidth", str(BANDWIDTH))
STEP = ("--l-ensemble", "step-spectrum.npy")
BOTH = ("--methods", "mix,add-delete")
PSRF_SEEDS = range(1, 10)
HIGHS = "5,50,500,5000,50000"


def mean_size(eigenvalue: float, *, as_printed: bool) -> float:
    """Where Algorithm 3 settles for L = eigenvalue * I: its size is a birth-and-death chain."""
    size = np.arange(ITEMS)
    factor = (size + 1) / (ITEMS - size)  # of an add at this size
    births = (ITEMS - size) ** 2 * np.minimum(1, eigenvalue * factor)
    deaths = (size + 1) ** 2 * np.minimum(1, (factor if as_printed else 1 / factor) / eigenvalue)
    log_law = np.concatenate([[0], np.cumsum(np.log(births / deaths))])
    return float(np.average(np.arange(ITEMS + 1), weights=np.exp(log_law - log_law.max())))


def show(rows: list[dict[str, str]]) -> None:
    print("\n| Model | Chain | `steps_exact` | `steps_psrf` | `steps_bound` | Accepted |")
    print("|---|---|--:|--:|--:|--:|")
    for row in rows:
        cells = (row[f"steps_{kind}"] for kind in ("exact", "psrf", "bound"))
        steps = " | ".join(f"{int(cell):,}" if cell else "" for cell in cells)
        print(f"| {row['model']} | `{row['method']}` | {steps} | {float(row['acceptance']):.2%} |")


def show_psrf_spread(program: Path, inputs: Path) -> None:
    """Ten chains give a noisy answer, so repeat them."""
    print("\n| Model | Chain | Median `steps_psrf` | Range |\n|---|---|--:|--:|")
    steps: dict[str, list[int]] = {}
    for model, seed in itertools.product((AILERONS, STEP), PSRF_SEEDS):
        options = (*model, *BOTH, "--chains", "16", "--seed", str(seed))
        for row in run_sweep(program, options, inputs / "repeat", inputs):
            pair = f"{row['model']} | `{row['method']}`"
            steps.setdefault(pair, []).append(int(row["steps_psrf"]))
    for pair, each in steps.items():
        print(f"| {pair} | {statistics.median(each):,} | {min(each):,} to {max(each):,} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ailerons", type=Path, help="a header, then 200 or more rows of features")
    parser.add_argument("--out", type=Path, default=Path("paper"), help="default: paper")
    parser.add_argument("--program", type=Path, default=DEFAULT_PROGRAM, help="the repel command")
    arguments = parser.parse_args()
    program, out = arguments.program.resolve(), arguments.out.resolve()
    lines = arguments.ailerons.read_text().splitlines(keepends=True)[: ITEMS + 1]
    if len(lines) <= ITEMS:
        parser.error(f"{arguments.ailerons} has fewer than {ITEMS} rows under its header")

    many = ("--chains", "4096")
    high = ("--synthetic", "step", "--vary", f"high={HIGHS}", "--max-steps", "1e8")
    panels = {
        "a": (
            (*AILERONS, "--vary", "size=20", "--methods", "exchange", *many),
            "model1-items-exchange",
        ),
        "b": ((*AILERONS, *BOTH, *many), "model1-psrf"),
        "c": ((*STEP, *BOTH, *many), "model1-psrf"),
        "high": ((*high, *BOTH), "summary-steps"),
    }
    with tempfile.TemporaryDirectory() as folder:
        inputs = Path(folder)
        (inputs / "ailerons-200.csv").write_text("".join(lines))
        np.save(inputs / "step-spectrum.npy", step_kernel(rbf_kernel(inputs / "ailerons-200.csv")))
        for name, (options, plot) in panels.items():
            show(run_sweep(program, (*options, "--seed", "1"), out / name, inputs))
            shutil.copyfile(out / name / f"{plot}.svg", out / f"paper-{name}.svg")
        show_psrf_spread(program, inputs)
    printed, corrected = mean_size(4, as_printed=True), mean_size(4, as_printed=False)
    print(f"\nMean size for L = 4 I: {printed:.1f} as printed, {corrected:.1f} corrected")


if __name__ == "__main__":
    main()
