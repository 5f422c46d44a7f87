"""Greedy picks from one measure, against a plain reference in long double."""

import itertools

import numpy as np
import pytest
from reference import KERNELS, kernel_of, plain_greedy

import repel


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("kernel", KERNELS)
def test_picks_equal_the_reference(kernel, dtype):
    rng = np.random.default_rng(1)
    for items, dim, size, spread in [(40, 3, 3, 0.5), (150, 37, 30, 0.1), (90, 21, 12, 3)]:
        rows = (rng.normal(size=(items, dim)) + 0.5).astype(dtype)
        quality, groups = np.exp(spread * rng.normal(size=items)), rng.integers(-1, 9, items)
        rows[7], quality[7] = rows[3], quality[3]
        options = {"kernel": kernel, "bandwidth": None if kernel == "cosine" else dim**0.5}
        make = repel.points if kernel else repel.features
        measure = make(rows, quality=quality, **(options if kernel else {}))
        matrix = kernel_of(rows, quality, **options)
        assert measure.greedy(size).tolist() == plain_greedy(matrix, size)
        assert measure.greedy().tolist() == plain_greedy(matrix)
        rules = {"groups": groups, "most": 4, "shown": [3, 7, 3] if dim == 3 else [5, 3, 7, 5, 20]}
        size -= dim == 3
        assert measure.greedy(size, **rules).tolist() == plain_greedy(matrix, size, **rules)
        dense = repel.l_ensemble(matrix.astype(float))
        assert dense.greedy(size, **rules).tolist() == plain_greedy(matrix, size, **rules)


@pytest.mark.parametrize("kernel", ["cosine", "rbf"])
def test_threads_share_a_large_measure(kernel):
    rows = np.random.default_rng(2).normal(size=(3000, 96)).astype(np.float32)
    bandwidth = None if kernel == "cosine" else 9
    measure = repel.points(rows, kernel=kernel, bandwidth=bandwidth)
    picks = measure.greedy(70, threads=2).tolist()
    assert picks == measure.greedy(70, threads=1).tolist()
    columns = kernel_of(rows, None, kernel, bandwidth, picks).astype(float)
    solved = np.linalg.solve(np.linalg.cholesky(columns[picks]), columns.T)
    assert picks[1:] == (1 - np.cumsum(solved**2, axis=0)).argmax(axis=1)[:-1].tolist()


def test_ties_go_to_the_lowest_item(data):
    assert repel.l_ensemble(np.eye(5)).greedy().tolist() == [0, 1, 2, 3, 4]
    for seed in range(10):  # every diagonal entry is 1, but for rounding
        rows = np.random.default_rng(seed).normal(size=(50, 200)).astype(np.float32)
        assert repel.points(rows, kernel="cosine").greedy().tolist() == [0]
    grid = list(itertools.product(np.arange(5) * 0.3, repeat=2))
    assert repel.points(grid, bandwidth=0.7).greedy(5).tolist() == [0, 24, 4, 20, 12]
    twice = repel.points(np.vstack([data, data]), bandwidth=1)
    assert twice.greedy(30).tolist() == repel.points(data, bandwidth=1).greedy(30).tolist()


def test_conditions(data):
    quality = np.linspace(1, 2, 30)
    matrix = kernel_of(data, quality, "rbf", 2)
    measure = repel.points(data, bandwidth=2, quality=quality)
    given = measure.condition(size=8, include=[9, 4], exclude=[29, 28])
    rules = {"groups": np.arange(30) % 4, "most": 2}
    expected = plain_greedy(matrix[:28, :28], 6, np.arange(28) % 4, 2, shown=[4, 9])
    assert given.greedy(**rules).tolist() == [4, 9, *expected]
    assert given.greedy(7, shown=[9], **rules).tolist() == [4, *expected]
    with pytest.raises(ValueError, match="2 items are in every set"):
        given.greedy(1)
    with pytest.raises(ValueError, match="item 28 is shown, but the measure excludes it"):
        given.greedy(shown=[28])
    # The size leaves one set, which still has an order.
    assert measure.condition(size=30).greedy().tolist() == plain_greedy(matrix, 30)
    whole = measure.condition(size=28, include=[4], exclude=[28, 29])
    assert whole.greedy().tolist() == [4, *plain_greedy(matrix[:28, :28], 27, shown=[4])]
    assert measure.condition(size=1, include=[4]).greedy().tolist() == [4]
    assert measure.greedy(0).tolist() == []


@pytest.mark.filterwarnings("ignore:eigenvalues within")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_it_says_why_it_is_short(data, dtype):
    rng = np.random.default_rng(3)
    flat = (rng.normal(size=(300, 6)) @ rng.normal(size=(6, 40))).astype(dtype)
    quality = np.exp(3 * rng.normal(size=300))
    matrix = kernel_of(flat, None, None, None).astype(dtype)
    for measure in repel.features(flat, quality=quality), repel.l_ensemble(matrix):
        with pytest.warns(UserWarning, match="only 6 of 20 items were picked: the rank has run"):
            assert len(measure.greedy(20)) == 6
    heavy_twins = repel.points([[0.3, 1], [0.3, 1], [2, 2]], bandwidth=1, quality=[1e12, 1e12, 1])
    assert heavy_twins.greedy(2).tolist() == [0, 2]
    measure = repel.points(data.astype(dtype))
    with pytest.warns(UserWarning, match="only 6 of 10 .* the quotas have run out"):
        assert len(measure.greedy(10, groups=list("abc") * 10, most=2)) == 6
    with pytest.warns(UserWarning, match="only 29 of 99 .* no more items"):
        measure.greedy(99, shown=[0])
    assert len(measure.greedy(11, groups=["a"] * 20 + [None, np.nan] * 5)) == 11


def test_other_families():
    edges = [*itertools.combinations(range(5), 2), (1, 2)]
    trees = repel.graph(edges, np.random.default_rng(4).uniform(1, 9, 11))
    sets = list(itertools.combinations(range(11), 4))
    assert sorted(trees.greedy()) == list(sets[trees.log_weights(sets).argmax()])
    coins = repel.bernoulli([0.2, 0.9, 1, 0.6, 0, 0.9, 0.5])
    assert coins.greedy().tolist() == [2, 1, 5, 3, 6]
    assert coins.greedy(4, groups=[0, 1, 2, 2, 0, 1, 3]).tolist() == [2, 1, 6, 0]
    for items in 12, 140:
        matrix = kernel_of(np.random.default_rng(5).normal(size=(items, 20)), None, None, None)
        marginal = np.linalg.solve((matrix + np.eye(items)).astype(float), matrix.astype(float))
        assert repel.marginal_kernel(marginal).greedy().tolist() == plain_greedy(matrix)
    bases = repel.matroid([[1, 0], [2, 0], [0, 1]])
    assert sorted(bases.greedy()) == [1, 2]
    with pytest.raises(repel.UnsupportedError, match="callback"):
        repel.custom(3, lambda _: 0).greedy()


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"groups": [0, 1]}, ValueError, "a label for each item"),
        ({"most": 2}, TypeError, "give groups too"),
        ({"groups": [0] * 30, "most": 0}, ValueError, "most is 0"),
        ({"shown": [30]}, ValueError, "item 30 is shown, but the items are 0 to 29"),
        ({"size": -1}, ValueError, "size is -1"),
        ({"seed": 1}, TypeError, "unexpected keyword 'seed'"),
    ],
)
def test_bad_options(measure, options, error, words):
    with pytest.raises(error, match=words):
        measure.greedy(**options)
