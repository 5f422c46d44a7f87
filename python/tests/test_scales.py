"""Columns in different units, values far from the rest, and conditions that magnify a cut."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import repel

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def printed(matrix, form):
    return np.array([float(form % value) for value in matrix.ravel()]).reshape(matrix.shape)


def leverage(rows):
    rows = rows.astype(float)
    return (np.linalg.qr(rows / np.abs(rows).max(axis=0))[0] ** 2).sum(axis=1)


def people():
    random = np.random.default_rng(0)
    return np.c_[np.ones(200), random.normal(40, 10, 200), random.lognormal(10.5, 0.7, 200)]


NORMAL = np.random.default_rng(1).normal(size=(200, 3))
UNEVEN_COLUMNS = {
    "six digits": lambda: printed(people(), "%g"),
    "float32": lambda: people().astype(np.float32),
    "some zeros": lambda: printed(people() * (NORMAL < [9, 9, 1]), "%g"),
    "powers": lambda: np.arange(101.0)[:, None] ** np.arange(6),
    "years": lambda: np.arange(2000.0, 2021)[:, None] ** np.arange(3),
    "nearly parallel": lambda: printed(NORMAL[:, :1] + 1e-3 * NORMAL, "%g"),
}


@pytest.mark.parametrize("name", UNEVEN_COLUMNS)
def test_a_matroids_marginals_are_its_leverage_scores(name):
    rows = UNEVEN_COLUMNS[name]()
    measure = repel.matroid(rows)
    assert np.allclose(measure.marginals(), leverage(rows), rtol=0, atol=1e-8)
    assert not measure.note
    fewer = measure.condition(exclude=[0]).marginals()
    assert np.allclose(fewer[1:], leverage(rows[1:]), rtol=0, atol=1e-8)


@pytest.mark.parametrize("columns", [[0, 1], [0, 1, 2, 3]])
def test_a_matroids_weights_keep_the_columns_units(columns):
    whole = np.array([[1, 2], [3, 1], [2, 4], [0, 5], [-1, 1]]) @ [[1, 0, 1, 2], [0, 1, 0, 3]]
    rows = (whole * 2.0 ** np.array([40, 0, 38, 5]))[:, columns] * [[1], [2**30], [1], [0.25], [1]]
    exact = np.array([[Fraction(value) for value in row] for row in rows])
    gram = exact @ exact.T
    weights = {
        (i, j): gram[i, i] * gram[j, j] - gram[i, j] ** 2
        for i, j in itertools.combinations(range(5), 2)
    }
    measure = repel.matroid(rows)
    logs = [math.log(weight) if weight else -math.inf for weight in weights.values()]
    assert np.allclose(measure.log_weights(list(weights)), logs, rtol=0, atol=1e-9)
    assert measure.log_normalizer() == pytest.approx(math.log(sum(weights.values())), abs=1e-9)
    with_last = math.log(sum(weight for pair, weight in weights.items() if 4 in pair))
    assert measure.condition(include=[4]).log_normalizer() == pytest.approx(with_last, abs=1e-9)


def test_what_centring_or_a_rotation_leaves_of_a_column_adds_no_rank():
    padded = np.c_[NORMAL, np.full(200, 2023.7)]
    mixed = (NORMAL @ NORMAL[:4].T).round(8)
    rotated = mixed @ np.linalg.svd(mixed, full_matrices=False)[2].T
    for rows, span in (padded - padded.mean(0), NORMAL - NORMAL.mean(0)), (rotated, NORMAL):
        assert np.abs(rows[:, 3]).max() > 1e-13
        assert np.allclose(repel.matroid(rows).marginals(), leverage(span), rtol=0, atol=1e-6)


def test_a_small_column_of_rounding_adds_no_rank_in_silence():
    for dtype in (np.float64, np.float32):
        a, b = NORMAL[:, :2].T.astype(dtype)
        assert repel.matroid(np.c_[a, b, a + b - a - b]).size == 2
        noise = np.finfo(dtype).eps / 4 * NORMAL[:, 2]  # which stands out in the shortest rows
        assert repel.matroid(np.c_[a, b, noise].astype(dtype)).size == 2
    rows = np.c_[NORMAL[:, :2], 1e-3 * NORMAL[:, :2].sum(axis=1)]
    assert repel.matroid(rows.round(6)).size == 2
    assert "small column" in repel.matroid((rows + 1e-7 * NORMAL).astype(np.float32)).note


def test_heavy_rows_that_are_nearly_dependent_are_noted_or_refused():
    rows = np.array([[1, 1], [1, 1 + 1e-8], [0, 1], [1, 0]])
    assert "heavy rows" in repel.matroid(rows, weights=[1e16, 1e16, 1, 1]).note
    rows = np.array([[1, 1], [1, 1 + 1e-7], [1, 1 + 1e-6]])
    with pytest.raises(repel.IllConditionedError, match="rounding hides"):
        repel.matroid(rows, weights=[1e20, 1e20, 1])


def distances(points):
    points = points.astype(float)
    return np.sqrt(((points[:, None] - points) ** 2).sum(axis=2))


def free_marginals(matrix):
    return np.diag(np.linalg.solve(matrix + np.eye(len(matrix)), matrix))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("count", [1, 25])
@pytest.mark.parametrize("fill", [1e17, -3.4e38])
def test_a_fill_value_leaves_the_other_points_apart(fill, count, dtype):
    points = NORMAL[:40].astype(dtype)
    points[:count, 0] = fill
    apart = distances(points)
    for kernel, matrix in {"rbf": np.exp(-(apart**2) / 2), "laplace": np.exp(-apart)}.items():
        marginals = repel.points(points, kernel=kernel, bandwidth=1).marginals()
        assert np.allclose(marginals, free_marginals(matrix), rtol=0, atol=1e-9)
    assert repel.points(points).bandwidth == pytest.approx(np.median(apart[np.triu_indices(40, 1)]))


@pytest.mark.parametrize("unit", [1, 2.0**450])
def test_clusters_very_far_apart_keep_their_shapes(unit):
    points = NORMAL[:30, :2] + np.repeat([0, 1e15, -3e14], 10)[:, None]
    marginals = repel.points(points * unit, bandwidth=0.7 * unit).marginals()
    truth = free_marginals(np.exp(-((distances(points) / 0.7) ** 2) / 2))
    assert np.allclose(marginals, truth, rtol=0, atol=1e-9)


def test_the_largest_double_does_not_become_the_bandwidth():
    with pytest.raises(ValueError, match="fill value"):
        repel.points(np.r_[NORMAL[:20, 0], np.finfo(float).max])


@pytest.mark.parametrize("quality", [None, np.full(30, 3.0)])
def test_narrowing_keeps_the_scale_of_a_mean_size(quality):
    wide = repel.points(np.arange(30.0), mean_size=5, quality=quality)
    narrow = wide.condition(size=20)
    matrix = np.exp(-((distances(np.arange(20.0)[:, None]) / narrow.bandwidth) ** 2) / 2)
    truth = 20 * wide.log_weights([[0]])[0] + np.linalg.slogdet(matrix)[1]
    assert narrow.log_weights([range(20)])[0] == pytest.approx(truth)


@pytest.mark.parametrize("role", ["include", "exclude"])
def test_a_condition_that_magnifies_a_snap_is_noted(role):
    matrix = np.exp(-(distances(np.linspace(0, 10, 40)[:, None]) ** 2) / 2)
    kernel = np.linalg.solve(matrix + np.eye(40), matrix).astype(np.float32).astype(float)
    kernel = (kernel + kernel.T) / 2
    measure = repel.marginal_kernel(kernel if role == "include" else np.eye(40) - kernel)
    notes = []
    for count in range(1, 6):
        measure = measure.condition(**{role: [14 + count]})
        given = np.arange(15, 15 + count)
        left = kernel - kernel[:, given] @ np.linalg.solve(kernel[given][:, given], kernel[given])
        found = measure.marginals() if role == "include" else 1 - measure.marginals()
        notes.append("may move this law" in measure.note)
        assert notes[-1] or np.delete(np.abs(found - np.diag(left)), given).max() < 1e-4
    assert notes[-1]
    assert not any(notes[:3])


def test_a_snap_that_leaves_one_set_is_noted():
    vectors = np.linalg.qr(NORMAL[:3])[0]
    kernel = (vectors * [0.5, 2e-4, 5e-5]) @ vectors.T
    assert np.linalg.det(kernel) / np.linalg.det(kernel[1:, 1:]) > 1e-4  # item 0's chance
    assert "may move this law" in repel.marginal_kernel(kernel, tolerance=2e-4, include=[1, 2]).note


@pytest.mark.parametrize("options", [{"method": "down-up"}, {"steps": "bound"}])
def test_chains_claim_no_bound_below_the_cost_of_the_cap_on_odds(options):
    # The chains leave out item 0, which is certain, with probability 8e-5.
    measure = repel.marginal_kernel(np.diag([1, 1 - 1.2e-4, 0.5]), size=1)
    assert measure.sample(seed=1, **options).report.guarantee == "bound"
    assert measure.sample(seed=1, epsilon=1e-5, **options).report.guarantee == "none"


def test_a_tolerance_keeps_the_note_on_a_matrix_of_fixed_decimals():
    quality = np.exp(NORMAL[:60, 0])
    matrix = np.exp(-(distances(NORMAL[:60, :2]) ** 2) / 8) * np.outer(quality, quality)
    assert "may move this law" in repel.l_ensemble(1e3 * matrix.round(5), tolerance=1e-4).note


def test_the_cut_that_a_tolerance_makes_gets_the_note():
    matrix = 1e3 * np.exp(-(distances(NORMAL[:60, :2]) ** 2) / 8) + 1e-6 * np.eye(60)
    measure = repel.l_ensemble(matrix, tolerance=1e-4)
    uncut = np.trace(np.linalg.solve(matrix + np.eye(60), matrix))
    assert uncut - measure.marginals().sum() > 0.1
    assert "may move this law" in measure.note
    assert repel.l_ensemble(matrix + 1e3 * np.eye(60), tolerance=1e-4).note == ""
    assert repel.l_ensemble(NORMAL[:60] @ NORMAL[:60].T, tolerance=1e-4).note == ""


def test_a_tolerance_gets_no_note_where_no_set_comes_near_the_rank():
    points = np.random.default_rng(0).normal(size=(400, 3))
    matrix = np.exp(-(distances(points) ** 2) / 2)
    measure = repel.l_ensemble(matrix, tolerance=1e-4)
    uncut = np.diag(np.linalg.solve(matrix + np.eye(400), matrix))
    assert np.allclose(measure.marginals(), uncut, rtol=0, atol=1e-9)
    assert measure.note == ""


def test_a_rank_too_large_to_search_gets_the_note_too():
    spectrum = np.r_[np.full(280, 1e4), np.full(40, 0.1)]
    vectors = np.linalg.qr(np.random.default_rng(0).normal(size=(320, 320)))[0]
    measure = repel.l_ensemble((vectors * spectrum) @ vectors.T, tolerance=1e-3)
    assert measure.marginals().sum() < (spectrum / (1 + spectrum)).sum() - 1
    assert "may move this law" in measure.note
