"""How near estimated marginals are to the exact ones, and how often their errors cover them."""

from __future__ import annotations

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from workloads import BANDWIDTH, argument_parser

import repel


def measures(data: Path) -> Iterator[tuple[str, repel.Measure]]:
    ailerons = np.loadtxt(data / "ailerons.csv", delimiter=",", skiprows=1)
    yield "ailerons-5000", repel.points(ailerons, standardize=True, bandwidth=BANDWIDTH, size=50)
    random = np.random.default_rng(0)
    points = random.normal(size=(1000, 6))
    points[1:5] = points[0]
    quality = 0.1 * (1 + random.pareto(1.5, size=1000))
    quality[:3] = 300, 300, 30
    skewed = repel.points(points, quality=quality)
    yield "twins, Pareto qualities", skewed
    yield "the same, size 20", skewed.condition(size=20)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--seeds", type=int, default=8)
    arguments = parser.parse_args()
    print("measure                  samples  rms error  within 2 SE  within 4 SE  CPU seconds")
    for name, measure in measures(arguments.data):
        exact = measure.marginals()
        for samples in (64, 256):
            began = time.process_time()
            runs = [measure.estimate_marginals(samples, seed=s) for s in range(arguments.seeds)]
            seconds = (time.process_time() - began) / len(runs)
            gaps = np.abs(np.array([run.marginals for run in runs]) - exact)
            scores = gaps / np.array([run.standard_errors for run in runs])
            error, covered = np.sqrt(np.mean((gaps / exact) ** 2)), np.mean(scores <= 2)
            print(
                f"{name:24} {samples:7} {error:10.1%} {covered:12.1%} "
                f"{np.mean(scores <= 4):12.2%} {seconds:12.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
