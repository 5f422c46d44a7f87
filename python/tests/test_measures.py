"""What goes in, and the exact quantities that come out, against NumPy."""

import copy
import gc
import itertools
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import repel
from repel._inputs import as_floats


def subsets(n):
    return [list(s) for k in range(n + 1) for s in itertools.combinations(range(n), k)]


def test_exact_quantities_match_enumeration(data):
    quality = np.arange(1.0, 5)
    kernel = data[:4] @ data[:4].T
    measure = repel.l_ensemble(kernel, quality=quality)
    kernel *= np.outer(quality, quality)
    sets = subsets(4)
    weights = np.array([np.linalg.det(kernel[np.ix_(s, s)]) for s in sets])
    law = weights / weights.sum()
    mask = np.array([np.isin(range(4), s) for s in sets])
    padded = np.array([s + [-1] * (4 - len(s)) for s in sets])
    for form in (sets, map(set, sets), mask, padded):
        assert measure.log_weights(form) == pytest.approx(np.log(weights))
    assert measure.log_probabilities(sets) == pytest.approx(np.log(law))
    assert measure.log_normalizer() == pytest.approx(np.log(weights.sum()))
    assert measure.marginals() == pytest.approx(law @ mask)
    assert measure.pair_marginals([(0, 3)]) == pytest.approx([law @ (mask[:, 0] & mask[:, 3])])
    assert measure.size_law() == pytest.approx(np.bincount(mask.sum(axis=1), law))
    assert measure.log_weights([]).shape == measure.pair_marginals([]).shape == (0,)


def test_conditions(measure):
    given = measure.condition(size=3, include={4}, exclude=range(2))
    assert (measure.size, given.size, given.items) == (None, 3, 30)
    assert given.marginals()[[0, 1, 4]].tolist() == [0, 0, 1]
    assert given.log_weights([[0, 4, 5]])[0] == -math.inf
    assert repel.bernoulli([1 / 2, 2 / 3, 3 / 4], size=2).marginals() * 11 == pytest.approx(
        [5, 8, 9]
    )
    assert repel.synthetic("step:n=9,k=3", size=0).sample(2).tolist() == [[], []]


def test_any_layout_of_an_array_is_the_same_input(data):
    assert as_floats("points", data, [2]) is data
    data = np.round(data * 8)
    expected = repel.features(data).marginals()
    read_only = data.copy()
    read_only.setflags(write=False)
    for form in (
        np.asfortranarray(data),
        np.repeat(data, 2, axis=1)[:, ::2],
        data.astype(">f8"),
        data.astype(np.int16),
        data.tolist(),
        read_only,
        scipy.sparse.csr_array(data),
        pd.DataFrame(data).convert_dtypes(),
    ):
        assert repel.features(form).marginals() == pytest.approx(expected)


def test_single_precision_does_not_raise_the_rank(data):
    gram = (data @ data.T).astype(np.float32)
    with pytest.raises(ValueError, match="rank"):
        repel.l_ensemble(gram, size=5)


def test_data_frames(data):
    frame = pd.DataFrame(data, index=[f"row {i}" for i in range(30)]).assign(city="Oslo")
    with pytest.warns(UserWarning, match="'city'") as caught:
        measure = repel.points(frame, size=2, include=[3, 7])
    assert caught[0].filename == __file__
    assert measure.sample().ids() == [["row 3", "row 7"]]

    frame = frame.drop(columns="city")
    quality = frame[0].abs()
    assert repel.points(frame, quality=quality).marginals() == pytest.approx(
        repel.points(data, quality=abs(data[:, 0])).marginals()
    )
    assert repel.points(frame, quality=quality.sort_values()).marginals() == pytest.approx(
        repel.points(frame, quality=quality).marginals()
    )
    with pytest.raises(ValueError, match="indexed differently"):
        repel.points(frame, quality=quality.reset_index(drop=True))
    with pytest.raises(ValueError, match=r"finite|nan|NaN"):
        repel.points(pd.DataFrame({"x": [1, None, 3]}, dtype="Int64"))


