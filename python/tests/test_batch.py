"""Batches of models: their laws, their greedy picks, their forms of input and their bad models."""

import itertools
import math
import pickle
import tracemalloc
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from reference import KERNELS, kernel_of, plain_greedy

import repel
from repel import _batch

MODELS, ITEMS = 6, 25


def options_of(kernel, bandwidth=2.5):
    if kernel is None:
        return {"features": True}
    return {"kernel": kernel, "bandwidth": None if kernel == "cosine" else bandwidth}


@pytest.fixture
def catalogue():
    rows = np.random.default_rng(0).normal(size=(60, 9)).astype(np.float32)
    rows[1] = rows[0]
    return rows


@pytest.fixture
def candidates():
    rng = np.random.default_rng(1)
    return np.array([rng.permutation(60)[:ITEMS] for _ in range(MODELS)])


@pytest.fixture
def quality():
    return np.exp(np.random.default_rng(2).normal(size=(MODELS, ITEMS)))


def misfit(samples, matrix, items, size, pinned=()):
    """Pearson's statistic against enumeration, as a standard normal (Wilson and Hilferty)."""
    sizes = range(len(items) + 1) if size is None else [size]
    law = {}
    for chosen in itertools.chain(*(itertools.combinations(items, k) for k in sizes)):
        block = matrix[np.ix_([*chosen, *pinned], [*chosen, *pinned])].astype(float)
        weight = np.linalg.det(block)
        law[tuple(sorted(chosen))] = weight if weight > 1e-12 * block.diagonal().prod() else 0
    counts, total = Counter(map(tuple, samples.tolist())), sum(law.values())
    assert all(law[chosen] > 0 for chosen in counts)
    expected = np.array(list(law.values())) * len(samples) / total
    seen, common = np.array([counts[chosen] for chosen in law]), expected >= 5
    expected = np.append(expected[common], max(expected[~common].sum(), 5))
    seen = np.append(seen[common], seen[~common].sum())
    freedom = len(seen) - 1
    statistic = ((seen - expected) ** 2 / expected).sum() / freedom
    return (statistic ** (1 / 3) - 1 + 2 / (9 * freedom)) / math.sqrt(2 / (9 * freedom))


@pytest.mark.parametrize(
    ("kernel", "dim", "dtype", "size"),
    [
        ("cosine", 40, np.float32, 3),
        ("cosine", 5, np.float32, None),
        (None, 6, np.float32, 2),
        (None, 5, np.float64, None),
        ("rbf", 30, np.float32, 3),
        ("laplace", 2, np.float64, None),
    ],
)
def test_each_model_matches_enumeration(kernel, dim, dtype, size):
    rng = np.random.default_rng(3)
    rows = (rng.normal(size=(12, dim)) / dim**0.5 + 0.3).astype(dtype)
    rows[1] = rows[0]
    lists = [[0, 1, 2, 3, 4, 5], [11, 9, 7, 5, 3], [4, 0, 6, 8, 10, 2, 9]]
    qualities = [[30, 30, 1, 2, 0.5, 1], [1, 1, 0, 1.5, 1], [1, 5, 2, 1, 0.7, 1, 1]]
    options = options_of(kernel, 1)
    batch = repel.batch(
        rows, candidates=lists, quality=qualities, size=size, shown=[[], [], [1, 0, 1]], **options
    )
    slates = batch.sample(2500, seed=1)
    assert (slates.report.guarantee, slates.report.epsilon) == ("bound", 0.01)
    for model, (items, quality) in enumerate(zip(lists, qualities, strict=True)):
        by_row = np.ones(12)
        by_row[items] = quality
        matrix = kernel_of(rows, by_row, kernel, 1)
        free, pinned = ([i for i in items if i != 0], [0]) if model == 2 else (items, [])
        assert misfit(slates[model], matrix, free, size, pinned) < 4.27  # p = 1e-5
        by_row[free[-1]] *= 1.5
        assert misfit(slates[model], kernel_of(rows, by_row, kernel, 1), free, size, pinned) > 4.27


