"""What a call from Python costs on a prepared measure.

Each call is timed whole, on a measure so small that the library has next to nothing to do, so the
figure is an upper bound on what Python adds. It is the least of several rounds, in CPU time.
"""

import time
import timeit
from collections.abc import Callable

import numpy as np

import repel


def main() -> None:
    measure = repel.features(np.random.default_rng(0).normal(size=(8, 3)), size=2)
    samples = measure.sample()
    calls: dict[str, Callable[[], object]] = {
        "sample()": measure.sample,
        "sample(method, seed)[0]": lambda: measure.sample(method="exact", seed=1)[0],
        "sample(method, steps, seed)": lambda: measure.sample(method="exchange", steps=10, seed=1),
        "marginals()": measure.marginals,
        "log_normalizer()": measure.log_normalizer,
        "log_probabilities(samples)": lambda: measure.log_probabilities(samples),
        "log_probabilities([[0, 1]])": lambda: measure.log_probabilities([[0, 1]]),
    }
    for name, call in calls.items():
        rounds = timeit.repeat(call, timer=time.process_time, number=1000, repeat=9)
        print(f"{name:30} {min(rounds) * 1e3:6.1f} us")


if __name__ == "__main__":
    main()
