"""Flags, help and refusals."""

import json
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from command import REPEL, ROOT, SMALL, files, run

COMMANDS = ["sample", "greedy", "marginals", "check", "sweep", "bench", "devices"]
CLUSTERS = "--synthetic clusters:n=30"


def test_version_and_overview():
    assert re.fullmatch(r"repel \d+\.\d+\.\d+\n", run("--version").stdout)
    overview = run("--help").stdout
    assert all(f"\n  {command} " in overview for command in COMMANDS)
    assert run("", status=2).stderr == overview == run("help").stdout


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_examples_and_the_manual_has_its_flags(command):
    page = run(f"{command} --help").stdout
    assert page == run(f"help {command}").stdout
    assert f"Examples:\n  repel {command}" in page
    assert max(map(len, page.splitlines())) <= 100
    manual = (ROOT / "docs/command-line.md").read_text()
    for flag in re.findall(r"^  (--[a-z-]+)", page, re.MULTILINE):
        assert re.search(f"`{flag}[` ]", manual), flag


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("smaple", "Did you mean sample?"),
        ("frobnicate", "no command 'frobnicate'"),
        ("--points x.csv", "command comes first"),
        ("sample", "needs a model"),
        ("sample x.csv", "--points FILE"),
        ("sample --points missing.csv", "missing.csv"),
        ("devices --threads 2", "devices has no flag --threads"),
        (f"sample {SMALL} --sampels 3", "Did you mean --samples?"),
        (f"sample {SMALL} --mean_size=3", "Did you mean --mean-size?"),
        (f"sample {SMALL} -seed 3", "Did you mean --seed?"),
        (f"sample {SMALL} --method exchnage", "Did you mean exchange?"),
        (f"sample {SMALL} --backend gpu", "auto, cpu or cuda"),
        (f"sample {CLUSTERS} --kernel matern", "Did you mean matern32?"),
        (f"sample {SMALL} --samples", "--samples needs a value"),
        (f"sample {SMALL} --out --seed 1", "--out needs a value"),
        (f"sample {SMALL} --seed 1 --seed 2", "twice"),
        (f"sample {SMALL} --steps often", "auto, bound or a whole number"),
        (f"sample {SMALL} --seed 18446744073709551615", "to 18446744073709551614"),
        (f"sample {SMALL} {CLUSTERS}", "give one"),
        (f"sample {SMALL} --bandwidth 2", "it is for --points or --synthetic clusters"),
        (f"sample {SMALL} --weights w.txt", "it is for --matroid"),
        (f"sample {SMALL} --id-column name", "does not apply"),
        (f"sample {SMALL} --plot a.svg", "does not apply"),
        ("sample --graph g.txt --mean-size 2", "does not apply to --graph"),
        ("sample --points - --quality -", "only one file"),
        (f"sample {CLUSTERS} --standardize=yes", "takes no value"),
        (f"sample {CLUSTERS} --bandwidth nan", "above 0"),
        (f"sample {CLUSTERS} --bandwidth 0", "above 0"),
        (f"sample {CLUSTERS} --kernel cosine --bandwidth 1", "no bandwidth"),
        (f"sample {CLUSTERS} --plot a.png", ".svg"),
        (f"sample {SMALL} --size 3 --mean-size 3", "give one"),
        (f"sample {SMALL} --thin 5", "--thin needs --chains"),
        (f"sample {SMALL} --method mix --epsilon 0.1", "--epsilon needs --steps bound"),
        (f"sample {SMALL} --include 12", "from 0 to 11"),
        (f"sample {SMALL} --exclude 1,,2", "'' is not an item"),
        (f"sample {SMALL} --size 3 --method add-delete --steps 5", "exchange"),
        (f"sample {SMALL} --out sets.csv.gz", "gzip"),
        (f"sample {SMALL} --method exact --chains 5", "runs no chain"),
        (f"marginals {SMALL} --steps 3", "marginals has no flag --steps"),
        (f"check {SMALL} --from x.txt --steps 5", "--from"),
        (f"sweep {SMALL}", "--out"),
        (f"sweep {CLUSTERS} --vary bandwith=1,2 --out d", "Did you mean bandwidth?"),
        (f"sweep {SMALL} --vary kernel=rbf,cosine --out d", "does not apply"),
    ],
)
def test_bad_usage_exits_2_with_its_cause(line, cause):
    result = run(line, status=2)
    assert cause in result.stderr
    assert result.stdout == ""
    assert files() == []


@pytest.mark.parametrize(
    ("text", "count"),
    [("1e3", 1000), ("2.5E+2", 250), ("7.0", 7), ("18446744073709551614", 2**64 - 2)],
)
def test_counts_are_read_exactly(text, count):
    run(f"sample {SMALL} --method=exact --seed={text} --report=r.json")
    assert json.loads(Path("r.json").read_text())["seed"] == count


@pytest.mark.parametrize("text", ["0", "-1", "1.5", "1.25e1", "1e", "1e-1", "1e99", "3x", "0x10"])
def test_bad_counts_are_refused(text):
    assert "whole number from 1" in run(f"sample {SMALL} --samples {text}", status=2).stderr


@pytest.mark.parametrize(
    ("matrix", "flags", "cause"),
    [
        ([[1, 2], [2, 1]], "", "definite"),
        ([[1, 0.5], [0, 1]], "", "symmetric"),
        ([[1, 0], [0, np.inf]], "", "row 2|finite"),
        (np.ones((3, 3)), "--size 2", r"rank\D+1"),
        (np.eye(2, dtype=complex), "", "complex"),
    ],
)
def test_bad_kernels_exit_2_with_their_cause(matrix, flags, cause):
    np.save("L.npy", matrix)
    assert re.search(cause, run(f"sample --l-ensemble L.npy {flags}", status=2).stderr)


def test_unconverged_chains_exit_1_and_write_nothing():
    line = "sample --synthetic step:n=60,k=30 --method add-delete --max-steps 20 --out a.txt"
    assert "converge" in run(line, status=1).stderr
    assert files() == []


@pytest.mark.parametrize("command", ["sample", "marginals", "bench"])
def test_cuda_never_falls_back(command):
    result = run(f"{command} {SMALL} --backend cuda", status=3)
    assert re.search("module|driver|device", result.stderr)
    assert result.stdout == ""


def test_devices_lists_the_cpu_and_says_why_there_is_no_gpu():
    _, cpu, cuda = run("devices").stdout.splitlines()
    assert cpu.startswith("cpu ")
    assert re.match("cuda .*unavailable: .*(module|driver|device)", cuda)


def test_control_characters_never_reach_the_terminal():
    assert "\x1b" not in run("sample --points '\x1b[2Jgone.csv'", status=2).stderr


def test_progress_shows_on_a_terminal_only():
    line = f"sample {SMALL} --method mix --steps 100"
    assert "\r" not in run(line).stderr
    screen, terminal = os.openpty()
    run(line, stderr=terminal, env={"TERM": "xterm"})
    shown = os.read(screen, 1 << 16).decode()
    assert "\rbuilding the model" in shown
    assert "\r\x1b[Kmethod " in shown


def test_the_command_links_neither_mpi_nor_cuda():
    libraries = subprocess.run(["ldd", REPEL], capture_output=True, text=True, check=True).stdout
    assert "librepel.so" in libraries
    assert not re.search("libmpi|libcu(da|blas|solver)", libraries)
