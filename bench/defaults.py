"""What the default options take on one thread, from arrays in memory to the sets, beside rivals.

Times are CPU seconds, set-up included, and the least of a few rounds where they are short. A time
marked ~ is extrapolated from the set-up and the first few sets.
"""

from __future__ import annotations

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads

import io
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rivals import GREEDY, Draw, Job, rivals_for
from workloads import BANDWIDTH, argument_parser, standardized, timed

import repel

MANY = 1000
RIVAL_SECONDS = 3  # for its sets after the first
LARGE_SET = 1000  # from this size on, one set is timed and no more


def least(call: Callable[[], Any]) -> tuple[float, Any]:
    rounds: list[float] = []
    while sum(rounds) < 1 and len(rounds) < 20:
        seconds, result = timed(call)
        rounds.append(seconds)
    return min(rounds), result


def ours(job: Job, bandwidth: float | None, many: bool) -> str:
    def draw(count: int) -> repel.Samples:
        measure = repel.points(job.rows, size=job.size, bandwidth=bandwidth)
        return measure.sample(count, seed=1, backend="cpu")

    def cell(count: int) -> str:
        seconds, samples = least(lambda: draw(count))
        return f"{seconds:.3g} (`{samples.report.method}`, {samples.report.guarantee})"

    return f"{cell(1)} | {cell(MANY) if many else ''}"


def theirs(job: Job, rival: Callable[[Job], Draw], many: bool) -> str:
    def first() -> Draw:
        draw = rival(job)
        draw()
        return draw

    with redirect_stdout(io.StringIO()):  # DPPy narrates its set-up
        one, draw = least(first)
        later: list[float] = []
        while many and len(later) < MANY - 1 and sum(later) < RIVAL_SECONDS:
            later.append(timed(draw)[0])
    if not many:
        return f"{one:.3g} |"
    return f"{one:.3g} | {'~' * (len(later) < MANY - 1)}{one + (MANY - 1) * np.mean(later):.3g}"


def clustered(count: int, dim: int) -> NDArray[np.float64]:
    """Points as `--synthetic clusters` makes them."""
    random = np.random.default_rng(0)
    centres = random.normal(size=(10, dim))
    return centres[random.integers(10, size=count)] + 0.3 * random.normal(size=(count, dim))


def at_default_bandwidth(rows: NDArray[Any], size: int) -> Job:
    bandwidth = repel.points(rows, size=size).bandwidth
    assert bandwidth
    return Job(rows, size, bandwidth, median=True)


def with_steps(job: Job) -> Job:
    """DPPy's chain gets, for nothing, the steps that Repel's pilots choose for the same chain."""
    measure = repel.points(job.rows, size=job.size, bandwidth=job.bandwidth)
    report = measure.sample(method="exchange", seed=1, backend="cpu").report
    assert report
    return replace(job, steps=report.steps)


def jobs(data: Path) -> Iterator[tuple[str, Job]]:
    embeddings = np.load(data / "embeddings.npy")
    yield "ailerons-200", Job(standardized(data / "ailerons200.csv"), None, BANDWIDTH)
    yield "ailerons-5000", with_steps(Job(standardized(data / "ailerons.csv"), 50, BANDWIDTH))
    yield "20 of 500 embeddings", with_steps(at_default_bandwidth(embeddings[:500], 20))
    yield "million-points", at_default_bandwidth(clustered(1_000_000, 16), 100)
    yield "1,000 of 10,000 embeddings", at_default_bandwidth(embeddings, 1000)
    yield "1,000 of 100,000 points in 32-d", at_default_bandwidth(clustered(100_000, 32), 1000)


def largest_set(program: Path, embeddings: Path) -> None:
    model = ("--points", str(embeddings), "--size", "5000", "--seed", "1")
    start = time.perf_counter()
    command = ["/usr/bin/time", "-f", "%M", str(program), "sample", *model]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    megabytes = int(done.stderr.split()[-1]) / 1e3
    print(f"\n5,000 of the embeddings: {time.perf_counter() - start:.0f} s, {megabytes:.0f} MB")


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--long", action="store_true", help="also draw 5,000 of the embeddings")
    arguments = parser.parse_args()
    print("| Job | Tool | One set (s) | 1,000 sets (s) |\n|---|---|--:|--:|")
    for name, job in jobs(arguments.data):
        many = (job.size or 0) < LARGE_SET
        given = None if job.median else job.bandwidth
        print(f"| {name} | Repel | {ours(job, given, many)} |")
        if job.median and many:
            print(f"| | Repel, given the bandwidth | {ours(job, job.bandwidth, False)} |")
        for tool, rival in rivals_for(job).items():
            print(f"| | {tool} | {theirs(job, rival, many and tool != GREEDY)} |", flush=True)
    if arguments.long:
        largest_set(arguments.program, arguments.data / "embeddings.npy")


if __name__ == "__main__":
    main()