@pytest.mark.parametrize(("dim", "size"), [(100, 20), (50, 40), (64, None)])
def test_a_model_draws_what_its_measure_does(dim, size):
    rng = np.random.default_rng(4)
    rows = rng.normal(size=(400, dim)).astype(np.float32)
    lists = np.array([rng.permutation(400)[:120] for _ in range(3)])
    quality = rng.uniform(1, 2, lists.shape)
    options = {"kernel": "cosine", "size": size}
    slates = repel.batch(rows, candidates=lists, quality=quality, **options).sample(3, seed=9)
    assert size or slates.sizes.min() > 24  # so the chains have had to grow
    for m, items in enumerate(lists):
        measure = repel.points(rows[items], quality=quality[m], **options)
        alone = measure.sample(3, seed=9, method="down-up", first_chain=m << 32)
        assert slates[m].tolist() == [sorted(items[one]) for one in alone]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("kernel", KERNELS)
def test_greedy_picks_equal_the_reference(catalogue, candidates, quality, kernel, dtype):
    rows, options = catalogue.astype(dtype), options_of(kernel)
    groups, shown = np.arange(60) % 5, [[0, 1, int(row[3])] for row in candidates]
    batch = repel.batch(rows, candidates=candidates, quality=quality, size=6, **options)
    later = repel.batch(rows, candidates=candidates, quality=quality, shown=shown, **options)
    stacked = repel.batch(rows[candidates], quality=quality, shown=[[2]] * MODELS, **options)
    first, second = np.asarray(batch.greedy()), later.greedy(5, groups=groups, most=2)
    third = stacked.greedy(groups=groups[candidates], most=2)
    assert later.greedy(5, groups=groups, most=2) == second
    assert batch.greedy(groups=groups[candidates], most=2) == batch.greedy(groups=groups, most=2)
    for m, items in enumerate(candidates):
        matrix = kernel_of(rows[items], quality[m], kernel, 2.5)
        assert first[m].tolist() == items[plain_greedy(matrix, 6)].tolist()
        assert third[m].tolist() == plain_greedy(matrix, None, groups[items], 2, [2])
        more = np.array([*items, *(row for row in (0, 1) if row not in items)])
        matrix = kernel_of(rows[more], [*quality[m], 1, 1][: len(more)], kernel, 2.5)
        seen = [list(more).index(row) for row in shown[m]]
        assert second[m].tolist() == more[plain_greedy(matrix, 5, groups[more], 2, seen)].tolist()


@pytest.mark.filterwarnings("ignore:.*those of other ids")
def test_a_batch_matches_each_model_by_id():
    def picks(rows, quality, **more):
        return repel.batch(rows, quality=quality, bandwidth=1, size=1, **more).greedy().tolist()

    table = pd.DataFrame({"x": [0.0, 9.5, 18.0]}, index=list("abc"))
    scores = pd.Series([9.0, 1.0, 2.0], list("bac"))
    assert picks([table, table[1:], table], [scores, scores, scores.to_numpy()]) == [[1], [0], [0]]
    assert picks(table, [scores, scores], candidates=[[0, 1, 2], [0, 2]]) == [[1], [2]]
    with pytest.raises(ValueError, match=r"model 1 .* 'c' is missing"):
        picks([table, table], [scores, scores.drop("c")])
    candidates = pd.DataFrame([[0, 1], [1, 2]], index=["u", "v"])
    quality = pd.DataFrame([[1.0, 9.0], [9.0, 1.0]], index=["v", "u"])
    assert picks(table, quality, candidates=candidates) == [[0], [2]]
    with pytest.warns(UserWarning, match="columns in the items' order"):
        picks([table], pd.DataFrame([scores]))


def test_defaults_are_those_of_points(catalogue, candidates):
    for options in {}, {"standardize": True}, {"standardize": True, "kernel": "cosine"}:
        slates = repel.batch(catalogue[candidates], size=5, **options).greedy()
        alone = [repel.points(catalogue[items], **options).greedy(5) for items in candidates]
        assert np.array_equal(slates, alone)


