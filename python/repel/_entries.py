"""A batch's input that has a run of entries for each model: an array, or a ragged list."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import on_host
from ._inputs import Offsets, offsets_of


def _as_array(name: str, data: Any, kinds: str) -> NDArray[Any]:
    if np.ma.is_masked(data):
        raise ValueError(f"{name} has masked values: fill them in or drop them")
    array = np.asarray(list(data) if isinstance(data, set | frozenset) else on_host(data))
    if array.size and array.dtype.kind not in kinds:
        what = "item numbers" if kinds == "iu" else "real numbers"
        raise TypeError(f"{name} must hold {what}, not {array.dtype} values")
    return array


def is_ragged(data: Any) -> bool:
    return isinstance(data, Sequence) or (np.ndim(data) == 1 and np.asarray(data).dtype == object)


class Entries:
    """It keeps what it was given, and converts only the part that is asked for."""

    __slots__ = ("_convert", "_data", "_dtype", "_name", "_tail", "offsets")

    def __init__(
        self,
        name: str,
        data: Any,
        dtype: type[np.generic],
        convert: Callable[[str, Any], NDArray[Any]] | None = None,
        tail: tuple[int, ...] = (),
    ) -> None:
        """An entry has the shape `tail`. `convert` makes a dense array of `dtype`."""
        kinds = "iu" if dtype is np.int32 else "biuf"
        data = on_host(data)
        self._name, self._dtype, self._convert, self._tail = name, dtype, convert, tail
        self._data: Any
        if is_ragged(data):
            self._data = [_as_array(name, one, kinds) for one in data]
            for model, one in enumerate(self._data):
                if one.ndim == 0 or (len(one) and one.shape[1:] != tail):
                    wanted = f"items x {tail[0]}, like the first" if tail else "a list of numbers"
                    raise ValueError(
                        f"{name} of model {model} has shape {one.shape}: give {wanted}"
                    )
            self.offsets = offsets_of([len(one) for one in self._data])
            return
        self._data = _as_array(name, data, kinds)
        if self._data.ndim != 2 + len(tail):
            raise ValueError(
                f"{name} has shape {self._data.shape}: give models x items, or ragged lists"
            )
        self.offsets = np.arange(len(self._data) + 1, dtype=np.int64) * self._data.shape[1]

    @classmethod
    def of_rows(cls, rows: Any) -> Entries:
        """From an array, or a list of them. Floats stay floats, as in as_rows()."""
        if isinstance(rows, list):
            arrays = [one for one in rows if one.size] or [np.empty((0, 1))]
            shape = (len(rows), *arrays[0].shape)
        else:
            rows = _as_array("X", rows, "biuf")
            arrays, shape = [rows], rows.shape
        if len(shape) != 3:
            raise ValueError(
                f"X has shape {shape}: give models x items x columns, a list of each model's rows, "
                "or one table with candidates"
            )
        narrow = all(one.dtype.kind == "f" and one.dtype.itemsize <= 4 for one in arrays)
        return cls("X", rows, np.float32 if narrow else np.float64, tail=shape[2:])

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def data(self) -> Any:
        """An array, or a list of them."""
        return self._data

    @property
    def total(self) -> int:
        return int(self.offsets[-1])

    @property
    def shape(self) -> tuple[int, ...] | None:
        """Models x items, or None if it is a list."""
        return self._data.shape[:2] if isinstance(self._data, np.ndarray) else None

    @property
    def copied_bytes(self) -> int:
        """What part() takes for each entry."""
        data = self._data
        if (
            self.shape
            and data.dtype == self._dtype
            and data.flags.c_contiguous
            and data.flags.aligned
        ):
            return 0
        return np.dtype(self._dtype).itemsize * max(int(np.prod(self._tail)), 1)

    def check_alike(self, name: str, lengths: Any) -> None:
        """Refuses another input whose models have these numbers of entries, if they differ."""
        if len(lengths) != len(self):
            raise ValueError(f"{name} is for {len(lengths)} models, but there are {len(self)}")
        own = np.diff(self.offsets)
        for model in np.flatnonzero(own != lengths)[:1]:
            raise ValueError(
                f"{name} has {lengths[model]} values for the {own[model]} items of model {model}"
            )

    def part_offsets(self, first: int, end: int) -> Offsets:
        offsets: Offsets = self.offsets[first : end + 1] - self.offsets[first]
        return offsets

    def part(self, first: int, end: int) -> NDArray[Any]:
        """The entries of those models, one after another."""
        data = self._data[first:end]
        if self.shape is None:
            data = [one for one in data if len(one)] or [np.empty((0, *self._tail), self._dtype)]
            data = np.concatenate(data, dtype=None if self._convert else self._dtype)
        dense: NDArray[Any] = (
            self._convert(self._name, data)
            if self._convert
            else np.require(data, self._dtype, ["C", "A"])
        )
        return dense.reshape(int(self.offsets[end] - self.offsets[first]), *self._tail)
