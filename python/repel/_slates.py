"""The options and the results of greedy picks and of batches."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, SupportsIndex, overload

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._inputs import Items, Offsets, count, int32s
from ._native import ffi, lib, new_options, new_result, text
from ._recipe import reduced
from ._results import Report
from ._samples import Samples


def slate_options(
    size: int | None, groups: Items | None, most: int | None, shown: tuple[Offsets, Items] | None
) -> Any:
    """A repel_slate_options that keeps its arrays alive."""
    struct, held = new_options("repel_slate_options"), []
    if size is not None:
        struct.size = count("size", size)
    if most is not None:
        if groups is None:
            raise TypeError("most is the number of items from one group: give groups too")
        struct.most = count("most", most, least=1)
    if groups is not None:
        held.append(int32s(groups))
        struct.groups, struct.group_count = held[-1], groups.size
    if shown is not None:
        held += [ffi.from_buffer("int64_t[]", shown[0]), int32s(shown[1])]
        held.append(ffi.new("repel_sets *", (len(shown[0]) - 1, *held[-2:])))
        struct.shown = held[-1]
    return ffi.gc(struct, lambda _: held)


def new_slates() -> Any:
    """A repel_slates that frees itself."""
    return ffi.gc(new_result("repel_slates"), lib.repel_slates_free)


def notes_of(slates: Any) -> Iterator[tuple[int, int, str]]:
    """Each note's model, status and message."""
    for i in range(slates.note_count):
        note = slates.notes[i]
        yield note.model, note.status, text(note.message)


def _as_lists(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_as_lists(part) for part in value]
    return value.tolist() if hasattr(value, "tolist") else value


@dataclass(frozen=True, eq=False, repr=False)
class Slates(Sequence[Any]):
    """A batch's results. `slates[m]` is model m's greedy picks, in order, or its Samples.

    numpy.asarray() gives models x size, or for samples models x samples x size, padded with -1
    where a slate is short or its model is bad.
    """

    offsets: Offsets  # set i is items[offsets[i] : offsets[i + 1]], model after model
    items: Items
    errors: dict[int, str]  # by model: why it is bad, and has no items
    notes: dict[int, str]  # by model: why its slate is short, or its samples have no guarantee
    backend: str
    report: Report | None  # of samples
    _shape: tuple[int, ...] = field(repr=False)  # models, and samples if there are any
    _size: int | None = field(repr=False)
    _width: int = field(repr=False)  # no item's number is as high

    def __post_init__(self) -> None:
        self.offsets.setflags(write=False)
        self.items.setflags(write=False)

    @property
    def sizes(self) -> Offsets:
        """For each model, or for each model and sample."""
        return np.diff(self.offsets).reshape(self._shape)

    def __len__(self) -> int:
        return self._shape[0]

    @overload
    def __getitem__(self, index: SupportsIndex) -> Any: ...
    @overload
    def __getitem__(self, index: slice) -> list[Any]: ...
    def __getitem__(self, index: SupportsIndex | slice) -> Any:
        if isinstance(index, slice):
            return [self[model] for model in range(len(self))[index]]
        model = operator.index(index)
        if not -len(self) <= model < len(self):
            raise IndexError(f"there is no model {model} among {len(self)}")
        each = self._shape[1] if self.report else 1
        first = model % len(self) * each
        offsets = self.offsets[first : first + each + 1]
        items = self.items[offsets[0] : offsets[-1]]
        return Samples(offsets - offsets[0], items, self._width) if self.report else items

    def __contains__(self, value: object) -> bool:
        return _as_lists(value) in self.tolist()

    def count(self, value: Any) -> int:
        """How many models have this result, in this order."""
        return self.tolist().count(_as_lists(value))

    def index(self, value: Any, start: int = 0, stop: int | None = None) -> int:
        return self.tolist().index(_as_lists(value), start, len(self) if stop is None else stop)

    def __reduce__(self) -> tuple[Any, ...]:
        report = None if self.report is None else asdict(self.report)
        public = self.offsets, self.items, self.errors, self.notes, self.backend, report
        return reduced("slates", *public, self._shape, self._size, self._width)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Slates):
            return NotImplemented
        return np.array_equal(self.sizes, other.sizes) and np.array_equal(self.items, other.items)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        sizes = self.sizes
        size = int(sizes.max(initial=0)) if self._size is None else self._size
        if len(self.items) == sizes.size * size:
            rows = self.items.reshape(*self._shape, size)
            return rows.astype(dtype or rows.dtype, copy=bool(copy))
        padded = np.full((*self._shape, size), -1, dtype or np.int32)
        padded[np.arange(size) < sizes[..., None]] = self.items
        return padded

    def __repr__(self) -> str:
        kind = f"{self._shape[1]} samples" if self.report else "greedy picks"
        bad = f", {len(self.errors)} of them bad" if self.errors else ""
        return f"<Slates: {kind} for each of {len(self)} models{bad}>"

    def tolist(self) -> list[Any]:
        return [one.tolist() for one in self]
