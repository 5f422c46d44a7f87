"""A side input that has ids is matched by id, and is never taken by position in silence."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import repel

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*took the vectors")

AXES = np.eye(4).tolist()  # so the greedy order is that of the qualities
IDS = [2, 0, 3, 1]
QUALITY = [5.0, 4.0, 3.0, 2.0]  # of the ids 0 to 3
BEST_FIRST = [1, 3, 0, 2]


def order(items, quality):
    return repel.features(items, quality=quality).greedy().tolist()


def named(values, ids, name="item_id"):
    return pd.Series(values, pd.Index(ids, name=name))


@pytest.mark.parametrize("label", [int, lambda k: 10 * k + 7, float, str])
def test_ids_of_one_name_match_whatever_their_type(frame, label):
    items = frame({"item_id": [label(k) for k in IDS], "v": AXES})
    ids = [label(k) for k in range(4)]
    assert order(items, named(QUALITY, ids)) == BEST_FIRST
    assert order(items, frame({"q": QUALITY, "item_id": ids})) == BEST_FIRST
    with pytest.raises(ValueError, match="is missing"):
        order(items, named(QUALITY, [label(k) for k in (0, 1, 2, 9)]))
    measure = pickle.loads(pickle.dumps(repel.features(items, quality=[9, 8, 7, 6])))
    brands = list("abac")  # so the first two rows share one
    for groups in named(brands, ids), frame({"item_id": ids, "brand": brands}):
        assert measure.greedy(3, groups=groups).tolist() == [0, 2, 3]


def test_a_shared_name_outranks_the_index():
    items = pd.DataFrame({"item_id": IDS, "v": AXES})
    assert order(items.sort_values("item_id"), named(QUALITY, range(4))) == [0, 1, 2, 3]
    assert order(items.astype({"item_id": str}), named(QUALITY, range(4))) == BEST_FIRST
    edges = pd.DataFrame({"u": [0, 0, 0, 0], "v": [1, 2, 3, 4], "edge_id": IDS})
    with pytest.warns(UserWarning, match="left out 'edge_id'"):
        trees = repel.graph(edges, named(QUALITY, range(4), "edge_id"))
    assert trees.greedy().tolist() == BEST_FIRST


def test_row_numbers_yield_to_text(frame):
    items = frame({"Unnamed: 0": [0, 1, 2, 3], "name": list("cadb"), "v": AXES})
    side = {"Unnamed: 0": [0, 1, 2, 3], "title": list("abcd"), "q": QUALITY}
    with pytest.warns(UserWarning, match="as an index"):
        assert order(items, frame(side)) == BEST_FIRST
    with pytest.raises(ValueError, match="'d' is missing"):
        order(items, frame(side | {"title": list("abcx")}))


def test_the_same_numbers_in_another_order_are_never_silent(frame):
    for items, quality in (
        (frame({"item_id": IDS, "v": AXES}), pd.Series(QUALITY)),
        (AXES, pd.Series(QUALITY, IDS)),
    ):
        with pytest.warns(UserWarning, match="same numbers in different orders"):
            assert order(items, quality) == [0, 1, 2, 3]
    assert order(AXES, pd.Series(QUALITY, [3, 5, 8, 9])) == [0, 1, 2, 3]
    both = {"q": [5, 4, 3, 2], "item_id": IDS}
    with pytest.raises(ValueError, match="unclear which holds the ids"):
        order(frame(both | {"v": AXES}), frame(both))


def test_ids_in_a_header(frame):
    side = frame({name: [q] for name, q in zip("abcd", QUALITY, strict=True)})
    assert order(frame({"name": list("cadb"), "v": AXES}), side) == BEST_FIRST


def test_more_values_than_items():
    items, quality = pd.DataFrame(AXES, IDS), pd.Series([*QUALITY, 9.0])
    with pytest.warns(UserWarning, match="left out those of other ids"):
        assert order(items, quality) == BEST_FIRST
    with pytest.raises(ValueError, match="5 values for 4 items"):
        order(items.reset_index(drop=True), quality)


def test_the_first_text_column_that_matches_decides(frame):
    items = frame({"name": list("cadb"), "nearest": list("abcd"), "v": AXES})
    assert order(items, pd.Series(QUALITY, list("abcd"))) == BEST_FIRST
    assert order(items, frame({"title": list("abcd"), "q": QUALITY})) == BEST_FIRST


def test_labels_that_repeat_on_both_sides(frame):
    labels = list("aabc")
    assert order(pd.DataFrame(AXES, labels), pd.Series(QUALITY, labels)) == [0, 1, 2, 3]
    with pytest.warns(UserWarning, match="their labels repeat"):
        assert order(frame({"n": labels, "v": AXES}), pd.Series(QUALITY, labels)) == [0, 1, 2, 3]


def test_labels_that_are_no_group(frame):
    measure, labels = repel.features(2 * np.eye(6)), [-1, -1, None, None, 7, 7]
    for groups in (
        np.array(labels, float),
        pd.Series(labels, dtype="Int64"),
        frame({"g": labels})["g"],
        np.ma.masked_array([7] * 6, [1, 1, 1, 1, 0, 0]),
        pd.Series([2**60, 2**60 + 1, None, None, 7, 7], dtype="Int64"),
    ):
        assert measure.greedy(5, groups=groups).tolist() == [0, 1, 2, 3, 4]
        batch = repel.batch([2 * np.eye(6)], features=True, size=5)
        assert batch.greedy(groups=[groups]).tolist() == [[0, 1, 2, 3, 4]]
        with pytest.warns(UserWarning, match="quotas have run out"):
            measure.greedy(6, groups=groups)


@pytest.mark.parametrize("users", [["zoe", "al"], [70, 8]])
def test_a_batch_matches_its_models_by_id(users):
    def by_user(*lists):
        return pd.Series(lists, users).sort_index()

    candidates = pd.Series([[0, 1, 2], [3, 4, 5]], users)
    options = {"features": True, "size": 2, "quality": by_user([4, 3, 2], [2, 3, 4])}
    batch = repel.batch(np.eye(6), candidates=candidates, shown=by_user([0], [4]), **options)
    assert batch.greedy().tolist() == [[1, 2], [5, 3]]
    batch = pickle.loads(pickle.dumps(repel.batch(np.eye(6), candidates=candidates, **options)))
    groups = by_user(list("aab"), list("cdd"))
    for form in groups, pd.DataFrame(list(groups), groups.index):
        assert batch.greedy(groups=form).tolist() == [[0, 2], [5, 3]]
    with pytest.raises(ValueError, match="shown is indexed differently"):
        repel.batch(np.eye(6), candidates=candidates, shown=by_user([0], [4])[:1])
    with pytest.warns(UserWarning, match="shown: took the rows in the items' order"):
        repel.batch(np.eye(6), candidates=list(candidates), shown=by_user([0], [4]))


def test_a_batch_matches_groups_with_each_models_frame():
    table = pd.DataFrame(np.eye(6)).assign(q=[4, 4, 3, 3, 2, 2], brand=list("abacdc"))
    parts = [part for _, part in table.groupby(table.index % 2)]
    made = repel.batch(
        [part[list(range(6))] for part in parts],
        quality=[part.q for part in parts],
        features=True,
        size=2,
    )
    for batch in made, pickle.loads(pickle.dumps(made)):
        for groups in table.brand, [part.brand[::-1] for part in parts]:
            assert batch.greedy(groups=groups).tolist() == [[0, 2], [0, 1]]


def test_a_catalogue_is_matched_by_its_ids_or_row_numbers(frame):
    def picks(catalogue, quality, groups=None, candidates=(3, 2, 0)):
        batch = repel.batch(catalogue, candidates=[candidates], quality=[quality], features=True)
        return batch.greedy(2, groups=groups)[0].tolist()

    by_row = pd.Series({0: 9.0, 2: 3.0, 3: 2.0})
    assert picks(AXES, by_row) == picks(AXES, by_row, candidates=[3, 2, -1, 0]) == [0, 2]
    assert picks(AXES, by_row, [pd.Series({0: "a", 2: "a", 3: "b"})]) == [0, 3]
    with pytest.raises(ValueError, match=r"model 0 .* 3 is missing"):
        picks(AXES, pd.Series([9.0, 3.0, 2.0]))
    catalogue = frame({"item_id": IDS, "v": AXES})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*those of other ids")
        assert picks(catalogue, named(QUALITY, range(4))) == [3, 0]
        assert picks(catalogue, [4, 3, 2], named(list("abcc"), [0, 2, 3, 1])) == [3, 0]
