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
    with pytest.warns(UserWarning, match="rounding") as caught:
        assert measure.estimate_marginals(20, seed=1, method="down-up").report.guarantee == "none"
    assert caught[0].filename == __file__


def test_a_callback_gets_advice_that_it_can_take():
    measure = repel.custom(3, lambda _: 0.0)
    with pytest.warns(UserWarning, match="callback's measure is strongly Rayleigh"):
        measure.sample(seed=1, method="mix", steps="bound")


# Row 2 is row 1 less row 0, so no set holds all three. Rounding in the first two hides that.
NEARLY_PARALLEL = np.array(
    [
        [3001, 7000, 5002, 1000],
        [3002, 6998, 5003, 1003],
        [1, -2, 1, 3],
        [1, 0, 0, 0],
        [0, 0, 1, 0.0],
    ]
)


def test_nearly_parallel_members_withdraw_the_bound():
    rows, quality = NEARLY_PARALLEL, [1, 1, 1e5, 1, 1]
    measure = repel.features(rows, quality=quality, size=3, include=[0, 1])
    assert not measure.sample(200, seed=1).mask()[:, 2].any()
    heavy = repel.features(rows, quality=[1e9, 1e9, 1e4, 1, 1], size=3)
    batch = repel.batch(rows[None], features=True, quality=[quality], shown=[[0, 1]], size=1)
    for one in measure, heavy, batch:
        options = {} if one is batch else {"method": "down-up"}
        with pytest.warns(UserWarning, match="no guarantee"):
            assert one.sample(20, seed=1, **options).report.guarantee == "none"


def test_exact_refuses_an_item_that_the_included_ones_rounding_hides():
    line, quality = [0, 1e-5, 5e-3, 5, 10], [1, 1, 1e6, 1, 1]  # item 2 has probability 0.994
    with pytest.raises(repel.IllConditionedError):
        repel.points(line, bandwidth=1, quality=quality, size=3, include=[0, 1]).marginals()


def test_a_cut_for_asymmetry_alone_is_noted():
    with pytest.warns(UserWarning, match="may move this law"):
        repel.l_ensemble([[1e8, 0, 0], [0, 1, 0.5], [0, 0, 1]])


def test_weights_beyond_double_precision_are_right_or_refused():
    samples = repel.features(np.eye(3), quality=[1e150, 1, 1]).sample(4000, seed=1)
    assert np.allclose(samples.mask().mean(axis=0), [1, 0.5, 0.5], atol=0.04)
    with pytest.raises(repel.IllConditionedError, match="less uneven"):
        repel.features(np.eye(3), quality=[1e170, 1, 1]).sample(seed=1)
    with pytest.raises(repel.IllConditionedError, match="less uneven"):
        repel.batch(np.eye(3)[None], features=True, quality=[[1e155, 1, 1]]).sample(seed=1)