def test_results_depend_on_the_seed_and_the_number_alone(
    catalogue, candidates, quality, monkeypatch
):
    def draw(part=slice(None), threads=1, samples=4, **options):
        batch = repel.batch(
            catalogue,
            candidates=candidates[part],
            quality=quality[part],
            kernel="cosine",
            size=4,
            first_model=part.start or 0,
        )
        return np.asarray(batch.sample(samples, **{"seed": 5, "threads": threads, **options}))

    candidates[1], quality[1] = candidates[0], quality[0]
    whole = draw()
    assert whole.shape == (MODELS, 4, 4)
    assert not np.array_equal(whole[0], whole[1])
    assert not np.array_equal(whole, draw(seed=6))
    assert np.array_equal(whole, draw(threads=2))
    assert np.array_equal(whole[2:3], draw(slice(2, 3), threads=2))
    assert np.array_equal(whole[:, 3:], draw(samples=1, first_chain=3))
    monkeypatch.setattr(_batch, "PART_MODELS", 4)
    assert np.array_equal(whole, draw())
    slates = repel.batch(catalogue, candidates=candidates, size=2).sample(2)
    assert slates.report.samples == 2 * MODELS
    assert slates == repel.batch(
        catalogue[:], candidates=candidates.astype(np.int32), size=2
    ).sample(2, seed=slates.report.seed)


def test_forms_of_input_agree(catalogue, candidates, quality, monkeypatch):
    monkeypatch.setattr(_batch, "PART_MODELS", 4)
    lists = [row[: 10 + 2 * m] for m, row in enumerate(candidates)]
    qualities = [row[: 10 + 2 * m] for m, row in enumerate(quality)]
    padding = np.arange(ITEMS) >= np.array([len(row) for row in lists])[:, None]
    options = {"kernel": "cosine", "size": 5}
    groups = np.arange(60) % 7
    ragged = repel.batch([catalogue[row] for row in lists], quality=qualities, **options)
    picks = ragged.greedy(groups=[groups[row] for row in lists], most=2)
    sets = ragged.sample(seed=1)
    for batch in (
        repel.batch(catalogue, candidates=lists, quality=qualities, **options),
        repel.batch(
            np.asfortranarray(catalogue),
            candidates=np.asfortranarray(np.where(padding, -1, candidates)),
            quality=np.where(padding, np.nan, quality),
            **options,
        ),
    ):
        rows = np.asarray(batch.greedy(groups=groups, most=2)).tolist()
        assert rows == [row[one].tolist() for row, one in zip(lists, picks, strict=True)]
        drawn = [[sorted(row[one[0]])] for row, one in zip(lists, sets, strict=True)]
        assert batch.sample(seed=1).tolist() == drawn
    assert pickle.loads(pickle.dumps(sets)) == sets
    assert np.asarray(repel.batch(np.empty((0, 4, 3)), size=2).sample()).shape == (0, 1, 2)
    assert repel.batch(catalogue, candidates=[[], [3]], kernel="cosine").greedy().tolist() == [
        [],
        [3],
    ]


