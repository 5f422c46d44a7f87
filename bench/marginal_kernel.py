"""One set from a marginal kernel of order 2,000, validation included, beside `dpotrf` on one core.

The baseline is the `dpotrf` that Repel itself links, on memory that is already in place. Each
figure is the least of several rounds, in CPU time.
"""

from __future__ import annotations

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads

import ctypes
import time
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

import repel
from _repel_command import native_file

ORDER, ROUNDS = 2000, 5
LAPACK = ctypes.CDLL(native_file("librepel.so"))  # look-ups reach what it links
Matrix = NDArray[np.float64]


def kernels() -> Iterator[tuple[str, Matrix]]:
    random = np.random.default_rng(0)
    vectors = np.linalg.qr(random.normal(size=(ORDER, ORDER)))[0]
    spectra = {
        "General": random.uniform(size=ORDER),
        "Rank 200": random.uniform(size=200),
        "Rank 1,000": random.uniform(size=1000),
        "Projection of rank 200": np.ones(200),
        "Projection of rank 1,000": np.ones(1000),
    }
    for name, values in spectra.items():
        factor = vectors[:, : len(values)] * np.sqrt(values)
        yield name, factor @ factor.T


def dpotrf_seconds(kernel: Matrix) -> float:
    matrix = kernel + np.eye(ORDER)
    order, info = ctypes.byref(ctypes.c_int(ORDER)), ctypes.c_int()
    entries = ctypes.c_void_p(matrix.ctypes.data)
    start = time.process_time()
    LAPACK.dpotrf_(b"L", order, entries, order, ctypes.byref(info), ctypes.c_size_t(1))
    if info.value != 0:
        raise RuntimeError(f"dpotrf failed with code {info.value}")
    return time.process_time() - start


def one_set_seconds(kernel: Matrix) -> float:
    start = time.process_time()
    repel.marginal_kernel(kernel).sample()
    return time.process_time() - start


def main() -> None:
    print("| K | One set (ms) | `dpotrf` (ms) | Ratio |")
    print("|---|--:|--:|--:|")
    for name, kernel in kernels():
        rounds = [(one_set_seconds(kernel), dpotrf_seconds(kernel)) for _ in range(ROUNDS)]
        ours, baseline = 1e3 * np.min(rounds, axis=0)
        print(f"| {name} | {ours:.0f} | {baseline:.0f} | {ours / baseline:.1f} |")


if __name__ == "__main__":
    main()
