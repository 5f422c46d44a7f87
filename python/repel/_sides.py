"""Side inputs, which have a value for each item: qualities, weights and groups."""

from __future__ import annotations

from collections.abc import Hashable
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import on_host
from ._cells import Column, is_frame, is_missing, is_series
from ._frames import names, stack, table_of
from ._inputs import MAX_INT32, Floats, Items, as_array, as_floats
from ._keys import Key, Keys, column_keys, frame_columns, index_keys, row_ids
from ._matching import Match, match


def has_labels(data: object) -> bool:
    return not isinstance(data, np.ndarray | list) and (is_frame(data) or is_series(data))


def _is_key(column: Column, found: Match) -> bool:
    return found.by is not None and found.by.labels is column.values


def _frame_scores(name: str, data: Any, items: int, keys: Keys) -> tuple[Any, Match]:
    columns = frame_columns(data)
    numbers = [column for column in columns if column.kind == "numbers"]
    if items > 1 and len(data) == 1 and len(numbers) == len(columns) > 1:  # ids in the header
        header = getattr(data, "column_names", data.columns)
        return stack(name, columns)[0], match(name, index_keys(header), keys)
    shared = [one for one in column_keys(numbers) if any(map(one.shares_name, keys))]
    if len(shared) == len(numbers) > 1:
        raise ValueError(
            f"{name}: the items have the columns {names(numbers)} too, so it is unclear which "
            "holds the ids: drop the values from the items' frame"
        )
    labels = [column for column in columns if column.kind != "numbers" or len(numbers) > 1]
    found = match(name, [*column_keys(labels), *index_keys(row_ids(data))], keys)
    rest = [column for column in columns if not _is_key(column, found)]
    table = table_of(name, "values", rest)
    return table.ravel() if 1 in table.shape else table, found


def scores_of(name: str, data: Any, items: int, keys: Keys) -> Floats:
    """Numbers in the order of the items, which have these keys. There may be too many or few."""
    if isinstance(data, str):
        raise TypeError(f"{name} is {data!r}: only a data frame's columns have names")
    if not has_labels(data):
        return as_floats(name, data, [1], "values")
    if is_frame(data):
        data, found = _frame_scores(name, data, items, keys)
    else:
        found = match(name, index_keys(row_ids(data)), keys)
    scores = as_floats(name, data, [1], "values")
    return scores if found.rows is None else scores[found.rows]


def as_column(name: str, data: Any, items: int, ids: Any, columns: Keys = ()) -> Floats:
    """One number for each item. The items may have `ids`, and `columns` that name them."""
    scores = scores_of(name, data, items, item_keys(data, ids, columns))
    if len(scores) != items:
        raise ValueError(f"{name} has {len(scores)} values for {items} items")
    return scores


def item_keys(side: Any, ids: Any, columns: Keys) -> list[Key]:
    """None are needed for a side input without labels."""
    return [*index_keys(ids), *columns] if has_labels(side) else []


def _cells(data: Any) -> NDArray[Any]:
    """Each label as it is, with None for a masked one."""
    data = on_host(data)
    if type(data) is np.ndarray:
        return data
    labels = as_array("groups", data)
    if np.ma.is_masked(data):
        return np.array(data.tolist(), object)
    if isinstance(data, list | tuple) and labels.dtype.kind in "Uf":
        return np.array(data, object)  # or a NaN would be the word "nan"
    if labels.dtype.kind == "f" and is_series(data):  # floats would merge large integers
        return np.array(data.to_pylist() if hasattr(data, "to_pylist") else data.to_list(), object)
    return labels


def labels_of(data: Any, keys: Keys) -> NDArray[Any]:
    """Groups' labels in the order of the items, which have these keys."""
    if not has_labels(data):
        return _cells(data)
    columns = frame_columns(data)
    own = column_keys(columns) if len(columns) > 1 else []
    found = match("groups", [*own, *index_keys(row_ids(data))], keys)
    if columns:
        rest = [column for column in columns if not _is_key(column, found)]
        if len(rest) != 1:
            raise ValueError(
                f"groups has the columns {names(columns)}: give one of labels, and perhaps one "
                "of the items' ids"
            )
        data = data[rest[0].name]
    labels = _cells(data)
    return labels if found.rows is None else labels[found.rows]


def _is_no_group(label: Any) -> bool:
    if isinstance(label, str):
        return False
    return is_missing(label) or (isinstance(label, Real) and label < 0 and label % 1 == 0)


def as_groups(labels: NDArray[Any], shape: tuple[int, ...]) -> Items:
    """Labels of any kind as numbers. A missing label, or a negative whole number, is no group."""
    if labels.shape != shape:
        raise ValueError(f"groups has shape {labels.shape}: give a label for each item, as {shape}")
    if labels.dtype == np.int32:
        return np.ascontiguousarray(labels)
    if labels.dtype.kind in "iu" and labels.max(initial=0) <= MAX_INT32:
        return np.ascontiguousarray(np.where(labels < 0, 0, labels), np.int32) - (labels < 0)
    cells = labels.ravel().tolist()
    numbers: dict[Hashable, int] = {
        label: -1 if _is_no_group(label) else number
        for number, label in enumerate(dict.fromkeys(cells))
    }
    return np.array([numbers[label] for label in cells], np.int32).reshape(shape)