def test_float32_rows_are_not_copied():
    rows = np.random.default_rng(5).random((100, 50, 64), np.float32)
    tracemalloc.start()
    repel.batch(rows, kernel="cosine", size=2).greedy()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < rows.nbytes / 10


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_bad_models_are_named_and_the_rest_kept(catalogue, candidates, quality, dtype):
    rows = catalogue[candidates].astype(dtype)
    options = {"kernel": "cosine", "size": 4}
    good = repel.batch(rows.copy(), quality=quality.copy(), **options)
    rows[1, 20, 3], rows[2, 7], quality[3, 2], quality[1, 20] = np.nan, 0, -1, 1e-9
    rows[4] = np.random.default_rng(6).normal(size=(ITEMS, 3)) @ catalogue[2:5].astype(float)
    bad = repel.batch(rows, quality=quality, **options)
    with pytest.warns(UserWarning, match="4 models are bad, and the first is model 1: item 20 is"):
        slates = bad.sample(2, seed=1)
    assert "nan in column 3" in slates.errors[1]
    assert "item 7 is the zero vector" in slates.errors[2]
    assert "item 2 has -1" in slates.errors[3]
    assert "size 4 is above the rank" in slates.errors[4]
    assert "rank 3" in slates.errors[4]
    assert (np.asarray(slates)[1:5] == -1).all()
    assert np.array_equal(np.asarray(slates)[[0, 5]], np.asarray(good.sample(2, seed=1))[[0, 5]])
    assert slates.report.samples == 4
    with pytest.warns(UserWarning, match="model") as caught:
        slates = bad.greedy()
    assert "model 4 is short: only 3 of 4 items" in str(caught[1].message)
    assert (list(slates.errors), list(slates.notes)) == ([1, 2, 3], [4])
    assert slates.sizes.tolist() == [4, 0, 0, 0, 3, 4]
    with pytest.warns(UserWarning, match="model 0 is bad: candidate 1 is 60, but the rows are"):
        repel.batch(catalogue, candidates=[[0, 60], [2, 3]], size=1).greedy()
    with pytest.raises(ValueError, match=r"6 models are bad.*only 25 items can be chosen"):
        repel.batch(catalogue, candidates=candidates, size=26).sample()


def test_a_warning_numbers_a_bad_model_as_errors_does(catalogue):
    batch = repel.batch([catalogue[:5], catalogue[:1]], size=3, first_model=100)
    with pytest.warns(UserWarning, match="^model 1 is bad"):
        assert list(batch.sample(seed=1).errors) == [1]


def test_slates_can_be_searched():
    batch = repel.batch(np.eye(4), candidates=[[0, 1], [3, 2], [0, 1]], features=True, size=2)
    picks, samples = batch.greedy(), batch.sample(2, seed=1)
    assert (picks[1] in picks, [2, 3] in picks, picks.count((0, 1))) == (True, False, 2)
    assert (picks.index([3, 2]), picks.index(picks[0], 1), samples.index(samples[1])) == (1, 2, 1)


def test_a_guarantee_in_doubt_is_withdrawn():
    rows = np.array([[[0], [1e-7], [1], [2]], [[0], [3], [1], [2]]])
    batch = repel.batch(rows, quality=[[1e7, 1e7, 1, 1]] * 2, bandwidth=1, size=2)
    with pytest.warns(UserWarning, match="model 0 is"):
        slates = batch.sample(20, seed=1)
    assert [*slates.errors, *slates.notes] == [0]
    assert slates.report.guarantee == ("none" if slates.notes else "bound")


def test_progress_can_cancel(catalogue):
    def stop(stage, fraction):
        raise ValueError(stage)

    batch = repel.batch(catalogue, candidates=np.tile(np.arange(60), (3, 1)), size=8)
    with pytest.raises(ValueError, match="sampling"):
        batch.sample(1e6, progress=stop, threads=1)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"candidates": None}, ValueError, "or one table with candidates"),
        ({"candidates": [0, 1]}, ValueError, "candidates of model 0 has shape"),
        ({"candidates": [[0.5]]}, TypeError, "must hold item numbers"),
        ({"candidates": np.array([[2**32]])}, ValueError, "out of range"),
        ({"quality": [[1, 2, 3]]}, ValueError, "3 values for the 2 items of model 0"),
        ({"quality": np.ones((2, 2))}, ValueError, "is for 2 models"),
        ({"shown": [[1], [2]]}, ValueError, "2 lists of items for 1 models"),
        ({"shown": [[77]]}, ValueError, "item 77 is shown"),
        ({"kernel": "cosine", "bandwidth": 1}, ValueError, "no bandwidth"),
        ({"features": True, "bandwidth": 1}, ValueError, "points only"),
        ({"features": True, "kernel": "rbf"}, ValueError, "no kernel"),
    ],
)
def test_bad_batches(catalogue, options, error, words):
    with pytest.raises(error, match=words):
        repel.batch(catalogue, **{"candidates": [[2, 3]], **options}).greedy()
