"""A sequence of sets, stored as two arrays."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, SupportsIndex, overload

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._inputs import Items, Offsets, as_set, offsets_of
from ._native import ffi
from ._results import Report, from_struct

if TYPE_CHECKING:
    from ._measure import Measure


class Samples(Sequence[Items]):
    """Sets drawn from a measure. Each is a read-only int32 array of ascending item numbers.

    Set i is `items[offsets[i] : offsets[i + 1]]`. If all have one size, numpy.asarray() gives them
    as the rows of a matrix. A pickled copy keeps the sets and the report, but not the measure.
    """

    __slots__ = ("_chains", "_items", "_measure", "_offsets", "_report", "_width")

    def __init__(
        self,
        offsets: Offsets,
        items: Items,
        width: int,
        measure: Measure | None = None,
        report: Any = None,
        chains: int = 0,
    ) -> None:
        """For the package's use. `report` may still be the C struct."""
        offsets.setflags(write=False)
        items.setflags(write=False)
        self._offsets, self._items, self._width = offsets, items, width
        self._measure, self._report, self._chains = measure, report, chains

    @property
    def offsets(self) -> Offsets:
        return self._offsets

    @property
    def items(self) -> Items:
        return self._items

    @property
    def sizes(self) -> Offsets:
        return np.diff(self._offsets)

    @property
    def report(self) -> Report | None:
        """The run's seed, method, steps and timings. None for a slice, or a stream's batch."""
        if isinstance(self._report, ffi.CData):
            self._report = from_struct(Report, self._report)
        return self._report if isinstance(self._report, Report) else None

    def __len__(self) -> int:
        return len(self._offsets) - 1

    @overload
    def __getitem__(self, index: SupportsIndex) -> Items: ...
    @overload
    def __getitem__(self, index: slice) -> Samples: ...
    def __getitem__(self, index: SupportsIndex | slice) -> Items | Samples:
        if isinstance(index, slice):
            starts, sizes = self._offsets[:-1][index], self.sizes[index]
            offsets = offsets_of(sizes)
            chosen = np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], sizes)
            return Samples(offsets, self._items[chosen], self._width, self._measure)
        i = operator.index(index)
        if not -len(self) <= i < len(self):
            raise IndexError(f"there is no sample {i} among {len(self)}")
        i %= len(self)
        return self._items[self._offsets[i] : self._offsets[i + 1]]

    def __iter__(self) -> Iterator[Items]:
        return (self._items[a:b] for a, b in itertools.pairwise(self._offsets.tolist()))

    def _matches(self, wanted: Any) -> Iterator[bool]:
        items = np.sort(as_set("a set", wanted))
        return (np.array_equal(one, items) for one in self)

    def __contains__(self, value: object) -> bool:
        return any(self._matches(value))

    def count(self, value: Any) -> int:
        """How many samples are this set."""
        return sum(self._matches(value))

    def index(self, value: Any, start: int = 0, stop: int | None = None) -> int:
        return list(self._matches(value)).index(True, start, len(self) if stop is None else stop)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Samples):
            return NotImplemented
        return np.array_equal(self.offsets, other.offsets) and np.array_equal(
            self.items, other.items
        )

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        size = int(self._offsets[1]) if len(self) else 0
        if (self.sizes != size).any():
            raise ValueError("these sets differ in size: use mask(), tolist() or a loop")
        rows = self._items.reshape(len(self), size)
        return rows.astype(dtype or rows.dtype, copy=bool(copy))

    def __reduce__(self) -> tuple[Any, ...]:
        return Samples, (self._offsets, self._items, self._width, None, self.report, self._chains)

    def __repr__(self) -> str:
        shown = [np.array2string(one, threshold=12, max_line_width=200) for one in self[:3]]
        more = ["..."] if len(self) > 3 else []
        return f"<Samples: {len(self)} of {self._width} items: {', '.join(shown + more)}>"

    def tolist(self) -> list[list[int]]:
        return [one.tolist() for one in self]

    def _owners(self) -> Offsets:
        """For each entry of `items`, the sample that it belongs to."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def mask(self) -> NDArray[np.bool_]:
        """A boolean matrix with a row for each sample and a column for each item."""
        mask = np.zeros((len(self), self._width), np.bool_)
        mask[self._owners(), self._items] = True
        return mask

    def _source(self) -> Measure:
        if self._measure is None:
            raise ValueError("these samples were unpickled or are a batch's, and know no measure")
        return self._measure

    def ids(self) -> list[list[Hashable]]:
        """The sets by the measure's `ids`: a data frame's index, or a networkx graph's edges."""
        ids = self._source().ids
        return [[ids[item] for item in one.tolist()] for one in self]

    def traces(self, items: Iterable[int] = ()) -> dict[str, NDArray[np.float64]]:
        """Arrays of shape (chains, draws), for ArviZ or diagnose_traces(): "size", "log_weight"
        and, as "item_7" and so on, whether each of `items` is in the set.

        Independent samples count as one chain. An incomplete last round of draws is left out.
        """
        series = {"size": self.sizes, "log_weight": self._source().log_weights(self)}
        for item in as_set("items", items).tolist():
            if not 0 <= item < self._width:
                raise ValueError(f"there is no item {item}: they are 0 to {self._width - 1}")
            series[f"item_{item}"] = np.bincount(
                self._owners()[self._items == item], minlength=len(self)
            )
        chains = self._chains if 0 < self._chains <= len(self) else 1
        draws = len(self) // chains
        return {
            name: np.asarray(values[: chains * draws], np.float64).reshape(draws, chains).T.copy()
            for name, values in series.items()
        }


def view_sets(sets: Any, owner: Any = None) -> tuple[Offsets, Items]:
    """The arrays of a repel_sets, without a copy. They keep `owner` alive."""

    def view(pointer: Any, dtype: Any, length: int) -> Any:
        held = ffi.gc(pointer, lambda _: owner)
        return np.frombuffer(ffi.buffer(held, length * dtype.itemsize), dtype)

    total = sets.offsets[sets.count] if sets.count else 0
    if total == 0:
        return np.zeros(sets.count + 1, np.int64), np.empty(0, np.int32)
    return view(sets.offsets, INT64, sets.count + 1), view(sets.items, INT32, total)


INT32, INT64 = np.dtype(np.int32), np.dtype(np.int64)
