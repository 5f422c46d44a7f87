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


@dataclass(frozen=True)
class Job:
    rows: NDArray[Any]
    size: int | None
    bandwidth: float
    steps: int | None = None  # for DPPy's chain, which has no default. None leaves the chain out


def dppy_exact(job: Job) -> Draw:
    dpp, random = FiniteDPP("likelihood", L=rbf(job.rows, job.bandwidth)), np.random.RandomState(0)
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


def rivals_for(job: Job) -> dict[str, Callable[[Job], Draw]]:
    """DPPy needs the whole kernel, and k-means++ a size."""
    rivals: dict[str, Callable[[Job], Draw]] = {}
    if len(job.rows) <= 5000:
        rivals["DPPy, exact"] = dppy_exact
    if job.steps:
        rivals["DPPy, chain"] = dppy_chain
    if job.size:
        rivals |= {"k-means++": kmeans, "k-means++, scikit-learn's default": kmeans_default}
    return rivals
