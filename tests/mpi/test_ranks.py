"""repel-mpi against plain repel, on this machine's shared memory."""

import json
import os
import re
import shlex
import signal
import time
from pathlib import Path

import pytest
from command import (
    SMALL,
    built,
    files,
    finish,
    has_temporary,
    interrupt,
    resume_line,
    run,
    start,
    wait_until,
)

# Open MPI's settings: any user, more ranks than cores, and no network.
SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "ASAN_OPTIONS": "detect_leaks=0",  # Open MPI never frees its own state
}


def on(ranks):
    return {"program": ["mpirun", "-n", str(ranks), built("repel-mpi")], "env": SETTINGS}


def report():
    fields = json.loads(Path("r.json").read_text())
    names = ["method", "samples", "steps", "proposals", "accepted", "guarantee", "epsilon"]
    return [fields[name] for name in names]


@pytest.mark.parametrize(
    ("ranks", "flags"),
    [
        (1, "--method mix --steps 20 --samples 100"),
        (2, "--method mix --steps 20 --samples 5000 --first-chain 11"),
        (3, "--method informed --samples 7001"),
        (3, "--method down-up --size 5 --include 2 --samples 3001"),
        (3, "--method exchange --size 4 --steps bound --samples 2"),
        (2, "--method mix --steps 20 --chains 5 --thin 2 --samples 200003"),
        (3, "--method mix --steps 20 --chains 10 --samples 45"),
        (3, "--method mix --steps 20 --chains 2 --thin 7 --samples 9"),
        (3, "--method mix --steps 20 --chains 8 --samples 4"),
        (2, "--method exchange --size 12 --chains 7 --samples 30"),
        (3, "--method exact --size 5 --include 2 --samples 4000"),
    ],
)
def test_any_number_of_ranks_writes_what_one_process_does(ranks, flags):
    line = f"sample {SMALL} {flags} --seed 9 --threads 1 --report r.json"
    run(f"{line} --out alone.csv")
    alone = report()
    assert run(f"{line} --out team.csv", **on(ranks)).stderr.count("seed ") == 1
    same = Path("team.csv").read_bytes() == Path("alone.csv").read_bytes()
    assert same
    # Chains that a short last round does not need may or may not have run on.
    compared = 3 if "--chains" in flags else 5
    assert report()[:compared] == alone[:compared]


def test_ranks_share_a_drawn_seed_and_need_no_decomposition():
    Path("graph.txt").write_text("a b\nb c\nc d\nd a\na c\n")
    line = "sample --graph graph.txt --samples 50"
    result = run(line, **on(2))
    seed = re.search(r"seed +(\d+)", result.stderr)[1]
    assert result.stdout == run(f"{line} --seed {seed}").stdout


@pytest.mark.parametrize("samples", [3, 40])
def test_ranks_agree_on_a_marginal_kernel_before_and_after_its_decomposition(samples):
    rows = (" ".join(str(0.002 + 0.05 * (i == j)) for j in range(150)) for i in range(150))
    Path("K.txt").write_text("\n".join(rows))
    line = f"sample --marginal-kernel K.txt --samples {samples} --seed 9 --threads 1"
    assert run(line, **on(3)).stdout == run(line).stdout


def test_other_commands_run_once():
    assert len(run(f"marginals {SMALL}", **on(2)).stdout.splitlines()) == 12


def run_apart(line, status):
    """Runs rank 0 in the folder `first`, and rank 1 in `second`."""
    rank = f"{shlex.quote(built('repel-mpi'))} {line}"
    ranks = f"-n 1 -wdir first {rank} : -n 1 -wdir second {rank}"
    return run(ranks, status, program=["mpirun"], env=SETTINGS)


@pytest.fixture
def folders():
    os.mkdir("first")
    os.mkdir("second")
    Path("first/L.txt").write_text("2.5 0.5\n0.5 1.5\n")


@pytest.mark.usefixtures("folders")
def test_every_rank_draws_from_rank_0s_decomposition():
    Path("second/L.txt").write_text("2.5 1.9\n1.9 1.5\n")  # the same scale, which is not shared
    flags = "--method exact --samples 200 --seed 1"
    expected = run(f"sample --l-ensemble first/L.txt {flags}").stdout
    assert run_apart(f"sample --l-ensemble L.txt {flags}", 0).stdout == expected


@pytest.mark.usefixtures("folders")
def test_a_failed_rank_fails_the_job_with_its_cause_slow():
    message = run_apart("sample --l-ensemble L.txt --samples 9 --out s.txt", 2).stderr
    assert re.search("repel: rank 1: .*L.txt", message)
    assert os.listdir("first") == ["L.txt"]


CHAINS = f"sample {SMALL} --method mix --steps 200 --seed 4"
ENDLESS = f"{CHAINS} --samples 1e12 --out s.txt"


def assert_kept(result):
    assert files() == ["s.txt.partial"]
    kept = Path("s.txt.partial").read_text()
    done = kept.count("\n")
    assert re.search(f"mpirun -n 2 .* --first-chain {done} ", resume_line(result.stderr))
    assert kept.splitlines()[-5:] == (
        run(f"{CHAINS} --first-chain {done - 5} --samples 5").stdout.splitlines()
    )


def test_an_interrupted_job_keeps_its_samples_slow():
    assert_kept(interrupt(start(ENDLESS, **on(2)), signal.SIGTERM))


def start_pair(pids, second_flags=""):
    """Starts an endless run whose ranks write their process numbers in the folder `pids`. Rank 0
    never gets SIGTERM, so that any launcher kills it without warning, as MPICH's does."""

    def rank(number, wrapper, flags):
        command = f"{wrapper} {shlex.quote(built('repel-mpi'))} {ENDLESS} {flags}"
        script = f"echo $$ >{shlex.quote(str(pids / number))}; exec {command}"
        return f"-n 1 sh -c {shlex.quote(script)}"

    ranks = [rank("0", "env --block-signal=TERM", ""), rank("1", "", second_flags)]
    return start(" : ".join(ranks), program=["mpirun"], env=SETTINGS)


def test_a_rank_that_fails_in_a_run_lets_rank_0_save_slow(tmp_path_factory):
    job = start_pair(tmp_path_factory.mktemp("pids"), "--exclude 3 --start 3")
    result = finish(job, 2)
    assert "repel: rank 1: " in result.stderr
    assert_kept(result)


def test_a_signalled_rank_outlives_a_rank_0_that_is_slow(tmp_path_factory):
    pids = tmp_path_factory.mktemp("pids")
    job = start_pair(pids)
    wait_until(has_temporary, job)
    first, second = (int((pids / number).read_text()) for number in "01")
    os.kill(first, signal.SIGSTOP)
    os.kill(second, signal.SIGTERM)
    time.sleep(3)
    os.kill(first, signal.SIGCONT)
    assert_kept(finish(job, 128 + signal.SIGTERM))


def test_a_sweep_spreads_its_rows_slow():
    line = f"sweep {SMALL} --vary high=2,3,4 --methods mix --chains 64 --max-steps 500 --seed 1"
    run(f"{line} --threads 1 --out alone")
    run(f"{line} --threads 1 --out team", **on(2))
    assert Path("team/curves.csv").read_text() == Path("alone/curves.csv").read_text()
