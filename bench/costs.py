"""Fits the cost estimates behind `--method auto`, and then judges its choices, on one thread.

Each fit is a non-negative least squares of relative errors, over the terms of one formula in the
source, and prints the constants in that formula's order.
"""

from __future__ import annotations

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads

import itertools
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from math import log
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import nnls
from workloads import BANDWIDTH, argument_parser, timed

import repel

Observation = tuple[Sequence[float], float]  # a formula's terms, and the seconds that it took
LEAST_SECONDS = 0.03  # of one timing


def clusters(items: int, dim: int, size: int | None, bandwidth: float = 0) -> repel.Measure:
    return repel.synthetic(f"clusters:n={items},dim={dim}", size=size, bandwidth=bandwidth or None)


def per_sample(measure: repel.Measure, method: str, steps: int | None = None) -> tuple[float, Any]:
    """The seconds for a sample after set-up, and some samples."""
    options: dict[str, Any] = {
        "method": method,
        "seed": 1,
        "backend": "cpu",
        "steps": steps or "auto",
    }
    measure.sample(**options)
    count = 1
    while True:
        seconds, samples = timed(measure.sample, count, **options)
        if seconds > LEAST_SECONDS:
            return seconds / count, samples
        count *= 4


def down_up() -> Iterator[Observation]:
    fixed = itertools.product((2000, 100_000), (8, 32, 128), (3, 10, 40, 120), (0,))
    free = ((200, 4, None, 2), (200, 64, None, 6), (3000, 4, None, 4), (1000, 16, None, 8))
    for items, dim, size, bandwidth in (*fixed, *free, (5000, 128, 400, 0)):
        seconds, samples = per_sample(clusters(items, dim, size, bandwidth), "down-up")
        report, k = samples.report, float(samples.sizes.mean())
        steps = report.steps + (size or 0)
        changes = steps if size else 1 + 2 * steps * k / items
        tries = report.proposals / len(samples) / report.steps * steps
        products = changes * k * (dim + k / 2)
        deep = products * log(1 + tries / changes)
        yield (steps, changes, products, tries, tries * dim, deep), seconds


def proposals() -> Iterator[Observation]:
    for dim, k in itertools.product((8, 32, 128), (3, 10, 40, 120)):
        seconds, _ = per_sample(clusters(5000, dim, k), "informed", steps=2000)
        yield (1, k, k * dim, k * k), seconds / 2000


def decompositions() -> Iterator[Observation]:
    random = np.random.default_rng(0)
    for order in (30, 100, 200, 400, 800, 1600):
        seconds, _ = timed(clusters(order, 16, 5).log_normalizer, backend="cpu")
        yield (order**3, order**2, 0, order**2), seconds
    for rows, order in ((2000, 20), (100_000, 20), (5000, 200), (30_000, 100), (4000, 600)):
        measure = repel.features(random.normal(size=(rows, order)), size=5)
        seconds, _ = timed(measure.sample, method="exact", backend="cpu")
        yield (order**3, order**2, rows * order**2, rows * order), seconds


def exact_samples() -> Iterator[Observation]:
    for order, k in itertools.product((50, 300, 900), (2, 10, 40, 120, 280)):
        if k < order:
            seconds, _ = per_sample(clusters(order, 32, k), "exact")
            yield (1, order, k * log(k + 1), k * k * log(k + 1), k**3), seconds


def fit(formula: str, observations: Iterator[Observation]) -> None:
    shares = np.array([np.array(terms) / seconds for terms, seconds in observations])
    scales = np.linalg.norm(shares, axis=0)
    constants = nnls(shares / scales, np.ones(len(shares)))[0] / scales
    ratios = shares @ constants
    listed = ", ".join(f"{constant:.1e}" for constant in constants)
    print(f"| `{formula}` | {listed} | {ratios.min():.2f} to {ratios.max():.2f} |", flush=True)


def judge(data: Path) -> None:
    ailerons = np.loadtxt(data / "ailerons.csv", delimiter=",", skiprows=1)

    def of_ailerons(rows: int, size: int | None) -> repel.Measure:
        return repel.points(ailerons[:rows], standardize=True, bandwidth=BANDWIDTH, size=size)

    jobs: dict[str, tuple[Callable[[], repel.Measure], Sequence[int]]] = {
        "300 of 5,000 Ailerons rows": (lambda: of_ailerons(5000, 300), (1, 10)),
        "50 of 1,000 of them": (lambda: of_ailerons(1000, 50), (1, 30, 1000)),
        "Any number of 200 of them": (lambda: of_ailerons(200, None), (1, 1000)),
        "30 of 50,000 points in 2-d": (lambda: clusters(50_000, 2, 30), (1, 100)),
        "30 of 50,000 points in 4-d": (lambda: clusters(50_000, 4, 30), (1, 1000)),
    }
    print("\n| Job | Sets | `auto` takes | Estimate (s) | Measured (s) |\n|---|--:|---|--:|--:|")
    for name, (make, counts) in jobs.items():
        for count in counts:
            seconds, samples = timed(make().sample, count, seed=1, backend="cpu")
            estimate = re.findall(r"roughly (\S+) s", samples.report.method_reason)[0]
            cells = f"`{samples.report.method}` | {float(estimate):.2g} | {seconds:.2g}"
            print(f"| {name} | {count:,} | {cells} |", flush=True)


def main() -> int:
    parser = argument_parser(__doc__)
    parser.add_argument("--no-fit", action="store_true", help="only judge the choices")
    arguments = parser.parse_args()
    if not arguments.no_fit:
        print("| Formula | Constants | Fitted over measured |\n|---|---|---|")
        fit("chain_seconds() in src/run/outlook.c", down_up())
        fit("costs() in src/family/dpp/ensemble.c", proposals())
        fit("rp_eigensolver_seconds()", decompositions())
        fit("rp_mixture_sample_seconds()", exact_samples())
    judge(arguments.data)
    return 0


if __name__ == "__main__":
    sys.exit(main())
