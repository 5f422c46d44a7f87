"""Uses Repel beside a library that is loaded globally, as PyTorch's OpenMP and BLAS are.

    neighbours.py LIBRARY first|last

LIBRARY is loaded before or after Repel. Every BLAS and OpenMP function in it aborts.
"""

import ctypes
import multiprocessing
import sys
from pathlib import Path

library, order = sys.argv[1:]
if order == "first":
    ctypes.CDLL(library, ctypes.RTLD_GLOBAL)
import repel  # noqa: E402

ctypes.CDLL(library, ctypes.RTLD_GLOBAL)

import numpy as np  # noqa: E402
import scipy.linalg  # noqa: E402

POINTS = np.random.default_rng(0).normal(size=(600, 8))  # enough for the BLAS to use its threads


def work(_=None):
    measure = repel.points(POINTS, bandwidth=4)
    sets = measure.sample(64, method="exact", seed=1, threads=2, backend="cpu")
    return measure.marginals(threads=2), sets.tolist()


marginals, sets = work()
kernel = np.exp(-((POINTS[:, None] - POINTS) ** 2).sum(axis=2) / 32)
expected = np.diag(scipy.linalg.solve(kernel + np.eye(len(kernel)), kernel))
np.testing.assert_allclose(marginals, expected, rtol=1e-9)
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.map_async(work, [0]).get(timeout=60)[0][1] == sets

mapped = {Path(line.split()[-1]) for line in Path("/proc/self/maps").read_text().splitlines()}
for path in mapped:
    if any(word in path.name for word in ("blas", "lapack", "gomp", "openmp", "gfortran")):
        assert "site-packages" in path.parts, f"{path} is the system's"
