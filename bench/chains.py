"""The chains' speed: against dpotrf and DPPy, across threads, and as the problem grows."""

from __future__ import annotations

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads

import json
import statistics
import subprocess
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from dppy import mcmc_sampling

import repel

# isort: split
from workloads import MILLION_POINTS, Workload, argument_parser, run_sample, workloads

CPU = ("--backend", "cpu", "--seed", "1")
ONE_CORE = (*CPU, "--threads", "1")
TURNS = 9
CHAINS = {"ailerons-200": 4096, "step-spectrum": 300, "ailerons-5000": 200}  # in a timed run


class Table:
    """Prints figures, and keeps them."""

    def __init__(self) -> None:
        self.figures: dict[str, float] = {}
        print("| Figure | Measured |\n|---|--:|")

    def add(self, name: str, value: float) -> None:
        self.figures[name] = value
        shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
        print(f"| {name} | {shown} |", flush=True)


def rate(program: Path, model: Sequence[str], *run: str | int) -> float:
    """Proposals per second of sampling."""
    report = run_sample(program, model, *run)
    return float(report["proposals"] / report["seconds"]["sampling"])


def peak_megabytes(program: Path, model: Sequence[str], *run: str | int) -> float:
    # A child of this large process would inherit its peak, so GNU time stands in between.
    command = ["/usr/bin/time", "-f", "%M", str(program), "sample", *model, *map(str, run)]
    done = subprocess.run(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, check=True
    )
    return int(done.stderr.split()[-1]) * 1024 / 1e6


