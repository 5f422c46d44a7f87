"""Matrices as other libraries compute and save them, and sizes that need a narrower bandwidth."""

import itertools
import os
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import repel

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def unit_rows(count, dim, seed=0, dtype=np.float64):
    rows = np.random.default_rng(seed).normal(size=(count, dim)).astype(dtype)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def printed(matrix, form):
    return np.array([float(form % value) for value in matrix.ravel()]).reshape(matrix.shape)


def rbf(points, bandwidth):
    """As scikit-learn computes it, in the points' own precision."""
    squares = (points * points).sum(axis=1)
    distances = np.maximum(-2 * points @ points.T + squares[:, None] + squares, 0)
    np.fill_diagonal(distances, 0)
    return np.exp(-distances / (2 * bandwidth**2))


def marginals_by_enumeration(matrix, size):
    sets = [list(one) for one in itertools.combinations(range(len(matrix)), size)]
    weights = np.array([np.linalg.det(matrix[np.ix_(one, one)]) for one in sets])
    masks = np.array([np.isin(np.arange(len(matrix)), one) for one in sets])
    return weights @ masks / weights.sum()


def rank_of(measure):
    with pytest.raises(ValueError, match="above the rank") as refusal:
        measure.condition(size=measure.items - 1)
    return int(re.findall(r"has rank (\d+)", str(refusal.value))[0])


def test_exact_numbers_are_not_taken_for_rounded_ones():
    measure = repel.l_ensemble([[6252500.26, 5002250.34], [5002250.34, 4002001.06]])
    assert measure.size_law()[2] == pytest.approx(0.2908, abs=1e-4)
    assert not measure.note


ROWS = unit_rows(400, 16, dtype=np.float32)
COSINES = ROWS @ ROWS.T
QUALITY = np.exp(2 * np.random.default_rng(1).normal(size=400))


@pytest.mark.parametrize(
    ("make", "quality", "noted"),
    [
        (lambda: QUALITY[:, None] * COSINES * QUALITY, QUALITY, False),
        (lambda: 3 * COSINES.astype(float), None, False),
        (lambda: printed(COSINES, "%.10f"), None, False),
        (lambda: COSINES.round(4), None, True),
    ],
)
def test_rounding_hidden_by_arithmetic_is_accepted_and_sets_the_rank(make, quality, noted):
    measure = repel.l_ensemble(make())
    assert rank_of(measure) == 16
    ten, truth = measure.condition(size=10), repel.features(ROWS, quality=quality, size=10)
    assert np.allclose(ten.marginals(), truth.marginals(), atol=1e-4)
    assert bool(ten.note) == noted


def test_a_small_ridge_is_accepted():
    measure = repel.l_ensemble(COSINES + 1e-6 * np.eye(400), size=10)
    assert np.allclose(measure.marginals(), repel.features(ROWS, size=10).marginals(), atol=1e-5)


def test_cancellation_in_another_library_is_accepted():
    near = 1000 * np.random.default_rng(0).normal(size=(300, 2))
    truth = repel.points(near, bandwidth=1000, size=8).marginals()
    far = rbf(near + np.array([5e5, 4.5e6]), 1000)
    assert np.linalg.eigvalsh(far)[0] < -1e-10
    assert np.allclose(repel.l_ensemble(far, size=8).marginals(), truth, atol=1e-6)
    single = rbf((near / 1000).astype(np.float32), 1)
    single[np.triu_indices(300, 1)] *= np.float32(1 + 1e-6)
    assert np.allclose(repel.l_ensemble(single, size=8).marginals(), truth, atol=1e-4)


def test_an_order_that_is_a_power_of_two_is_like_any_other():
    rows = unit_rows(int(os.environ.get("REPEL_TEST_ORDER", "2048")), 16, dtype=np.float32)
    assert rank_of(repel.l_ensemble(rows @ rows.T)) == 16