def test_networkx_graphs():
    karate = nx.karate_club_graph()
    measure = repel.graph(karate)
    assert nx.is_tree(karate.edge_subgraph(measure.sample(seed=1).ids()[0]))
    resistance = nx.resistance_distance(karate, 0, 1, weight="weight", invert_weight=False)
    assert measure.marginals()[0] == pytest.approx(karate[0][1]["weight"] * resistance)

    parallel = nx.MultiGraph([("a", "b", {"w": 1}), ("a", "b", {"w": 3})])
    assert repel.graph(parallel, "w").marginals() == pytest.approx([0.25, 0.75])
    assert repel.graph(parallel).marginals() == pytest.approx([0.5, 0.5])
    assert repel.graph(parallel).ids == [("a", "b", 0), ("a", "b", 1)]
    table = nx.to_pandas_edgelist(parallel)
    with pytest.warns(UserWarning, match="parallel"):
        assert repel.graph(table, "w").marginals() == pytest.approx([0.25, 0.75])

    with pytest.raises(ValueError, match="no attribute 'length'"):
        repel.graph(karate, "length")
    with pytest.raises(ValueError, match="directed"):
        repel.graph(nx.DiGraph(karate))
    with pytest.warns(UserWarning, match="forest"):
        assert repel.graph([(0, 1), (2, 3)]).size == 2


def test_a_custom_measure_has_the_law_of_its_callbacks():
    odds = np.log([0.5, 1, 2, 4])
    twin = repel.bernoulli(1 / (1 + np.exp(-odds)))
    moves = []

    def log_ratio(_items, leaving, entering):
        moves.append((leaving, entering))
        return (0 if entering is None else odds[entering]) - (
            0 if leaving is None else odds[leaving]
        )

    for ratio in (None, log_ratio):
        measure = repel.custom(4, lambda s: odds[s].sum(), log_ratio=ratio, exclude=[0])
        gc.collect()  # the unconditioned measure is gone, and the callbacks must not be
        samples = measure.sample(400, method="add-delete", steps=60, seed=1)
        assert twin.condition(exclude=[0]).check(samples, seed=1)
        assert not repel.bernoulli([0, 0.5, 0.5, 0.5]).check(samples, seed=1)
    assert (None, 3) in moves


@pytest.mark.parametrize(
    ("make", "exception", "words"),
    [
        (lambda: repel.l_ensemble([[1, 2], [2, 1]]), ValueError, "definite"),
        (lambda: repel.l_ensemble(np.eye(2) + 0j), TypeError, "complex"),
        (lambda: repel.points(pd.DataFrame({"z": [1j, 2]})), TypeError, "complex"),
        (lambda: repel.l_ensemble(np.ones((2, 3))), ValueError, "square"),
        (lambda: repel.l_ensemble(np.ones((3, 3)), size=2), ValueError, "rank"),
        (lambda: repel.l_ensemble(np.eye(2), bandwidth=1), TypeError, "bandwidth"),
        (lambda: repel.points("file.csv"), TypeError, "numbers"),
        (lambda: repel.points(np.empty((0, 2))), ValueError, "empty"),
        (lambda: repel.points(np.ma.masked_equal([1, 2, 3], 2)), ValueError, "masked"),
        (lambda: repel.points([1, 2], kernel="matern"), ValueError, "did you mean 'matern"),
        (lambda: repel.points([1, 2], bandwith=1), TypeError, "did you mean 'bandwidth'"),
        (lambda: repel.points([1, 2], bandwidth=0), ValueError, "positive"),
        (lambda: repel.points([1, 2], size=-1), ValueError, "size is -1"),
        (lambda: repel.points([1, 2], size=1.5), TypeError, "whole"),
        (lambda: repel.points([1, 2], include=[2**32]), ValueError, "out of range"),
        (lambda: repel.points([1, 2], include=[True, False]), TypeError, "mask"),
        (lambda: repel.points([1, 2], quality=[1]), ValueError, "1 values for 2 items"),
        (lambda: repel.graph([(0, 1), (1, 2)], [1]), ValueError, "1 values for 2 items"),
        (lambda: repel.graph(np.ones((3, 3), int)), ValueError, "two vertices"),
        (lambda: repel.graph([(0, 1), (1, math.nan)]), ValueError, "missing"),
        (lambda: repel.points([1, 2]).log_weights([0, 1]), ValueError, "list of item"),
        (lambda: repel.points([1, 2]).log_weights([[0, 0]]), ValueError, "twice"),
        (lambda: repel.points([1, 2]).log_weights(np.ones((1, 3), bool)), ValueError, "columns"),
        (lambda: repel.points([1, 2]).pair_marginals([0, 1]), ValueError, "pairs"),
    ],
)
def test_bad_input_is_refused_by_name(make, exception, words):
    with pytest.raises(exception, match=words):
        make()


def test_a_measure_is_shared_by_its_copies(measure):
    assert copy.deepcopy(measure) is measure
