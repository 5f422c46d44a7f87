"""From users' values to the library's arrays and numbers. Whatever could be misread is refused."""

import difflib
import operator
import warnings
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._arrays import on_host
from ._native import enum_values, ffi

Floats: TypeAlias = NDArray[np.float64]
Items: TypeAlias = NDArray[np.int32]
Offsets: TypeAlias = NDArray[np.int64]
Ids: TypeAlias = Sequence[Hashable]

MAX_INT32 = 2**31 - 1
MAX_VERTEX = 10**9


def doubles(array: Floats | None) -> Any:
    """A pointer to the array's own memory, which it keeps alive."""
    return ffi.NULL if array is None else ffi.from_buffer("double[]", array)


def int32s(array: Items) -> Any:
    return ffi.from_buffer("int32_t[]", array)


def _dense(array: NDArray[Any], dtype: type[np.generic]) -> NDArray[Any]:
    return array.astype(dtype, order="C", copy=not array.flags.aligned)


def suggestion(word: object, choices: Collection[str]) -> str:
    close = difflib.get_close_matches(str(word), choices, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(choices)}"


def choice(name: str, value: str) -> int:
    """The value of the C enum repel_NAME."""
    values = enum_values(f"repel_{name}")
    if value not in values:
        raise ValueError(f"there is no {name} {value!r}: {suggestion(value, values)}")
    return values[value]


def count(name: str, value: Any, least: int = 0, most: int = 2**63 - 1) -> int:
    """A whole number, which may be written like 1e6. To the library, negative ones are codes."""
    try:
        whole = operator.index(value)
    except TypeError:
        if not (isinstance(value, float) and value.is_integer()):
            raise TypeError(f"{name} must be a whole number, not {value!r}") from None
        whole = int(value)
    if not least <= whole <= most:
        raise ValueError(f"{name} is {whole}: give {least} to {most}")
    return whole


def positive(name: str, value: float) -> float:
    """To the library, 0 means the default."""
    if not value > 0:
        raise ValueError(f"{name} is {value}: give a positive number, or None")
    return value


def row_ids(data: object) -> Ids | None:
    """The index of a data frame or series."""
    index = getattr(data, "index", None)
    return index if hasattr(index, "equals") else None


def _frame_values(name: str, frame: Any, leave_out_text: bool) -> Any:
    if frame.ndim == 2 and leave_out_text:
        numeric = np.array([dtype.kind in "biufc" for dtype in frame.dtypes], dtype=bool)
        if not numeric.all():
            left_out = ", ".join(map(repr, frame.columns[~numeric]))
            warnings.warn(
                f"{name}: left out columns that are not numeric: {left_out}", stacklevel=5
            )
            frame = frame.loc[:, numeric]
    dtypes = list(frame.dtypes) if frame.ndim == 2 else [frame.dtype]
    if dtypes and all(dtype == np.float32 for dtype in dtypes):
        return frame.to_numpy()
    if all(dtype.kind in "biuf" for dtype in dtypes):
        return frame.to_numpy(dtype=np.float64, na_value=np.nan)
    return frame.to_numpy()


def _numbers(name: str, data: Any, dimensions: Collection[int], table: bool) -> NDArray[Any]:
    if row_ids(data) is not None:
        data = _frame_values(name, data, table)
    elif hasattr(data, "toarray"):  # a SciPy sparse matrix
        data = data.toarray()
    data = on_host(data)
    if np.ma.is_masked(data):
        raise ValueError(f"{name} has masked values: fill them in or drop them")
    array = np.asarray(data)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} is complex: Repel takes real numbers only")
    if array.dtype.kind not in "biufO":
        raise TypeError(f"{name} must hold numbers, not {array.dtype}")
    if array.ndim not in dimensions:
        wanted = " or ".join(map(str, dimensions))
        raise ValueError(f"{name} has shape {array.shape}: give an array of {wanted} dimensions")
    return array


def as_floats(name: str, data: Any, dimensions: Collection[int], table: bool = False) -> Floats:
    """A C-ordered float64 array: `data` itself, if it is one. A `table` may have text columns."""
    return _dense(_numbers(name, data, dimensions, table), np.float64)