@pytest.mark.parametrize("saved", [np.float32, lambda rows: printed(rows, "%.7g")])
def test_a_matroid_is_read_at_the_precision_of_all_its_values(saved):
    random = np.random.default_rng(0)
    rows = np.c_[np.ones(9000), random.normal(size=(9000, 2))]
    rows = saved(np.c_[rows, rows @ random.normal(size=(3, 2))])
    assert repel.matroid(rows).size == 3


def test_one_long_value_shows_that_none_was_rounded():
    rows = printed(unit_rows(9000, 2) @ unit_rows(2, 3, seed=1), "%.6g")
    assert repel.matroid(rows).size == 2
    rows[8998, 1] += np.pi * 1e-9
    assert repel.matroid(rows).size == 3


def with_spectrum(values, order):
    vectors = np.linalg.qr(np.random.default_rng(2).normal(size=(order, order)))[0][
        :, : len(values)
    ]
    return (vectors * values) @ vectors.T


def test_small_eigenvalues_of_a_marginal_kernel_are_believed_or_doubted_aloud():
    kernel = with_spectrum([0.5, 0.2, 6e-7, 2e-7], 4).astype(np.float32).astype(float)
    truth = marginals_by_enumeration(kernel @ np.linalg.inv(np.eye(4) - kernel), 3)
    measure = repel.marginal_kernel(kernel, size=3)
    assert np.allclose(measure.marginals(), truth, atol=1e-6)
    assert not measure.note
    noisy = repel.marginal_kernel(with_spectrum([0.5, 0.2, 6e-7, 2e-7], 40).astype(np.float32))
    assert not noisy.note
    assert not noisy.condition(size=2).note
    with pytest.warns(UserWarning, match="may move this law"):
        noisy.condition(size=3)


def test_a_cut_that_can_move_the_law_is_noted():
    assert "may move this law" in repel.l_ensemble(1e4 * COSINES.astype(float)).note
    assert not repel.l_ensemble(1e-2 * COSINES.astype(float)).note
    assert not repel.l_ensemble(1e4 * COSINES.astype(float), size=10).note


@pytest.mark.parametrize("make", [repel.l_ensemble, repel.marginal_kernel])
def test_noise_is_silent_then_noted_then_refused_unless_tolerated(make):
    def shifted(by):
        return with_spectrum([0.9, 0.5, 0.5, 0.3, -by], 5)

    assert "rounded" not in make(shifted(3e-7)).note
    assert "rounded" in make(shifted(3e-4)).note
    with pytest.raises(ValueError, match="--tolerance") as refusal:
        make(shifted(1e-2))
    advised = float(re.findall(r"--tolerance (\S+)", str(refusal.value))[0])
    assert make(shifted(1e-2), tolerance=advised).sample(50, seed=1).sizes.max() <= 4
    with pytest.raises(ValueError, match="tolerance is 1e-08"):
        make(shifted(3e-7), tolerance=1e-8)
    with pytest.raises(ValueError, match=r"not symmetric.*--tolerance"):
        make(shifted(0) + np.eye(5, k=4) * 0.01)


def test_a_tolerance_sets_the_rank_of_a_matrix_that_shows_no_noise():
    rows = unit_rows(30, 3)
    assert rank_of(repel.l_ensemble(rows @ rows.T + 1e-9 * np.eye(30), tolerance=1e-7)) == 3
    wider = np.c_[rows, 1e-5 * unit_rows(30, 2, seed=1)]
    assert rank_of(repel.features(wider)) == 5
    assert rank_of(repel.features(wider, tolerance=1e-4)) == 3
    with pytest.raises(ValueError, match="leave out the tolerance"):
        repel.points(rows, tolerance=1e-4)


