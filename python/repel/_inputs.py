"""From users' values to the library's arrays and numbers. Whatever could be misread is refused."""

import difflib
import operator
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._arrays import on_host
from ._frames import frame_numbers
from ._native import enum_values, ffi

Floats: TypeAlias = NDArray[np.float64]
Items: TypeAlias = NDArray[np.int32]
Offsets: TypeAlias = NDArray[np.int64]
Ids: TypeAlias = Sequence[Hashable]

MAX_INT32 = 2**31 - 1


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


def as_array(name: str, data: Any) -> NDArray[Any]:
    try:
        return np.asarray(data)
    except ValueError:
        raise ValueError(f"{name} is ragged: give rows of one length") from None


def _from_objects(name: str, array: NDArray[Any]) -> Floats:
    try:
        return array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        for at, cell in np.ndenumerate(array):
            try:
                float(np.nan if cell is None else cell)
            except (TypeError, ValueError, OverflowError):
                where = f"{name}{list(at)}" if at else "it"
                raise TypeError(f"{name} must hold numbers, but {where} is {cell!r:.40}") from None
        raise TypeError(f"{name} must hold numbers") from None


def _numbers(name: str, data: Any, dimensions: Collection[int], frame: str) -> NDArray[Any]:
    data = frame_numbers(name, frame, data)
    if hasattr(data, "toarray"):  # a SciPy sparse matrix
        data = data.toarray()
    data = on_host(data)
    if np.ma.is_masked(data):
        raise ValueError(f"{name} has masked values: fill them in or drop them")
    array = as_array(name, data)
    if array.dtype.kind == "O" and array.ndim == 1 and len(array) and np.ndim(array[0]) == 1:
        array = as_array(name, list(array))
    if array.dtype.kind == "O":
        array = _from_objects(name, array)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} is complex: Repel takes real numbers only")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold numbers, not {array.dtype}")
    if array.ndim not in dimensions:
        wanted = " or ".join(map(str, dimensions))
        raise ValueError(f"{name} has shape {array.shape}: give an array of {wanted} dimensions")
    return array


def as_floats(name: str, data: Any, dimensions: Collection[int], frame: str = "matrix") -> Floats:
    """A C-ordered float64 array: `data` itself, if it is one. `frame` is a repel_frame."""
    return _dense(_numbers(name, data, dimensions, frame), np.float64)


def as_rows(name: str, data: Any) -> NDArray[np.float32] | Floats:
    """The same for points or features, but float32 stays so, and float16 becomes it."""
    array = _numbers(name, data, [1, 2], "rows")
    narrow = array.dtype.kind == "f" and array.dtype.itemsize <= np.dtype(np.float32).itemsize
    return _dense(array, np.float32 if narrow else np.float64)


def as_square(data: Any) -> Floats:
    matrix = as_floats("matrix", data, [2])
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"the matrix has shape {matrix.shape}: it must be square")
    return matrix


def as_items(name: str, data: Any) -> Items:
    """Item numbers, in the shape given. The library checks them against the measure."""
    data = on_host(data)
    if isinstance(data, Iterable) and not hasattr(data, "__array__"):
        data = list(data)
    array = as_array(name, data)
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
