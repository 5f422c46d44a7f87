"""Greedy picks and batches, against incremental greedy in float32 NumPy and against pyversity.

A query is a row of embeddings.npy. Its model is its 500 nearest rows, under the cosine kernel with
quality exp(4 x similarity), and a slate has 20 items. Everything runs on one thread, with all
set-up included. Each figure is the least CPU time of a few rounds, in which the rivals take turns.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # before NumPy starts its threads

import resource
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pyversity
from rivals import incremental_greedy
from workloads import argument_parser

import repel

CANDIDATES, SLATE, QUERIES, ROUNDS = 500, 20, 200, 3
OPTIONS: dict[str, Any] = {"kernel": "cosine", "size": SLATE, "threads": 1}


def numpy_greedy(rows: Any, quality: Any, size: int) -> list[int]:
    """The rows are of unit length already, which spares it a pass that Repel makes."""
    return incremental_greedy(
        quality * quality, lambda best: quality * (rows @ rows[best]) * quality[best], size
    )


def race(calls: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    least = dict.fromkeys(calls, np.inf)
    for _ in range(rounds):
        for name, call in calls.items():
            began = time.process_time()
            call()
            least[name] = min(least[name], time.process_time() - began)
    return least


def queries(catalogue: Any, count: int) -> tuple[Any, Any]:
    chosen = np.random.default_rng(0).choice(len(catalogue), count, replace=False)
    similarity = catalogue[chosen] @ catalogue.T
    nearest = np.argsort(-similarity, axis=1)[:, :CANDIDATES]
    return nearest, np.take_along_axis(similarity, nearest, axis=1)


def slates(catalogue: Any) -> None:
    lists, scores = queries(catalogue, QUERIES)
    stacked, quality = catalogue[lists], np.exp(4 * scores)
    pairs = list(zip(stacked, quality, strict=True))

    def of_stack() -> repel.Batch:
        return repel.batch(stacked, quality=quality, **OPTIONS)

    def of_catalogue() -> repel.Batch:
        return repel.batch(catalogue, candidates=lists, quality=quality, **OPTIONS)

    rivals: dict[str, Callable[[], object]] = {
        "NumPy greedy": lambda: [numpy_greedy(*pair, SLATE) for pair in pairs],
        "pyversity": lambda: [
            pyversity.diversify(rows, score, SLATE, strategy="dpp")
            for rows, score in zip(stacked, scores, strict=True)
        ],
    }
    ours: dict[str, Callable[[], object]] = {
        "batch greedy, catalogue": lambda: of_catalogue().greedy(),
        "batch greedy, stacked": lambda: of_stack().greedy(),
        "batch sample, catalogue": lambda: of_catalogue().sample(),
        "batch sample, stacked": lambda: of_stack().sample(),
        "points().greedy()": lambda: [
            repel.points(x, quality=q, **OPTIONS).greedy(threads=1) for x, q in pairs
        ],
        "points().sample()": lambda: [
            repel.points(x, quality=q, **OPTIONS).sample(threads=1)[0] for x, q in pairs
        ],
    }
    seconds = race(rivals | ours, ROUNDS)
    rival = min(seconds[name] for name in rivals)
    print(f"{'20 of 500':28} {'ms a slate':>10} {'speed':>7}")
    for name, spent in seconds.items():
        print(f"{name:28} {1e3 * spent / QUERIES:10.3f} {rival / spent:7.2f}")


def one_large(catalogue: Any) -> None:
    """Ten noisy copies of each embedding, with the scores of one query and with equal ones."""
    rows = np.tile(catalogue, (10, 1))
    rows += np.float32(0.02) * np.random.default_rng(1).standard_normal(rows.shape, np.float32)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    scores = rows @ catalogue[0]

    def greedy(quality: Any) -> object:
        return repel.points(rows, kernel="cosine", quality=quality, threads=1).greedy(
            300, threads=1
        )

    seconds = race(
        {
            "pyversity": lambda: pyversity.diversify(rows, scores, 300, strategy="dpp"),
            "greedy": lambda: greedy(np.exp(4 * scores)),
            "greedy, equal qualities": lambda: greedy(None),
        },
        1,
    )
    print(f"\n{'300 of 100,000 x 384':28} {'s':>10} {'speed':>7}")
    for name, spent in seconds.items():
        print(f"{name:28} {spent:10.2f} {seconds['pyversity'] / spent:7.2f}")


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def many_models(catalogue: Any) -> None:
    """It runs first, while the process's peak memory is its present memory."""
    lists, scores = queries(catalogue, 100)
    lists, quality = np.tile(lists, (1000, 1)), np.tile(np.exp(4 * scores), (1000, 1))
    before, seconds = peak_megabytes(), {}
    for models in 10_000, 100_000:
        batch = repel.batch(
            catalogue, candidates=lists[:models], quality=quality[:models], **OPTIONS
        )
        seconds[models] = race({"": batch.greedy}, 1)[""]
    growth, extra = seconds[100_000] / seconds[10_000], peak_megabytes() - before
    given = (lists.nbytes + quality.nbytes) / 2**20
    print(
        f"Greedy slates of 100,000 models take {seconds[100_000]:.1f} s, {growth:.1f} times those "
        f"of 10,000, and {extra:.0f} MB with their output, beside {given:.0f} MB of input.\n"
    )


def main() -> None:
    parser = argument_parser(__doc__)
    parts = {"many": many_models, "slates": slates, "large": one_large}
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    catalogue = np.load(arguments.data / "embeddings.npy")
    for name in [arguments.only] if arguments.only else parts:
        parts[name](catalogue)


if __name__ == "__main__":
    main()
