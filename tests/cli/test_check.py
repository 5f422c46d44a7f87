"""`repel check`: its verdicts, exit statuses and report. tests/check has the statistics."""

import json
from pathlib import Path

import pytest
from command import SMALL, data, run


@pytest.mark.parametrize(
    ("flags", "verdict", "status"),
    [
        ("", "pass", 0),
        ("--method mix --steps 2 --samples 500", "fail", 1),
        ("--samples 20", "inconclusive", 1),
        ("--method mix --steps 2000 --chains 2 --thin 1", "inconclusive", 1),
    ],
)
def test_only_a_pass_exits_0(flags, verdict, status):
    out = run(f"check {SMALL} {flags} --seed 1 --report r.json", status).stdout.splitlines()
    report = json.loads(Path("r.json").read_text())
    assert out[-1] == f"{verdict}: {report['reason']}"
    assert (report["verdict"], report["seed"]) == (verdict, 1)
    assert flags or report["samples"] == report["used"] == 4096
    for line, test in zip(out[1:-1], report["tests"], strict=True):
        assert line.split()[0] == test["name"]
        assert (" * " in line) == (test["p_value"] <= test["threshold"])


def test_the_reported_seed_repeats_the_check_of_a_file():
    samples = run(f"sample {SMALL} --samples 200 --seed 1").stdout
    first = run(f"check {SMALL} --from - --report r.json", None, samples)
    report = json.loads(Path("r.json").read_text())
    assert report["samples"] == 200
    assert (
        run(f"check {SMALL} --from - --seed {report['seed']}", None, samples).stdout == first.stdout
    )


def test_an_impossible_set_fails_and_a_malformed_one_is_bad_input():
    assert "probability zero" in run(f"check {SMALL} --size 2 --from -", 1, "0 1\n0 1 2\n").stdout
    assert "12" in run(f"check {SMALL} --from -", 2, "0 1\n3 12\n").stderr


@pytest.mark.parametrize(
    ("model", "reference", "words"),
    [
        (SMALL, "exact", "the exact law"),
        ("--synthetic clusters:n=100000,dim=32 --size 5", "down-up", "exchangeable pairs"),
    ],
)
def test_the_summary_and_the_report_name_the_reference(model, reference, words):
    done = run(f"check {model} --samples 200 --seed 1 --report r.json")
    report = json.loads(Path("r.json").read_text())
    assert f"against  {words}" in done.stderr
    assert report["reference"] == reference
    assert (report["reference_steps"] > 0) == (reference != "exact")


def test_the_karate_clubs_trees_pass():
    run(f"check --graph {data('karate.edges')} --seed 1")


def test_slow_the_power_grids_trees_pass():
    run(f"check --graph {data('powergrid.edges')} --samples 1000 --seed 1")