@pytest.mark.parametrize("second", [1, 0.7])
def test_heavy_twins_hide_no_direction_of_features(second):
    rows = unit_rows(100, 128)
    rows[1] = rows[0]
    quality = np.exp(30 * rows @ rows[0])
    quality[1] *= second
    marginals = repel.features(rows, quality=quality, mean_size=10).marginals()
    # One twin is in every set, and the other items are conditioned on it.
    rest = quality[2:, None] * (rows[2:] - np.outer(rows[2:] @ rows[0], rows[0]))
    assert np.allclose(marginals[:2], np.array([1, second**2]) / (1 + second**2), atol=1e-6)
    assert np.allclose(marginals[2:], repel.features(rest, mean_size=9).marginals(), atol=1e-5)


@pytest.mark.parametrize("seed", range(40))
def test_a_matrix_keeps_its_marginals_however_it_is_saved(seed):
    random = np.random.default_rng(seed)
    items, dim = random.integers(8, 50), random.integers(2, 7)
    rows = unit_rows(items, dim, seed) * np.exp(0.3 * random.normal(size=(items, 1)))
    rows[1] = rows[0]
    smooth = seed % 2 == 1
    matrix, size = rbf(rows, 1) if smooth else rows @ rows.T, random.integers(1, dim + 1)
    digits = seed % 14 + 4  # 4 stands for single precision
    saved = printed(matrix, f"%.{digits}g") if digits > 4 else matrix.astype(np.float32)
    quality = np.exp(random.choice([0, 0.7]) * random.normal(size=items) + random.uniform(-20, 20))
    if seed % 3 == 0:
        measure = repel.l_ensemble(saved, quality=quality, size=size)
    else:
        measure = repel.l_ensemble(quality[:, None] * saved * quality, size=size)
    exact = quality[:, None] * matrix * quality
    values = np.linalg.eigvalsh(exact)[::-1]
    roundoff = max(5 * 10.0**-digits if digits > 4 else 2.0**-24, 1e-14)
    error = np.abs(measure.marginals() - repel.l_ensemble(exact, size=size).marginals()).max()
    assert error <= 2 * roundoff * values.sum() / values[size - 1]


LINE = np.arange(30.0)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_size_past_the_default_bandwidth_gets_a_narrower_one(dtype):
    wide = repel.points(LINE.astype(dtype))
    with pytest.warns(UserWarning, match="default bandwidth 9,"):
        narrow = wide.condition(size=20, include=[4], exclude=[9])
    assert narrow.bandwidth < wide.bandwidth == 9
    given = repel.points(LINE, bandwidth=narrow.bandwidth, size=20, include=[4], exclude=[9])
    assert np.allclose(narrow.marginals(), given.marginals(), atol=1e-9)
    assert narrow.sample(seed=1).report.guarantee in ("exact", "bound")
    assert repel.points(LINE, mean_size=20).marginals().sum() == pytest.approx(20)


def test_every_size_on_a_line_can_be_drawn_and_small_ones_keep_the_bandwidth():
    for size in range(1, 31):
        measure = repel.points(LINE, size=size)
        assert measure.sample(20, seed=1).sizes.tolist() == [size] * 20
        assert bool(measure.note) == (measure.bandwidth != 9)
        assert size > 10 or measure.bandwidth == 9


def test_a_hundred_cities():
    path = Path(os.environ.get("REPEL_DATA_DIR", "")) / "cities.csv"
    if not path.exists():
        pytest.skip("cities.csv is not in $REPEL_DATA_DIR")
    places = pytest.importorskip("pandas").read_csv(path)[["latitude", "longitude"]]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        samples = repel.points(places, size=100).sample(seed=1)
    assert ["bandwidth" in str(one.message) for one in caught] == [True]
    assert len(samples[0]) == 100


def test_a_refusal_over_rank_names_the_way_out():
    with pytest.raises(ValueError, match="narrower bandwidth"):
        repel.points(LINE, bandwidth=9, size=20)
    with pytest.raises(ValueError, match="distinct points"):
        repel.points(LINE // 3, size=11)
    for options in ({"size": 4}, {"mean_size": 3.5}, {"include": range(4)}):
        with pytest.raises(ValueError, match="rbf"):
            repel.points(unit_rows(9, 3), kernel="cosine", **options)