def effective_rate(measure: repel.Measure, method: Any, thin: int, draws: int = 2000) -> float:
    """Effective samples per second on one core: the worse of size and log-probability."""
    samples = measure.sample(
        4 * draws, method=method, chains=4, steps=50 * thin, thin=thin, seed=1, threads=1,
        backend="cpu",
    )  # fmt: skip
    sizes = [
        repel.diagnose_traces(trace).statistics[0].ess_bulk
        for trace in samples.traces().values()
        if np.ptp(trace) > 0
    ]
    if min(sizes) > 2 * draws:  # the draws are too far apart to see their correlation
        return effective_rate(measure, method, thin // 3, draws)
    assert samples.report is not None
    return float(min(sizes) / samples.report.sampling_seconds)


def measure_of(load: Workload) -> repel.Measure:
    assert load.source is not None
    if load.source.suffix == ".npy":
        return repel.l_ensemble(load.kernel())
    points = np.loadtxt(load.source, delimiter=",", skiprows=1)
    return repel.points(points, standardize=True, bandwidth=8, size=load.size)


def sampling_seconds(program: Path, run: Sequence[str], threads: int = 1) -> float:
    return float(run_sample(program, run, *CPU, "--threads", threads)["seconds"]["sampling"])


def times_dppy(program: Path, load: Workload, run: Sequence[str], our_steps: int) -> float:
    """Steps per second over DPPy's. The two take turns, as a shared machine's speed wanders."""
    kernel, steps = load.kernel(), 10_000
    start = measure_of(load).sample(method="informed", steps=20_000, seed=1)[0].tolist()
    chain = mcmc_sampling.add_exchange_delete_sampler
    if load.size is not None:
        chain = mcmc_sampling.basis_exchange_sampler
    ratios = []
    for turn in range(TURNS):
        began = time.perf_counter()
        chain(kernel, s_init=list(start), nb_iter=steps, random_state=turn)
        theirs = steps / (time.perf_counter() - began)
        ratios.append(our_steps / sampling_seconds(program, run) / theirs)
    return statistics.median(ratios)


def two_cores(program: Path, run: Sequence[str]) -> tuple[float, float]:
    """The speed-up of two threads, and that of two separate processes, which is the machine's."""
    threads, processes = [], []
    with ThreadPoolExecutor(2) as pool:
        for _ in range(TURNS):
            one = sampling_seconds(program, run)
            threads.append(one / sampling_seconds(program, run, threads=2))
            pair = [pool.submit(sampling_seconds, program, run) for _ in range(2)]
            processes.append(sum(one / seconds.result() for seconds in pair))
    return statistics.median(threads), statistics.median(processes)


def small_workloads(table: Table, program: Path, data: Path, loads: dict[str, Workload]) -> None:
    baseline = [str(program.parent / "bench" / "baseline"), str(data), "6"]
    for line in subprocess.check_output(baseline, text=True).splitlines():
        row = json.loads(line)
        name, load = row["workload"], loads[row["workload"]]
        chains = CHAINS[name]
        table.add(f"{name}: proposals/s", row["repel"])
        table.add(f"{name}: effective samples/s", effective_rate(measure_of(load), load.chain, 300))
        table.add(f"{name}: times dpotrf", row["ratio"])
        run = (*load.model, "--method", load.chain, "--steps", "20000", "--samples", str(chains))
        table.add(f"{name}: times DPPy", times_dppy(program, load, run, 20_000 * chains))
        threads, processes = two_cores(program, run)
        table.add(f"{name}: two threads over one", threads)
        table.add(f"{name}: two processes over one", processes)
        single = sampling_seconds(program, (*run, "--precision", "single"))
        table.add(f"{name}: single over double", sampling_seconds(program, run) / single)


def start_up(table: Table, program: Path, load: Workload) -> None:
    runs = [run_sample(program, load.model, "--steps", 1) for _ in range(21)]
    median = statistics.median(run["wall_seconds"] for run in runs)
    table.add(f"Start-up: one step of {load.name}, from its file (ms)", 1000 * median)


def million_items(table: Table, program: Path, load: Workload) -> None:
    run = (*CPU, "--threads", "2", "--samples", "1000")
    seconds = run_sample(program, load.model, *run)["wall_seconds"]
    table.add(f"{load.name}: 1,000 sets on two cores, all included (s)", seconds)
    table.add(f"{load.name}: peak memory (MB)", peak_megabytes(program, load.model, *run))
    measure = repel.synthetic(MILLION_POINTS, size=100)
    for method in ("exchange", "informed"):
        name = f"{load.name}, {method}"
        table.add(f"{name}: effective samples/s", effective_rate(measure, method, 200))
        fixed = ("--size", 100, "--method", method, "--steps", 20_000, "--samples", 50, *ONE_CORE)
        small = rate(program, ("--synthetic", MILLION_POINTS.replace("1000000", "10000")), *fixed)
        large = rate(program, ("--synthetic", MILLION_POINTS), *fixed)
        table.add(f"{name}: proposals/s", large)
        table.add(f"{name}: cost of a proposal over N = 10,000's", small / large)


def informed_against_mix(table: Table, load: Workload) -> None:
    assert load.source is not None
    points = np.loadtxt(load.source, delimiter=",", skiprows=1)
    measure = repel.points(points, standardize=True, bandwidth=8, mean_size=50)
    informed, mix = effective_rate(measure, "informed", 60), effective_rate(measure, "mix", 60_000)
    table.add("N = 5,000, mean size 50: effective samples/s, informed", informed)
    table.add("N = 5,000, mean size 50: times mix", informed / mix)


def more_samples(table: Table, program: Path, load: Workload) -> None:
    few, many = ((*CPU, "--steps", "200", "--samples", count) for count in ("1e5", "1e6"))
    times = [run_sample(program, load.model, *run)["wall_seconds"] for run in (few, many)]
    memory = [peak_megabytes(program, load.model, *run) for run in (few, many)]
    table.add("Ten times the samples: time", times[1] / times[0])
    table.add("Ten times the samples: memory", memory[1] / memory[0])


def ranks(table: Table, program: Path, load: Workload) -> None:
    parallel = program.with_name("repel-mpi")
    if not parallel.exists():
        print("| MPI was not built | |")
        return
    launcher = ["mpirun", "--allow-run-as-root", "--oversubscribe", "-n"]
    run = ["sample", *load.model, *ONE_CORE, "--steps", "2000", "--samples", "5000", "--out"]
    with tempfile.TemporaryDirectory() as folder:
        out, outputs = Path(folder) / "sets.txt", []
        for command in [[str(program)], *([*launcher, n, str(parallel)] for n in "123")]:
            subprocess.run([*command, *run, str(out)], capture_output=True, check=True)
            outputs.append(out.read_bytes())
    same = outputs[1:].count(outputs[0])
    table.add("Of 1, 2 and 3 ranks, those that write repel's bytes", same)


def plot(figures: dict[str, float], path: Path) -> None:
    from matplotlib import pyplot

    names = list(CHAINS)
    figure, axes = pyplot.subplots(figsize=(6.4, 2.9), layout="constrained")
    for offset, (key, label) in zip(
        (-0.27, 0, 0.27),
        [("", "Repel"), ("dpotrf", "dpotrf for each proposal"), ("DPPy", "DPPy")],
        strict=True,
    ):
        rates = [figures[f"{n}: proposals/s"] / figures.get(f"{n}: times {key}", 1) for n in names]
        axes.bar(np.arange(3) + offset, rates, 0.25, label=label)
    axes.set(yscale="log", ylabel="Proposals per second, one CPU core")
    axes.set_xticks(range(3), names)
    axes.legend(frameon=False)
    axes.spines[["top", "right"]].set_visible(False)
    with pyplot.rc_context({"svg.fonttype": "none"}):
        figure.savefig(path, metadata={"Date": None})


def main() -> None:
    arguments = argument_parser(__doc__).parse_args()
    program, table = arguments.program, Table()
    with workloads(arguments.data) as loads:
        small_workloads(table, program, arguments.data, loads)
        start_up(table, program, loads["ailerons-200"])
        million_items(table, program, loads["million-points"])
        informed_against_mix(table, loads["ailerons-5000"])
        more_samples(table, program, loads["ailerons-200"])
        ranks(table, program, loads["ailerons-200"])
    plot(table.figures, program.parent / "speed.svg")


if __name__ == "__main__":
    main()
