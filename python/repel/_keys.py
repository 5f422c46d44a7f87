"""What may name the rows of a frame or a series: its index, and some of its columns."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from numbers import Number
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._cells import Column, columns_of, is_frame, is_missing

JUDGED_ROWS = 256
LONGEST_KEPT_ID = 200  # characters: longer text is a document


class Key(NamedTuple):
    """A label for each row. Pickles hold it as a plain tuple.

    An "index" may only number the rows. One of kind "ids" is known to name them, even if it repeats
    or counts from 0."""

    name: Hashable
    labels: NDArray[Any]
    kind: Literal["column", "index", "ids"]

    @property
    def is_text(self) -> bool:
        """Anything but numbers."""
        if self.labels.dtype.kind in "biuf":
            return False
        return not isinstance(next((one for one in self.labels if not is_missing(one)), 0), Number)

    @property
    def counts_rows(self) -> bool:
        """From 0 or 1, as the default index does, and the row numbers in a saved file."""
        labels = self.labels
        if self.kind == "ids" or labels.dtype.kind not in "iu":
            return False
        return not len(labels) or (labels[0] in (0, 1) and bool((np.diff(labels) == 1).all()))

    def shares_name(self, other: Key) -> bool:
        named = self.name is not None and other.name is not None
        return named and str(self.name).lower() == str(other.name).lower()


Keys: TypeAlias = Sequence[Key]


def row_ids(data: object) -> Sequence[Hashable] | None:
    """The index of a pandas frame or series."""
    index = getattr(data, "index", None)
    return index if hasattr(index, "equals") else None


def index_keys(ids: Any) -> list[Key]:
    """Of a pandas index, a list of ids, or None."""
    if ids is None:
        return []
    labels = np.asarray(ids) if hasattr(ids, "__array__") else np.fromiter(ids, object, len(ids))
    return [Key(getattr(ids, "name", None), labels, "index")]


def _holds_labels(column: Column) -> bool:
    values = column.values
    if column.kind not in ("text", "numbers") or values.ndim != 1:
        return False
    if values.dtype.kind == "f":  # as whole numbers are, beside a missing one
        return not any(cell % 1 > 0 for cell in map(float, values[:JUDGED_ROWS]))
    return values.dtype != object or all(isinstance(c, Hashable) for c in values[:JUDGED_ROWS])


def column_keys(columns: Sequence[Column]) -> list[Key]:
    return [Key(one.name, one.values, "column") for one in columns if _holds_labels(one)]


def frame_columns(data: object) -> list[Column]:
    return columns_of(data) if is_frame(data) else []


def kept_keys(keys: Keys) -> list[Key]:
    """Copies of the columns that look like ids, for matching what a later call brings."""

    def is_id(head: list[Any]) -> bool:
        long = any(isinstance(one, str) and len(one) > LONGEST_KEPT_ID for one in head)
        return len(set(head)) == len(head) and not long

    return [
        key._replace(labels=key.labels.copy())
        for key in keys
        if key.kind == "column" and is_id(key.labels[:JUDGED_ROWS].tolist())
    ]


def joined_keys(each: Sequence[Keys]) -> list[Key]:
    """Of these frames' rows, one after another."""
    by_name = [{_identity(key): key for key in keys} for keys in each]
    joined = []
    for identity, first in by_name[0].items() if each else ():
        parts = [keys[identity] for keys in by_name if identity in keys]
        if len(parts) == len(each):
            alike = all(part.labels.dtype == first.labels.dtype for part in parts)
            labels = np.concatenate([p.labels for p in parts], dtype=None if alike else object)
            shared = first.kind == "index" and not all(part.counts_rows for part in parts)
            joined.append(Key(first.name, labels, "ids" if shared else first.kind))
    return joined


def _identity(key: Key) -> Hashable:
    return (key.name,) if key.kind == "column" else None


def plain_keys(keys: Keys) -> list[tuple[Any, ...]]:
    return [tuple(key) for key in keys]
