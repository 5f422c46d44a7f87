"""Other ways to pick diverse rows under an RBF kernel, as Python users have them.

Each rival takes the job, does its set-up, and returns a function that gives one set.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from dppy import mcmc_sampling
from dppy.finite_dpps import FiniteDPP
from numpy.typing import NDArray
from sklearn.cluster import kmeans_plusplus
from workloads import rbf

Draw = Callable[[], object]
GREEDY = "NumPy greedy"  # which always gives the same set


@dataclass(frozen=True)
class Job:
    rows: NDArray[Any]
    size: int | None
    bandwidth: float
    median: bool = False  # the bandwidth is Repel's default, which it must find and rivals need not
    steps: int | None = None  # for DPPy's chain, which has no default. None leaves the chain out


def dppy_exact(job: Job) -> Draw:
    """With NumPy's eigensolver, which is many times quicker here than the one that DPPy calls."""
    values, vectors = np.linalg.eigh(rbf(job.rows, job.bandwidth))
    dpp = FiniteDPP("likelihood", L_eig_dec=(np.maximum(values, 0), vectors))
    random = np.random.RandomState(0)
    if job.size is None:
        return lambda: dpp.sample_exact(random_state=random)
    return lambda: dpp.sample_exact_k_dpp(job.size, random_state=random)


def dppy_chain(job: Job) -> Draw:
    kernel, random = rbf(job.rows, job.bandwidth), np.random.RandomState(0)

    def draw() -> object:
        start = random.choice(len(kernel), job.size, replace=False).tolist()
        chain = mcmc_sampling.basis_exchange_sampler
        return chain(kernel, s_init=start, nb_iter=job.steps, random_state=random)[-1]

    return draw


def kmeans(job: Job) -> Draw:
    """The original k-means++. By default scikit-learn tries several rows for each pick, which is
    several times slower."""
    lengths, random = np.einsum("ij,ij->i", job.rows, job.rows), np.random.RandomState(0)
    return lambda: kmeans_plusplus(
        job.rows, job.size, x_squared_norms=lengths, n_local_trials=1, random_state=random
    )


def kmeans_default(job: Job) -> Draw:
    random = np.random.RandomState(0)
    return lambda: kmeans_plusplus(job.rows, job.size, random_state=random)


def incremental_greedy(gains: Any, entries: Callable[[int], Any], size: int) -> list[int]:
    """Greedy MAP by a growing Cholesky factor, from a kernel's diagonal and its rows on demand."""
    factor, picks = np.empty((size, len(gains)), gains.dtype), []
    for j in range(size):
        best = int(gains.argmax())
        factor[j] = (entries(best) - factor[:j, best] @ factor[:j]) / np.sqrt(gains[best])
        gains = gains - factor[j] ** 2
        picks.append(best)
    return picks


def numpy_greedy(job: Job) -> Draw:
    rows, size, scale = job.rows, job.size or 0, job.bandwidth**-2
    halves = np.einsum("ij,ij->i", rows, rows) / 2

    def entries(item: int) -> Any:
        return np.exp(scale * (rows @ rows[item] - halves - halves[item]))

    return lambda: incremental_greedy(np.ones_like(halves), entries, size)


def rivals_for(job: Job) -> dict[str, Callable[[Job], Draw]]:
    """DPPy needs the whole kernel, and the others a size."""
    rivals: dict[str, Callable[[Job], Draw]] = {}
    if len(job.rows) <= 5000:
        rivals["DPPy, exact"] = dppy_exact
    if job.steps:
        rivals["DPPy, chain"] = dppy_chain
    if job.size:
        rivals |= {"k-means++": kmeans, "k-means++, scikit-learn's default": kmeans_default}
        rivals[GREEDY] = numpy_greedy
    return rivals
