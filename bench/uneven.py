"""Default steps on seeded random models with twins and heavy-tailed qualities.

Each model has 1,000 to 2,000 points. Every item's frequency is compared with its exact marginal.
`down-up` gets a quarter of the samples, or a sixteenth at a free size, where it is slow.
Exits 1 if any method refuses a model, or is further off than chance allows.
"""

from __future__ import annotations

import argparse
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import repel

METHODS: tuple[Any, ...] = ("auto", "down-up", "informed")
SIGNIFICANCE = 1e-5  # for one method on one model
MANY_SAMPLES = 200_000


def random_model(seed: int) -> repel.Measure:
    """Odd seeds have a free size, and multiples of 3 have Pareto qualities."""
    random = np.random.default_rng(seed)
    n, dim, size = random.integers(1000, 2001), random.integers(2, 9), int(random.integers(4, 21))
    points = random.normal(size=(n, dim))
    tails = (
        1 + random.pareto(random.uniform(1, 2), n),
        random.lognormal(0, random.uniform(1, 2.5), n),
        np.exp(random.uniform(1, 3) * points[:, 0]),
    )
    quality = tails[seed % 3]
    ranked = list(np.argsort(quality))
    for _ in range(random.integers(1, 6)):  # the worst items become copies of the best
        best = ranked.pop()
        for _ in range(random.choice([1, 1, 2, 4, 20])):
            copy = ranked.pop(0)
            points[copy] = points[best] + random.choice([0, 0, 0.01]) * random.normal(size=dim)
            quality[copy] = quality[best] * random.choice([1, random.uniform(0.3, 1)])
    bandwidth = float(random.uniform(0.4, 1) * np.sqrt(dim))
    if seed % 2:
        return repel.points(points, quality=quality, bandwidth=bandwidth, mean_size=size)
    return repel.points(points, quality=quality, bandwidth=bandwidth, size=size)


def p_value(counts: NDArray[np.intp], samples: int, marginals: NDArray[np.float64]) -> float:
    """The worst item's binomial tail, allowing for both sides and the number of items."""
    law = stats.binom(samples, np.clip(marginals, 1e-12, 1 - 1e-12))
    return min(2 * len(counts) * float(np.minimum(law.cdf(counts), law.sf(counts - 1)).min()), 1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=100, help="default: 100")
    parser.add_argument("--first", type=int, default=0, help="the first model's seed (default: 0)")
    parser.add_argument("--samples", type=int, default=4096, help="default: 4096")
    parser.add_argument(
        "--long",
        type=int,
        default=1,
        help=f"models with Pareto qualities that get {MANY_SAMPLES:,} samples (default: 1)",
    )
    arguments = parser.parse_args()
    results: dict[str, list[tuple[float, int]]] = {method: [] for method in METHODS}
    for seed in range(arguments.first, arguments.first + arguments.models):
        measure = random_model(seed)
        marginals = measure.marginals()
        is_long = seed % 3 == 0 and seed // 3 < arguments.long
        for method in METHODS:
            samples = MANY_SAMPLES if is_long else arguments.samples
            if method == "down-up":
                samples //= 16 if seed % 2 else 4
            sets = measure.sample(samples, method=method, seed=seed, backend="cpu")
            assert sets.report is not None
            p = p_value(np.bincount(sets.items, minlength=len(marginals)), samples, marginals)
            results[method].append((p, sets.report.steps or 0))
            verdict = "FAILS" if p < SIGNIFICANCE else "passes"
            run = f"{sets.report.method}, {sets.report.sampling_seconds:.1f} s"
            print(f"Model {seed} {verdict} under {method} ({run}): p = {p:.2g}", file=sys.stderr)
    print("| Method | Models passed | With p < 0.05 | Least p | Median steps | Most steps |")
    print("|---|--:|--:|--:|--:|--:|")
    for method, rows in results.items():
        values, steps = np.array(rows).T
        passed = f"{(values >= SIGNIFICANCE).sum()} of {len(rows)}"
        cells = f"{(values < 0.05).sum()} | {values.min():.2g} | {np.median(steps):,.0f}"
        print(f"| `{method}` | {passed} | {cells} | {steps.max():,.0f} |")
    return int(any(p < SIGNIFICANCE for rows in results.values() for p, _ in rows))


if __name__ == "__main__":
    sys.exit(main())