def as_rows(name: str, data: Any) -> NDArray[np.float32] | Floats:
    """The same for points or features, but float32 stays so, and float16 becomes it."""
    array = _numbers(name, data, [1, 2], table=True)
    narrow = array.dtype.kind == "f" and array.dtype.itemsize <= np.dtype(np.float32).itemsize
    return _dense(array, np.float32 if narrow else np.float64)


def as_square(data: Any) -> Floats:
    matrix = as_floats("matrix", data, [2])
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"the matrix has shape {matrix.shape}: it must be square")
    return matrix


def as_column(name: str, data: Any, items: int, ids: Ids | None) -> Floats:
    """One number for each item, by position."""
    column, own_ids = as_floats(name, data, [1]), row_ids(data)
    if len(column) != items:
        raise ValueError(f"{name} has {len(column)} values for {items} items")
    if own_ids is not None and ids is not None and list(own_ids) != list(ids):
        raise ValueError(
            f"{name} is indexed differently from the items: reindex it, or pass its .to_numpy()"
        )
    return column


def as_items(name: str, data: Any) -> Items:
    """Item numbers, in the shape given. The library checks them against the measure."""
    data = on_host(data)
    if isinstance(data, Iterable) and not hasattr(data, "__array__"):
        data = list(data)
    array = np.asarray(data)
    if array.size and array.dtype.kind not in "iu":
        hint = ": for a mask, pass numpy.flatnonzero(mask)" if array.dtype.kind == "b" else ""
        raise TypeError(f"{name} must hold item numbers, not {array.dtype} values{hint}")
    if array.size and array.dtype != np.int32 and max(-int(array.min()), array.max()) > MAX_INT32:
        raise ValueError(f"{name} holds an item number that is out of range")
    return _dense(array, np.int32)


def as_set(name: str, data: Any) -> Items:
    items = as_items(name, data)
    if items.ndim != 1:
        raise ValueError(f"{name} must be a list of item numbers, not {data!r:.40}")
    return items


def offsets_of(sizes: Any) -> Offsets:
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def pack_sets(sets: Any, items: int) -> tuple[Offsets, Items]:
    """From lists of items, rows of a boolean mask, or rows of items padded with -1."""
    sets = on_host(sets)
    if hasattr(sets, "__array__") and np.ndim(sets) == 2:
        rows = np.asarray(sets)
        if rows.dtype.kind == "b":
            if rows.shape[1] != items:
                raise ValueError(f"the mask has {rows.shape[1]} columns for {items} items")
            return offsets_of(rows.sum(axis=1)), np.nonzero(rows)[1].astype(np.int32)
        rows = as_items("sets", rows)
        return offsets_of((rows != -1).sum(axis=1)), rows[rows != -1]
    each = [as_set("each of the sets", one) for one in sets]
    return offsets_of([len(one) for one in each]), np.concatenate([np.empty(0, np.int32), *each])


def _are_vertex_numbers(ends: NDArray[Any]) -> bool:
    return ends.dtype.kind in "iu" and bool(((ends >= 0) & (ends < MAX_VERTEX)).all())


def as_ends(edges: Any) -> Items:
    """Vertices keep their numbers, or else are numbered in order of appearance. The command does
    the same, so that one seed gives the same trees."""
    edges = on_host(edges)
    if hasattr(edges, "__array__"):
        array = np.asarray(edges)
        if array.shape[1:] == (2,) and _are_vertex_numbers(array):
            return _dense(array, np.int32)
        edges = array.tolist()
    numbers: dict[Hashable, int] = {}
    pairs = []
    for i, edge in enumerate(edges):
        if isinstance(edge, str) or not isinstance(edge, Collection) or len(edge) != 2:
            raise ValueError(f"edge {i} is {edge!r:.40}: give two vertices, and `weights` apart")
        if any(vertex is None or (vertex == vertex) is not True for vertex in map(_plain, edge)):
            raise ValueError(f"edge {i} is {edge!r:.40}: a vertex is missing")
        pairs.append([numbers.setdefault(_plain(vertex), len(numbers)) for vertex in edge])
    ends = np.array(pairs, np.int32).reshape(-1, 2)
    if all(type(name) is int for name in numbers) and _are_vertex_numbers(np.array(list(numbers))):
        return np.array(list(numbers), np.int32)[ends]
    return ends


def _plain(vertex: Any) -> Any:
    return vertex.item() if isinstance(vertex, np.generic) else vertex
