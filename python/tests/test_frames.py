"""Data frames of pandas, Polars and Arrow, and graphs in every form."""

import subprocess
import sys
import warnings
from decimal import Decimal

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import repel

BY_CITY = pytest.approx(np.array([1, 4, 100]) / 105)
CITIES = {"name": ["Oslo", "Rome", "Paris"], "x": [0, 100, 200]}


def noted(constructor, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        measure = constructor(*arguments, **options)
    assert all(one.filename == __file__ for one in caught)
    return measure.marginals(), "\n".join(str(one.message) for one in caught)


FROM_FILES = {}
X, U, V = [0.5, 0.25, 2.0, 1.5], list("abca"), list("bcad")


@pytest.mark.parametrize(
    ("model", "columns", "note"),
    [
        ("features", {"Unnamed: 0": [0, 1, 2, 3], "x": X}, "as an index"),
        ("features", {"rownames": [7, 1, 2, 3], "x": X, "on": [True, False] * 2}, "as an index"),
        ("features", {"id": [1, 2, 3, 4], "x": X, "name": U, "e": [None] * 4}, "'e'"),
        ("features", {"x": X, "user_id": [9, 9, 2, 4]}, "'user_id' as data"),
        ("bernoulli", {"item": [0, 1], "p": [0.5, 0.25]}, "as an index"),
        ("l_ensemble", {"n": ["a", "b"], "a": [2.0, 0.5], "b": [0.5, 3.0]}, "'n'"),
        ("graph", {"Source": U, "Target": V, "Weight": X}, ""),
        ("graph", {"Weight": X, "kind": U, "to": [1, 2, 0, 3], "from": [0, 1, 2, 0]}, "'kind'"),
        ("graph", {"p": U, "q": V, "flow": X}, "'flow' as the weights"),
        ("graph", {"source": U, "target": V, "time": X}, "unweighted"),
        ("graph", {"u": [1, 2, 2, 1], "v": [2, 1, 3, 3]}, "parallel"),
        ("graph", {"": list("abc"), "a": [0, 1, 2], "b": [1, 0, 3], "c": [2, 3, 0]}, ""),
    ],
)
def test_a_frame_is_read_as_its_file_is(frame, model, columns, note):
    text = pd.DataFrame(columns).to_csv(index=False)
    command = [sys.executable, "-m", "repel", "marginals", "--" + model.replace("_", "-"), "-"]
    if text not in FROM_FILES:
        done = subprocess.run(command, input=text, capture_output=True, text=True, check=True)
        FROM_FILES[text] = list(map(float, done.stdout.split()))
    found, notes = noted(getattr(repel, model), frame(columns))
    assert found == pytest.approx(FROM_FILES[text])
    assert note in notes if note else not notes


def test_a_column_of_vectors_is_the_points(frame):
    vectors = [[1.0, 2.0], [0.5, 0.0], [3.0, 1.0]]
    expected = pytest.approx(repel.features(vectors).marginals())
    table = frame({"year": [1, 5, 2], "tags": [[1], [2, 3], [4]], "vector": vectors})
    found, notes = noted(repel.features, table)
    assert found == expected
    assert "took the vectors in column 'vector'" in notes
    assert noted(repel.features, table["vector"]) == (expected, "")
    for bad in (None, [1.0]):
        with pytest.raises(ValueError, match="row 1 of column 'v'"):
            noted(repel.features, frame({"x": [1, 2], "v": [[1.0, 2.0], bad]}))
    with pytest.raises(ValueError, match="'a', 'b' all hold vectors"):
        repel.features(frame({"a": vectors, "b": vectors}))


def test_vectors_of_a_fixed_size():
    polars = pytest.importorskip("polars")
    vectors = np.float32([[1, 2], [0.5, 0], [3, 1]])
    table = polars.DataFrame({"v": vectors})
    for one in (table, table.to_arrow(), table.to_pandas()):
        assert repel.features(one).marginals() == pytest.approx(repel.features(vectors).marginals())
    with pytest.raises(TypeError, match="collect"):
        repel.features(table.lazy())


def test_no_label_is_ignored_in_silence(frame):
    def items(labels):
        return frame({"name": list(labels), "x": [0, 9, 18, 27]})

    def sides(labels):
        q = [9.0, 1.0, 1.0, 1.0]
        return frame({"name": list(labels), "q": q}), pd.Series(q, list(labels))

    for side in sides("baxy"):
        with pytest.raises(ValueError, match="'c' is missing"):
            noted(repel.points, items("abcd"), quality=side)
    for own, labels in (("abcc", "bacc"), ("abcd", "bxyz")):
        for side in sides(labels):
            try:
                said = noted(repel.points, items(own), quality=side)[1]
            except ValueError as error:
                said = str(error)
            assert "pass its .to_numpy()" in said
    for labels in ("abcd", "bacd"):
        assert "order" not in noted(repel.points, items("abcd"), quality=sides(labels)[0])[1]
    assert "items' order" in noted(repel.points, np.eye(4), quality=sides("bacd")[1])[1]


def test_ids_that_are_numbers_or_index_a_series(frame):
    def marginals(table, quality):
        return noted(repel.points, table, quality=quality, bandwidth=1, size=1)[0]

    table = pd.DataFrame({"id": [2, 0, 1], "x": CITIES["x"]}).set_index("id")
    assert marginals(table, frame({"id": [0, 1, 2], "q": [2.0, 10.0, 1.0]})) == BY_CITY
    vectors = pd.Series([[0.0], [100.0], [200.0]], list("abc"))
    assert marginals(vectors, pd.Series([2, 1, 10], list("bac"))) == BY_CITY


def test_qualities_by_name_and_by_id(frame):
    def marginals(table, quality):
        return noted(repel.points, table, quality=quality, bandwidth=1, size=1)[0]

    assert marginals(frame(CITIES | {"q": [1, 2, 10]}), "q") == BY_CITY
    side = {"city": ["Paris", "Bonn", "Rome", "Oslo"], "q": [10, 7, 2, 1]}
    series = pd.Series(side["q"], side["city"])
    for table in (frame(CITIES), pd.DataFrame(CITIES).set_index("name")):
        assert marginals(table, frame(side)) == BY_CITY
        assert marginals(table, series) == BY_CITY
        with pytest.raises(ValueError, match="'Rome' is missing"):
            marginals(table, series.drop("Rome"))
    with pytest.raises(ValueError, match="no column is named 'z'"):
        marginals(frame(CITIES), "z")


def test_a_category_is_no_id():
    table = pd.DataFrame({"kind": pd.Categorical([2, 0, 1]), "x": CITIES["x"]})
    quality = pd.Series([1, 2, 10])
    assert noted(repel.points, table, quality=quality, bandwidth=1, size=1)[0] == BY_CITY


def test_errors_are_repels_own(frame):
    for model, columns, message in (
        (repel.points, {"x": [1, None, 3]}, "row 1 of column 'x' is missing"),
        (repel.points, {"x": [True, None]}, "row 1 of column 'x' is missing"),
        (repel.points, {"x": ["a", "b"]}, "must hold numbers"),
        (repel.points, {}, "no columns"),
        (repel.graph, {"u": [1, 2]}, "two columns"),
        (repel.graph, {"u": ["a", None], "v": ["b", "c"]}, "a vertex is missing"),
        (repel.graph, {"u": U, "v": V, "km": X, "toll": X}, "'km', 'toll'"),
        (repel.graph, {"u": U, "v": V, "weight": U}, "'weight'"),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            model(frame(columns))


@pytest.mark.parametrize(
    "cells", [[9, 1, 5, None], [True, False] * 2, [Decimal(k) for k in "9153"]]
)
def test_objects_are_left_out_beside_numbers(cells):
    objects = pd.Series(cells, dtype=object)
    found, notes = noted(repel.features, pd.DataFrame({"x": X, "o": objects}))
    assert found == pytest.approx(np.square(X) / (1 + np.square(X).sum()))
    assert "'o'. To use one, pass it .astype(float)" in notes
    alone = pd.DataFrame({"Unnamed: 0": range(4), "x": pd.Series(X, dtype=object)})
    assert noted(repel.features, alone)[0] == pytest.approx(found)


def test_a_square_frame_loses_no_column(frame):
    for names, spell in (["", "a"], float), (["rownames", "a"], float), (["a", "b"], str):
        columns = [[spell(1), spell(0)], [spell(0), spell(3)]]
        found, notes = noted(repel.l_ensemble, frame(dict(zip(names, columns, strict=True))))
        assert (found, notes) == (pytest.approx([0.5, 0.75]), "")


def test_weights_may_be_spelt(frame):
    edges = frame({"u": [0, 0, 1], "v": [1, 2, 2], "weight": ["2", "1", "1.0"]})
    for weights in None, "weight":
        assert noted(repel.graph, edges, weights) == (pytest.approx([0.8, 0.6, 0.6]), "")


def test_three_rows_taken_for_a_matrix_are_noted(frame):
    table = frame({"a": [0, 2, 1], "b": [2, 0, 1], "c": [1, 1, 0]})
    assert "as an adjacency matrix" in noted(repel.graph, table)[1]


def test_no_error_of_numpy_leaks():
    with pytest.raises(ValueError, match="points is ragged"):
        repel.points([[1, 2], [3]])
    with pytest.raises(TypeError, match=r"points\[1, 0\] is 'a'"):
        repel.points(np.array([[1, 2], ["a", 3]], object))


@pytest.mark.filterwarnings("ignore:edges. read the 3 x 3")
@pytest.mark.parametrize("form", [np.array, list, scipy.sparse.csr_matrix, pd.DataFrame])
def test_adjacency_matrices(form):
    measure = repel.graph(form([[0, 2, 1], [2, 0, 1], [1, 1, 0]]))
    assert measure.marginals() == pytest.approx([0.8, 0.6, 0.6])
    assert measure.ids == [(0, 1), (0, 2), (1, 2)]
    with pytest.raises(ValueError, match="Laplacian"):
        repel.graph(form((4 * np.eye(4) - 1).tolist()))
    with pytest.raises(ValueError, match=r"directed|any of the columns"):
        repel.graph(form(np.triu(np.ones((4, 4))).tolist()))


def test_edges_that_look_like_a_matrix_or_an_index_stay_edges():
    with pytest.warns(UserWarning, match="parallel"):
        measure = repel.graph(pd.DataFrame({"a": [0, 1, 2], "b": [1, 0, 3], "weight": [2, 3, 0]}))
    assert measure.marginals() == pytest.approx([0.4, 0.6, 0])
    triangle = repel.graph(pd.DataFrame({"Unnamed: 0": [0, 1, 2], "b": [1, 2, 0]}))
    assert triangle.marginals() == pytest.approx([2 / 3] * 3)


def test_graphs_with_no_edges_or_a_lone_vertex():
    for nothing in (nx.empty_graph(1), [], np.zeros((1, 1)), pd.DataFrame({"u": [], "v": []})):
        measure = repel.graph(nothing)
        assert [one.tolist() for one in measure.sample(2)] == [[], []]
        assert (measure.items, measure.size, len(measure.marginals())) == (0, 0, 0)
    for method in ("exact", "mix", "exchange"):
        assert measure.sample(method=method).ids() == [[]]
    assert measure.greedy().tolist() == []
    lone = nx.path_graph(2)
    lone.add_node("far")
    with pytest.warns(UserWarning, match="1 of the 3 vertices has no edge.*forest"):
        assert repel.graph(lone).sample().ids() == [[(0, 1)]]
