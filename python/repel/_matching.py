"""Pairs the rows of a side input, such as qualities or groups, with the items.

One that has ids is matched by id, and is never taken by position in silence. The first of these
that gives every item a row decides:

1. Text under the same name on both sides, and then under any names.
2. Other labels under the same name. Row numbers on both sides say little, so they come last.
3. The two indexes.

Labels that match only in part are an error, unless others than row numbers or indexes match whole.
Within each step, the items' index comes first, and then their columns from the left.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from ._frames import warn
from ._keys import Key, Keys

ROW_NUMBERS = 3  # the rank of a pair that counts the rows alike


class Match(NamedTuple):
    rows: list[int] | None = None  # each item's, or None to take them in order
    by: Key | None = None  # of the side input


def _labels(key: Key, other: Key) -> list[Hashable]:
    """In a form that compares with the other's."""
    labels = key.labels
    if labels.dtype.kind == other.labels.dtype.kind == "M":
        labels = labels.astype(np.result_type(labels, other.labels))
    found: list[Any] = labels.tolist()
    if not key.is_text and other.is_text and key.shares_name(other):
        return [str(label).removesuffix(".0") for label in found]
    return found


def _are_equal(side: Key, items: Key) -> bool:
    if side.labels.dtype.kind in "biuf" and items.labels.dtype.kind in "biuf":
        return np.array_equal(side.labels, items.labels)
    try:
        return _labels(side, items) == _labels(items, side)
    except (TypeError, ValueError):  # pandas's NA has no truth value
        return False


def _look_up(side: Key, items: Key) -> tuple[list[int] | None, list[Hashable]]:
    """Each item's row. Failing that, the ids at fault, if these labels seem meant as ids."""
    try:
        labels, ids = _labels(side, items), _labels(items, side)
        row_of, distinct = {label: row for row, label in enumerate(labels)}, len(set(ids))
    except TypeError:  # a cell is a list
        return None, []
    named, repeats = side.shares_name(items), distinct < len(ids)
    if repeats and not named and items.kind != "ids":
        return None, []
    lost = [one for one in ids if one not in row_of]
    if not named and 2 * len(lost) > len(ids):
        return None, []
    if not lost and len(row_of) < len(labels):
        lost = [label for row, label in enumerate(labels) if row_of[label] != row]
    if lost:
        return None, [] if repeats else lost
    return [row_of[one] for one in ids], []


def _rank(side: Key, items: Key) -> int | None:
    """Where a pair comes in steps 1 and 2, if it does."""
    named = side.shares_name(items)
    if side.is_text and items.is_text:
        return 0 if named else 1
    if not named:
        return None
    return ROW_NUMBERS if side.counts_rows and _are_equal(side, items) else 2


def _index(keys: Keys) -> Key | None:
    return next((key for key in keys if key.kind != "column"), None)


def _mismatch(what: str, cause: str) -> ValueError:
    return ValueError(
        f"{what} is indexed differently from the items, and {cause}: reindex it, or pass its "
        ".to_numpy()"
    )


def _fault(lost: list[Hashable]) -> str:
    return f"the id {lost[0]!r} is missing or repeated" if lost else "their ids do not pair up"


def _matched(what: str, side: Key, rows: list[int]) -> Match:
    if len(set(rows)) < len(side.labels):
        warn(f"{what}: matched the rows by id, and left out those of other ids")
    return Match(rows, side)


def _by_index(what: str, side: Key, items: Key) -> Match:
    if items.counts_rows and len(side.labels) != len(items.labels):
        lengths = f"{len(side.labels)} values for {len(items.labels)} items"
        raise _mismatch(what, f"has {lengths}, whose index only counts them")
    rows, lost = _look_up(side, items)
    if rows is None:
        raise _mismatch(what, _fault(lost))
    return _matched(what, side, rows)


def _is_shuffle(one: Any, other: Any) -> bool:
    """The same numbers in another order."""
    if one.dtype.kind not in "iuf" or other.dtype.kind not in "iuf" or len(one) != len(other):
        return False
    if np.array_equal(one, other) or one.max() != other.max():
        return False
    return np.array_equal(np.sort(one), np.sort(other))


def _warn_of_unused_labels(what: str, own: Keys, wanted: Keys) -> None:
    for side in own:
        others = [key.labels for key in wanted] or [np.arange(len(side.labels))]
        if any(_is_shuffle(side.labels, labels) for labels in others):
            warn(
                f"{what}: took the rows in the items' order, though both are labelled by the same "
                "numbers in different orders. To match them, give those ids one name on both "
                "sides; else pass its .to_numpy()"
            )
            return
    # A bare array has no ids, so numbers beside it are what filtering a frame left behind.
    if any(side.is_text or (wanted and not side.counts_rows) for side in own):
        warn(
            f"{what}: took the rows in the items' order, as their labels repeat or are not the "
            "items' ids. Give both the same distinct ids, or pass its .to_numpy()"
        )


def match(what: str, own: Keys, wanted: Keys) -> Match:
    """`own` are the side input's keys, and `wanted` the items'."""
    side_index, item_index = _index(own), _index(wanted)
    ranked = [(_rank(side, items), side, items) for items in wanted for side in own]
    pairs = [pair for step in range(ROW_NUMBERS) for rank, *pair in ranked if rank == step]
    lost: list[Hashable] = []
    for side, items in pairs:
        if side is side_index and items is item_index and len(own) == 1 and _are_equal(side, items):
            return Match()  # of one frame, even if its index repeats
        rows, faults = _look_up(side, items)
        if rows is not None:
            return _matched(what, side, rows)
        lost = lost or faults
    if lost:
        raise _mismatch(what, _fault(lost))

    for rank, side, _ in ranked:
        if rank == ROW_NUMBERS:
            _warn_of_unused_labels(what, [key for key in own if key.is_text], wanted)
            return Match(None, side)
    if side_index is not None and item_index is not None:
        if _are_equal(side_index, item_index):
            if not item_index.counts_rows:
                return Match()
        elif not any(side is side_index and _are_equal(side, items) for side, items in pairs):
            return _by_index(what, side_index, item_index)
    _warn_of_unused_labels(what, own, wanted)
    return Match()
