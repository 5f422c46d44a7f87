"""An object of each kind that pickles. To store a release's, with the oldest NumPy at hand (newer
ones load its arrays, and not the other way round):

pickles.py FILE
"""

import pickle
import sys
from pathlib import Path

import numpy as np

import repel

ROWS = np.sin(np.arange(60.0) ** 2).reshape(12, 5)
QUALITY = np.linspace(0.5, 3, 12)
GRAM = ROWS @ ROWS.T


def measures():
    return {
        "points": repel.points(ROWS, kernel="matern32", standardize=True, quality=QUALITY),
        "floats": repel.points(ROWS.astype(np.float32), bandwidth=2, mean_size=3),
        "features": repel.features(ROWS, size=4, include=[2]).condition(exclude=[7]),
        "float features": repel.features(ROWS.astype(np.float32)),
        "l_ensemble": repel.l_ensemble(GRAM + np.eye(12), tolerance=1e-6, size=2),
        "marginal_kernel": repel.marginal_kernel(GRAM / 100),
        "synthetic": repel.synthetic("clusters:n=12,seed=4", bandwidth=0.5),
        "graph": repel.graph([("a", "b"), ("b", "c"), ("a", "c")], weights=[1, 2, 3]),
        "matroid": repel.matroid(ROWS, weights=QUALITY),
        "bernoulli": repel.bernoulli(QUALITY / 4, size=5),
        "inclusion": repel.inclusion([0.2, 0.8, 0.5, 0.5]),
        "custom": repel.custom(5, len, exclude=[1]),
    }


def batches():
    candidates = [[0, 1, 2, 3, 9], [4, 5, 6, 7, -1]]
    return {
        "rows": repel.batch([ROWS, ROWS[:7]], quality=[QUALITY, QUALITY[:7]], size=3),
        "catalogue": repel.batch(
            ROWS, candidates=candidates, shown=[[1], []], features=True, size=2, first_model=5
        ),
    }


def results():
    measure, batch = measures()["features"], batches()["rows"]
    return {
        "samples": measure.sample(4, seed=1),
        "estimate": measure.estimate_marginals(seed=1),
        "greedy": batch.greedy(),
        "slates": batch.sample(2, seed=1),
    }


if __name__ == "__main__":
    drawn = results()
    values = {name: np.asarray(result).tolist() for name, result in drawn.items()}
    Path(sys.argv[1]).write_bytes(pickle.dumps((measures(), batches(), drawn, values), protocol=4))
