"""The workloads of docs/performance.md: as arguments of the command, and as NumPy kernels."""

from __future__ import annotations

import argparse
import json
import os
import resource
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]

DEFAULT_PROGRAM = Path(__file__).resolve().parent.parent / "build" / "repel"
BANDWIDTH = 8
STEP_COUNT, STEP_HIGH = 100, 500.0
MILLION_POINTS = "clusters:n=1000000,dim=16"


@dataclass(frozen=True)
class Workload:
    name: str
    model: tuple[str, ...]  # the command's MODEL arguments
    chain: str  # the paper's chain for it
    size: int | None = None
    source: Path | None = None  # the points or the matrix; None if the kernel is too large to form

    def kernel(self) -> Matrix:
        """The N x N matrix L."""
        if self.source is None:
            raise ValueError(f"the kernel of {self.name} is too large to form")
        if self.source.suffix == ".npy":
            return np.asarray(np.load(self.source), dtype=np.float64)
        return rbf_kernel(self.source)


def standardized(path: Path) -> Matrix:
    points = np.loadtxt(path, delimiter=",", skiprows=1)
    scale = np.where(np.ptp(points, axis=0) == 0, np.inf, points.std(axis=0))
    return np.asarray((points - points.mean(axis=0)) / scale, dtype=np.float64)


def rbf(rows: NDArray[Any], bandwidth: float) -> Matrix:
    points = rows.astype(np.float64) / bandwidth
    halves = (points**2).sum(axis=1) / 2
    exponent = points @ points.T - (halves[:, None] + halves[None, :])
    np.fill_diagonal(exponent, 0)
    return np.asarray(np.exp(np.minimum(exponent, 0)), dtype=np.float64)


def rbf_kernel(path: Path) -> Matrix:
    """What `--points FILE --standardize --bandwidth 8` means."""
    return rbf(standardized(path), BANDWIDTH)


def step_kernel(kernel: Matrix) -> Matrix:
    """The kernel's eigenvectors, with the top eigenvalues at 500 and the rest at 1/500."""
    vectors = np.linalg.eigh(kernel)[1]
    values = np.full(len(kernel), 1 / STEP_HIGH)
    values[-STEP_COUNT:] = STEP_HIGH
    step = (vectors * values) @ vectors.T
    return np.asarray((step + step.T) / 2, dtype=np.float64)


@contextmanager
def workloads(data: Path) -> Iterator[dict[str, Workload]]:
    """The workloads by name. The file of `step-spectrum` lasts for the block."""
    small, large = data / "ailerons200.csv", data / "ailerons.csv"
    kernel = ("--standardize", "--bandwidth", str(BANDWIDTH))
    fifty = ("--points", str(large), *kernel, "--size", "50")
    hundred = ("--synthetic", MILLION_POINTS, "--size", "100")
    with tempfile.TemporaryDirectory() as folder:
        step = Path(folder) / "step.npy"
        np.save(step, step_kernel(rbf_kernel(small)))
        loads = (
            Workload("ailerons-200", ("--points", str(small), *kernel), "mix", None, small),
            Workload("step-spectrum", ("--l-ensemble", str(step)), "mix", None, step),
            Workload("ailerons-5000", fifty, "exchange", 50, large),
            Workload("million-points", hundred, "exchange", 100),
        )
        yield {load.name: load for load in loads}


def timed(call: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[float, Any]:
    """The CPU seconds of a call in this process, and its result."""
    start = time.process_time()
    result = call(*arguments, **keywords)
    return time.process_time() - start, result


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run_sample(program: Path, model: Sequence[str], *run: str | int) -> dict[str, Any]:
    """Runs `repel sample`, discards the sets, and returns its report.

    The report gains `cpu_seconds` and `wall_seconds`, both of the whole command.
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "report.json"
        command = [str(program), "sample", *model, *map(str, run), "--report", str(path)]
        before, start = children_cpu_seconds(), time.perf_counter()
        done = subprocess.run(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, check=False
        )
        if done.returncode != 0:
            raise RuntimeError(f"{' '.join(command)} exited {done.returncode}: {done.stderr}")
        report: dict[str, Any] = json.loads(path.read_text())
    report["cpu_seconds"] = children_cpu_seconds() - before
    report["wall_seconds"] = time.perf_counter() - start
    return report


def argument_parser(description: str | None) -> argparse.ArgumentParser:
    """The arguments that every benchmark takes: the data folder, and the command to time."""
    parser = argparse.ArgumentParser(description=description)
    data = os.environ.get("REPEL_DATA_DIR")
    parser.add_argument(
        "data",
        type=Path,
        nargs="?" if data else None,
        default=data,
        help="the folder of ailerons.csv and ailerons200.csv (default: $REPEL_DATA_DIR)",
    )
    parser.add_argument("--program", type=Path, default=DEFAULT_PROGRAM, help="the repel command")
    return parser
