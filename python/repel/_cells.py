"""The columns of pandas, Polars and Arrow, as NumPy's. They are known by their methods, so none of
those is imported."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray


@dataclass
class Column:
    name: Hashable
    kind: Literal["numbers", "vectors", "text", "empty"]
    values: NDArray[Any]
    boxed: bool = False  # numbers that pandas holds as objects, and does not count as numeric


def is_missing(cell: Any) -> bool:
    """None, NaN, and pandas's NA and NaT."""
    if isinstance(cell, np.ndarray):
        return False
    same = cell == cell
    return cell is None or not isinstance(same, bool | np.bool_) or not same


def _library(data: object) -> str:
    known = {"pandas", "polars", "pyarrow"}
    homes = (kind.__module__.partition(".")[0] for kind in type(data).__mro__)
    return next((home for home in homes if home in known), "")


def is_frame(data: object) -> bool:
    return bool(_library(data)) and hasattr(type(data), "columns")


def is_series(data: object) -> bool:
    return bool(_library(data)) and hasattr(data, "to_numpy") and getattr(data, "ndim", 1) == 1


def _as_numpy(series: Any) -> NDArray[Any]:
    library = _library(series)
    if library == "polars" and str(series.dtype).startswith(("Struct", "Int128", "UInt128")):
        return np.fromiter(series.to_list(), object, len(series))
    if library == "pyarrow":
        if hasattr(series, "combine_chunks"):
            series = series.combine_chunks()
        return np.asarray(series.to_numpy(zero_copy_only=False))
    if library == "pandas" and series.dtype.kind in "biuf" and series.isna().any():
        return np.asarray(series.to_numpy(dtype=np.float64, na_value=np.nan))
    return np.asarray(series.to_numpy())


def _is_vector(cell: Any) -> bool:
    if not isinstance(cell, list | tuple | np.ndarray) or getattr(cell, "ndim", 1) != 1:
        return False
    return len(cell) > 0 and all(isinstance(part, Real) for part in cell[:8])


def _column(name: Hashable, series: Any) -> Column:
    values = _as_numpy(series)
    labels = str(getattr(series, "type" if _library(series) == "pyarrow" else "dtype"))
    if labels.startswith(("category", "dictionary")):
        return Column(name, "text", values)
    if values.ndim > 1:
        return Column(name, "vectors" if values.dtype.kind in "biuf" else "text", values)
    if values.dtype.kind in "biufc":
        empty = len(values) > 0 and values[0] != values[0] and np.isnan(values).all()
        return Column(name, "empty" if empty else "numbers", values)
    if values.dtype.kind != "O":
        return Column(name, "text", values)
    first = next((cell for cell in values if not is_missing(cell)), None)
    if first is None:
        return Column(name, "empty", values)
    if _is_vector(first):
        return Column(name, "vectors", values)
    numbers = all(isinstance(c, Real | Decimal | np.bool_) or is_missing(c) for c in values)
    boxed = numbers and _library(series) == "pandas" and series.dtype.kind == "O"
    return Column(name, "numbers" if numbers else "text", values, boxed)


def columns_of(data: Any) -> list[Column]:
    """Of a frame, or the one of a series."""
    library = _library(data)
    if not is_frame(data):
        return [_column(getattr(data, "name", None), data)]
    if library == "pandas":
        return [_column(name, series) for name, series in data.items()]
    if library == "pyarrow":
        return [_column(*pair) for pair in zip(data.schema.names, data.columns, strict=True)]
    if hasattr(data, "collect"):
        raise TypeError("the frame is lazy: pass its .collect()")
    return [_column(series.name, series) for series in data.get_columns()]


def numbers_of(column: Column, rows: int | None = None) -> NDArray[Any]:
    """A column of numbers, or of text that spells them, with NaN for a missing one."""
    values = column.values[:rows]
    if values.dtype.kind != "O":
        return values
    return np.array([np.nan if is_missing(cell) else float(cell) for cell in values], np.float64)


def vectors_of(what: str, column: Column) -> NDArray[Any]:
    """A column of vectors, one to a row."""
    cells = column.values
    if cells.ndim > 1:
        return cells
    width = next(len(cell) for cell in cells if not is_missing(cell))
    for row, cell in enumerate(cells):
        if not isinstance(cell, list | tuple | np.ndarray) or len(cell) != width:
            raise ValueError(
                f"{what}: row {row} of column {column.name!r} is {cell!r:.40}, not a vector of "
                f"{width} numbers like the first: correct it, or drop the row or the column"
            )
    try:
        return np.array(list(cells))
    except ValueError:
        raise ValueError(f"{what}: column {column.name!r} must hold flat vectors") from None
