"""Checks, traces, diagnostics and sweeps."""

import math

import numpy as np
import pandas as pd
import pytest

import repel

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:arviz")


def test_check_gives_each_verdict(measure):
    passed = measure.check(seed=1)
    assert (passed.verdict, passed.samples, passed.report.seed) == ("pass", 4096, 1)
    assert passed
    assert "pooled-marginals" in str(passed)

    independent = np.random.default_rng(1).random((2000, 30)) < measure.marginals()
    failed = measure.check(independent, seed=1)
    assert (failed.verdict, failed.report) == ("fail", None)
    assert failed.tests["log-weight"].p_value <= failed.tests["log-weight"].threshold

    unsure = measure.check(samples=10, seed=1)
    assert unsure.verdict == "inconclusive"
    assert not failed
    assert not unsure
    with pytest.raises(TypeError, match="'steps'"):
        measure.check(independent, steps=5)


def test_check_knows_which_samples_share_a_chain(measure):
    samples = measure.sample(600, method="mix", steps=5000, chains=150, thin=1, seed=1)
    assert measure.check(samples, seed=1).used == 150


def test_traces_follow_each_chain(measure):
    samples = measure.sample(14, method="mix", steps=100, chains=4, thin=50, seed=1)
    traces = samples.traces(items=[3])
    assert traces["size"].shape == (4, 3)
    assert traces["size"][1].tolist() == samples[1:12:4].sizes.tolist()
    assert traces["item_3"][2].tolist() == samples[2:12:4].mask()[:, 3].tolist()
    assert traces["log_weight"][0].tolist() == measure.log_weights(samples[0:12:4]).tolist()
    assert measure.sample(5, method="exact").traces()["size"].shape == (1, 5)


def test_arviz_reads_the_traces_and_agrees(measure):
    arviz = pytest.importorskip("arviz")  # which Debian lacks: tests/install/run has it

    samples = measure.sample(4 * 501, method="mix", steps=500, chains=4, thin=20, seed=1)
    traces = samples.traces(items=[int(np.argmax(measure.marginals()))])
    ours = repel.diagnose_traces(np.stack(list(traces.values()), axis=-1))
    for name, statistics in zip(traces, ours.statistics, strict=True):
        draws = traces[name]
        bulk, tail = arviz.ess(draws), arviz.ess(draws, method="tail", prob=(0.05, 0.95))
        assert [statistics.rhat, statistics.ess_bulk, statistics.ess_tail] == pytest.approx(
            [float(arviz.rhat(draws)), float(bulk), float(tail)], rel=1e-6
        )
    assert repel.diagnose_traces(np.ones((4, 10))).statistics[0].mixing == "constant"


def test_diagnose_tells_short_runs_from_long_ones(measure):
    assert measure.diagnose(method="mix", steps=10, seed=1).mixing == "unconverged"
    long = measure.diagnose(method="mix", steps=10000, seed=1)
    assert (long.mixing, long.report.steps) == ("converged", 10000)
    assert math.isfinite(long.size.nested_rhat)


def test_sweep(tmp_path, data):
    models = {"free": repel.points(data[:8]), "three": repel.points(data[:8], size=3)}
    rows = repel.sweep(models, chains=256, seed=1, out=tmp_path / "sweep")
    summary = pd.read_csv(tmp_path / "sweep" / "summary.csv")
    assert [(row.model, row.method) for row in rows] == list(
        zip(summary["model"], summary["method"], strict=True)
    )
    assert [row.steps_exact for row in rows] == summary["steps_exact"].tolist()
    curves = pd.DataFrame(rows[0].curves)
    assert curves["total_variation"].iloc[-1] < 0.05 < curves["total_variation"].iloc[0]
    assert (tmp_path / "sweep" / "report.html").exists()


def test_estimated_marginals_unpack_and_pass_for_an_array(measure):
    found = measure.estimate_marginals(seed=1)
    marginals, errors = found
    assert found.report.samples == 64
    assert np.array_equal(found, marginals)
    assert np.all(np.abs(marginals - measure.marginals()) < 4.5 * errors)
    more = measure.estimate_marginals(samples=1024, seed=1)
    assert more.standard_errors.mean() == pytest.approx(errors.mean() / 4, rel=0.2)
    with pytest.raises(ValueError, match="at least 1"):
        measure.estimate_marginals(samples=0)


def test_a_check_names_its_reference(measure):
    assert measure.check(samples=200, seed=1).reference == "exact"
    large = repel.synthetic("clusters:n=100000,dim=32", size=5)
    result = large.check(samples=200, seed=1)
    assert (result.verdict, result.reference, result.reference_steps) == ("pass", "down-up", 20)
    assert "exchangeable pairs" in str(result)
