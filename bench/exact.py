"""Exact samples per second after set-up, on one core: Repel beside DPPy's exact modes."""

from __future__ import annotations

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads

import io
import time
from collections.abc import Callable
from contextlib import redirect_stdout
from importlib.metadata import version
from pathlib import Path

import numpy as np
from dppy.finite_dpps import FiniteDPP

# isort: split
from workloads import Workload, argument_parser, run_sample, workloads

DPPY_MODES = ("GS", "GS_bis", "KuTa12", "Chol")
SAMPLES = {"ailerons-200": 500_000, "step-spectrum": 20_000, "ailerons-5000": 100_000}


def rate_of(draw: Callable[[], object], seconds: float) -> float:
    """Calls per second of processor time. The first call is set-up, and does not count."""
    with redirect_stdout(io.StringIO()):  # DPPy narrates its set-up
        draw()
    start, calls = time.process_time(), 0
    while (elapsed := time.process_time() - start) < seconds:
        draw()
        calls += 1
    return calls / elapsed


def dppy_rates(load: Workload, seconds: float) -> dict[str, float]:
    values, vectors = np.linalg.eigh(load.kernel())
    spectrum = (np.maximum(values, 0), vectors)
    random = np.random.RandomState(0)

    def rate(mode: str) -> float:
        dpp = FiniteDPP("likelihood", L_eig_dec=spectrum)
        if load.size is None:
            return rate_of(lambda: dpp.sample_exact(mode=mode, random_state=random), seconds)
        return rate_of(
            lambda: dpp.sample_exact_k_dpp(load.size, mode=mode, random_state=random), seconds
        )

    # DPPy's Cholesky sampler has no fixed-size form.
    return {mode: rate(mode) for mode in DPPY_MODES if load.size is None or mode != "Chol"}


def repel_rate(program: Path, load: Workload) -> float:
    """Includes formatting the sets as text. Time spent waiting for a core is taken out."""
    samples = SAMPLES[load.name]
    run = ("--method", "exact", "--backend", "cpu", "--threads", "1", "--seed", "1")
    report = run_sample(program, load.model, *run, "--samples", samples)
    running = report["cpu_seconds"] / report["wall_seconds"]
    return float(samples / (report["seconds"]["sampling"] * running))


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=list(SAMPLES), default=list(SAMPLES))
    parser.add_argument("--seconds", type=float, default=2, help="for each of DPPy's modes")
    arguments = parser.parse_args()
    print(f"| | Repel (samples/s) | DPPy {version('dppy')} | Best mode | Ratio |")
    print("|---|--:|--:|---|--:|")
    with workloads(arguments.data) as loads:
        for name in arguments.only:
            theirs = dppy_rates(loads[name], arguments.seconds)
            best = max(theirs, key=theirs.__getitem__)
            ours = repel_rate(arguments.program, loads[name])
            cells = f"{ours:,.0f} | {theirs[best]:,.0f} | {best} | {ours / theirs[best]:,.0f}"
            print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
