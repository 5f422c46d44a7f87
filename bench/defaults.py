"""What the default options take on one thread, from arrays in memory to the sets.

One large set is also timed beside scikit-learn's k-means++, the usual way to pick that many diverse
rows. Times are CPU seconds, the least of a few rounds where they are short.
"""

from __future__ import annotations

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads

import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.cluster import kmeans_plusplus
from workloads import BANDWIDTH, argument_parser, timed

import repel


def draw(make: Callable[[], repel.Measure], count: int) -> tuple[float, str]:
    """The seconds to make the measure and draw, and the route taken."""
    rounds: list[float] = []
    while sum(rounds) < 1 and len(rounds) < 20:
        seconds, samples = timed(lambda: make().sample(count, seed=1, backend="cpu"))
        rounds.append(seconds)
    report = samples.report
    return min(rounds), f"`{report.method}`, {getattr(report, 'guarantee', 'not stated')}"


def one_and_a_thousand(data: Path) -> None:
    rows = np.loadtxt(data / "ailerons.csv", delimiter=",", skiprows=1)
    ailerons = partial(repel.points, standardize=True, bandwidth=BANDWIDTH)
    models = {
        "W1": partial(ailerons, rows[:200]),
        "W3": partial(ailerons, rows, size=50),
        "W4": partial(repel.synthetic, "clusters:n=1000000,dim=16", size=100),
    }
    print("| Model | One set | 1,000 sets |\n|---|--:|--:|")
    for name, make in models.items():
        cells = ["{:.3g} s ({})".format(*draw(make, count)) for count in (1, 1000)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def clustered(count: int, dim: int) -> NDArray[np.float64]:
    random = np.random.default_rng(0)
    centres = random.normal(size=(10, dim))
    return centres[random.integers(10, size=count)] + 0.3 * random.normal(size=(count, dim))


def beside_kmeans(name: str, rows: NDArray[Any], size: int) -> None:
    ours, route = draw(partial(repel.points, rows, size=size), 1)
    theirs, _ = timed(kmeans_plusplus, rows, size, random_state=1)
    print(f"| {name} | {ours:.2f} s ({route}) | {theirs:.2f} s | {theirs / ours:.1f} |", flush=True)


def largest_set(program: Path, embeddings: Path) -> None:
    model = ("--points", str(embeddings), "--size", "5000", "--seed", "1")
    start = time.perf_counter()
    command = ["/usr/bin/time", "-f", "%M", str(program), "sample", *model]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    megabytes = int(done.stderr.split()[-1]) / 1e3
    print(f"\n5,000 of the embeddings: {time.perf_counter() - start:.0f} s, {megabytes:.0f} MB")


def main() -> int:
    parser = argument_parser(__doc__)
    parser.add_argument("--first", action="store_true", help="print the first table only")
    parser.add_argument("--beside", help="the PYTHONPATH of another release, to time that too")
    parser.add_argument("--long", action="store_true", help="also draw 5,000 of the embeddings")
    arguments = parser.parse_args()
    one_and_a_thousand(arguments.data)
    if arguments.first:
        return 0
    if arguments.beside:
        print(f"\nWith {arguments.beside}:\n", flush=True)
        again = [sys.executable, __file__, str(arguments.data), "--first"]
        subprocess.run(again, env=os.environ | {"PYTHONPATH": arguments.beside}, check=True)
    embeddings = arguments.data / "embeddings.npy"
    print("\n| One set of 1,000 | Repel | `kmeans_plusplus` | Ratio |\n|---|--:|--:|--:|")
    beside_kmeans("10,000 embeddings", np.load(embeddings), 1000)
    beside_kmeans("100,000 clustered points in 32-d", clustered(100_000, 32), 1000)
    if arguments.long:
        largest_set(arguments.program, embeddings)
    return 0


if __name__ == "__main__":
    sys.exit(main())
