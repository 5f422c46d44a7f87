"""A batch's side inputs, matched by id: first with the models, and then with each one's items."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._arrays import on_host
from ._cells import is_frame, is_series
from ._entries import Entries, is_ragged
from ._frames import warn
from ._inputs import Items, as_items
from ._keys import Key, Keys, index_keys, joined_keys, row_ids
from ._matching import match
from ._sides import as_groups, has_labels, labels_of, scores_of


class Layout(NamedTuple):
    """A batch's models, and what names them and their rows."""

    entries: Entries  # the models' rows, or their candidates
    catalogue: NDArray[Any] | None
    model_keys: Keys
    row_keys: Sequence[Keys]  # of the catalogue, or of each model's frame, or none

    def quality(self, data: Any) -> Entries:
        data = self._by_model("quality", data)
        if is_ragged(data) and len(data) == len(self.entries):
            data = [
                self._by_item(model, one, _scores, np.nan) if has_labels(one) else one
                for model, one in enumerate(data)
            ]
        found = Entries("quality", data, np.float64)
        self.entries.check_alike("quality", np.diff(found.offsets))
        return found

    def shown(self, data: Any) -> Entries:
        found = Entries("shown", self._by_model("shown", data), np.int32, as_items)
        if len(found) != len(self.entries):
            raise ValueError(
                f"shown has {len(found)} lists of items for {len(self.entries)} models"
            )
        return found

    def groups(self, data: Any) -> Items:
        """A number for each row of the catalogue, or else for each entry."""
        entries, catalogue, data = self.entries, self.catalogue, on_host(data)
        if not self._is_by_model(data):
            keys = joined_keys(self.row_keys) if catalogue is None else self.row_keys[0]
            rows = entries.total if catalogue is None else len(catalogue)
            return as_groups(labels_of(data, keys), (rows,))
        labels = self._groups_by_entry(self._by_model("groups", data))
        if catalogue is None:
            return labels
        candidates = entries.part(0, len(entries))
        named = (candidates >= 0) & (candidates < len(catalogue))
        by_row = np.full(len(catalogue), -1, np.int32)
        by_row[candidates[named]] = labels[named]
        if (by_row[candidates[named]] != labels[named]).any():
            raise ValueError("groups gives one row of the catalogue different labels: give it one")
        return by_row

    def _is_by_model(self, groups: Any) -> bool:
        if is_frame(groups):  # or else it has ids and labels
            width = groups.shape[1]
            alike = len(groups) == len(self.entries)
            return width > 2 or (alike and bool((np.diff(self.entries.offsets) == width).all()))
        if getattr(groups, "ndim", 1) > 1:
            return True
        head = groups[:1] if isinstance(groups, list | tuple) else np.asarray(groups).ravel()[:1]
        return any(has_labels(one) or np.ndim(one) == 1 for one in head)

    def _groups_by_entry(self, data: Any) -> Items:
        entries = self.entries
        if entries.shape and not is_ragged(data):
            return as_groups(labels_of(data, ()), entries.shape).ravel()
        if len(data) != len(entries):
            raise ValueError(f"groups is for {len(data)} models, but there are {len(entries)}")
        data = [
            self._by_item(model, one, _labels, None) if has_labels(one) else labels_of(one, ())
            for model, one in enumerate(data)
        ]
        entries.check_alike("groups", [len(labels) for labels in data])
        alike = len({labels.dtype for labels in data}) == 1
        joined = np.concatenate(data or [[]], dtype=None if alike else object)
        return as_groups(joined, (entries.total,))

    def _by_model(self, what: str, data: Any) -> Any:
        """A frame's or a series' rows, in the models' order."""
        if not has_labels(data):
            return on_host(data)
        places = Key(None, np.arange(len(self.entries)), "column")
        rows = match(what, index_keys(row_ids(data)), self.model_keys or [places]).rows
        if is_frame(data) and what != "shown":
            header = list(getattr(data, "column_names", data.columns))
            if header != list(range(len(header))):
                warn(
                    f"{what}: took the columns in the items' order. To match them by id, pass a "
                    "list with a series for each model; else pass its .to_numpy()"
                )
        values = np.asarray(data)
        if is_series(data) and values.dtype == object:
            return list(values if rows is None else values[rows])
        return values if rows is None else values[rows]

    def _by_item(
        self, model: int, data: Any, read: Callable[[Any, int, Keys], NDArray[Any]], padding: Any
    ) -> NDArray[Any]:
        """One model's series or frame, in the order of its entries."""
        entries = self.entries.data[model]
        keys = self.row_keys[model] if self.catalogue is None and self.row_keys else ()
        real = np.ones(len(entries), np.bool_)
        if self.catalogue is not None:
            real = (entries >= 0) & (entries < len(self.catalogue))
            keys = _candidates_keys(self.row_keys[0], entries[real].astype(np.intp))
        try:
            values = read(data, int(real.sum()), keys)
        except ValueError as error:
            raise ValueError(f"in model {model} of the batch, {error}") from None
        if real.all() or len(values) != real.sum():
            return values
        padded = np.full(len(entries), padding)
        padded[real] = values
        return padded


def _candidates_keys(catalogue: Keys, rows: NDArray[np.intp]) -> list[Key]:
    """Where the catalogue has no index, its row numbers are the ids."""
    keys = [
        Key(name, labels[rows], "column" if kind == "column" else "ids")
        for name, labels, kind in catalogue
    ]
    return keys if any(key.kind == "ids" for key in keys) else [Key(None, rows, "ids"), *keys]


def _scores(data: Any, items: int, keys: Keys) -> NDArray[Any]:
    return scores_of("quality", data, items, keys)


def _labels(data: Any, _items: int, keys: Keys) -> NDArray[Any]:
    return labels_of(data, keys)
