"""Files that a release wrote open whole, and what reads its reports and tables reads today's.

A release's folder holds only the kinds of file that it changed: 1.1 writes sets as 1.0 did.
"""

import csv
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pickles
import pytest
from command import run, sets
from stored import EXTENSIONS, MODEL, NAMED, REPORTS, SWEEP

import repel

RELEASE = Path(__file__).with_name("1.0")
SETS = sets((RELEASE / "sets.txt").read_text())


@pytest.fixture(autouse=True)
def stored_files(in_empty_folder):
    shutil.copytree(RELEASE, ".", dirs_exist_ok=True)


def judged(model, name):
    """A check's statistics, which any misread set would change."""
    run(f"check {model} --from {name} --seed 1 --report r.json", None)
    report = json.loads(Path("r.json").read_text())
    return report["samples"], report["tests"]


@pytest.mark.parametrize(
    ("model", "name"),
    [(MODEL, f"sets.{extension}") for extension in EXTENSIONS]
    + [(NAMED, f"ids.{extension}") for extension in ["txt", "jsonl", "csv"]],
)
def test_the_command_reads_sets_in_every_format(model, name):
    assert () in SETS
    Path("lists").write_text(json.dumps(SETS))
    Path("altered").write_text(json.dumps([(0, 1, 2), *SETS[1:]]))
    found = judged(model, name)
    assert found[0] == 150
    assert found == judged(MODEL, "lists")
    assert found != judged(MODEL, "altered")


def test_python_takes_the_padded_array_and_the_lists():
    measure = repel.bernoulli(1 - 1 / (1 + 2.0 ** (2 ** np.arange(5))))  # odds of 2^(2^item)
    masks = [sum(2**item for item in one) for one in SETS]
    lists = [json.loads(line) for line in Path("sets.jsonl").read_text().splitlines()]
    for stored in (np.load("sets.npy"), lists):
        bits = (measure.log_weights(stored) - measure.log_weights([[]])) / np.log(2)
        assert np.rint(bits).tolist() == masks


def assert_extends(new, old):
    """Every member is still there, and holds the same kind of value where both have one."""
    if isinstance(old, dict):
        assert old.keys() <= new.keys()
        for key in old:
            assert_extends(new[key], old[key])
    elif isinstance(old, list):
        assert_extends(new[0], old[0])
    elif old is not None and new is not None:
        assert type(new) is type(old) or {type(new), type(old)} == {int, float}


@pytest.mark.parametrize("name", REPORTS)
def test_reports_keep_their_members(name, release):
    run(f"{REPORTS[name]} --report new.json")
    new, old = (json.loads(Path(one).read_text()) for one in ("new.json", release / name))
    assert_extends(new, old)
    for key in ("format", "items", "size", "bandwidth", "samples", "seed"):
        assert new[key] == old[key]


def test_sweep_tables_keep_their_columns_in_place(release):
    run(SWEEP)
    for name in ("summary.csv", "curves.csv"):
        new, old = (
            list(csv.reader(Path(at, name).read_text().splitlines())) for at in (".", release)
        )
        assert new[0][: len(old[0])] == old[0]
        assert {tuple(row[:2]) for row in new} == {tuple(row[:2]) for row in old}


def test_pickled_samples_load():
    samples = pickle.loads(Path("samples.pickle").read_bytes())
    assert samples.tolist() == [[8, 11, 26], [15, 24, 28], [16, 22, 26], [17, 18, 23]]
    assert (samples.report.steps, samples.report.guarantee) == (50, "none")


def test_pickled_measures_batches_and_results_load():
    stored = RELEASE.with_name("1.1") / "objects.pickle"
    measures, batches, results, values = pickle.loads(stored.read_bytes())
    for name, measure in pickles.measures().items():
        assert measures[name].marginals() == pytest.approx(measure.marginals(), abs=1e-9), name
        assert list(measures[name].ids) == list(measure.ids)
    for name, batch in pickles.batches().items():
        assert batches[name].greedy() == batch.greedy()
        assert batches[name].sample(9, seed=1) == batch.sample(9, seed=1)
    for name, result in pickles.results().items():
        assert type(results[name]) is type(result)
        assert np.asarray(results[name]).tolist() == values[name]
    assert results["slates"].report.guarantee == "bound"
    assert results["estimate"].standard_errors.shape == (12,)
