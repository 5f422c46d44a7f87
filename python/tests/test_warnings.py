"""A run states its guarantee, and warns if it was left to Repel and has none."""

import numpy as np
import pytest

import repel

pytestmark = pytest.mark.filterwarnings("error")


def test_a_proved_run_is_silent():
    measure = repel.synthetic("clusters:n=3000,dim=16", size=8)
    report = measure.sample(seed=1, epsilon=0.001).report
    assert (report.method, report.guarantee, report.epsilon) == ("down-up", "bound", 0.001)
    assert next(iter(measure.stream(3, seed=1))).report.guarantee == "bound"


def test_a_choice_of_the_caller_is_no_cause_for_a_warning():
    measure = repel.synthetic("step:n=12,k=4,high=3")
    assert measure.sample(seed=1, method="informed").report.guarantee == "diagnostics"
    assert measure.sample(seed=1, steps=5).report.guarantee == "none"


def test_auto_warns_when_it_has_no_guarantee():
    measure = repel.custom(80, lambda items: 0.0 if len(items) <= 2 else -np.inf)
    with pytest.warns(UserWarning, match="no guarantee") as caught:
        assert measure.sample(seed=1).report.guarantee == "diagnostics"
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="no guarantee"):
        list(measure.stream(2, seed=1))


def test_rounding_that_matters_withdraws_the_bound():
    points = np.random.default_rng(0).normal(size=(40, 3))
    points[1] = points[0] + 3e-8
    measure = repel.points(points, quality=[1e10, 1e10] + [1] * 38, size=5)
    with pytest.warns(UserWarning, match="rounding"):
        assert measure.sample(20, seed=1, method="down-up").report.guarantee == "none"
