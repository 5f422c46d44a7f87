"""Data frames, read as the command reads a file: the library says what each column is for."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._cells import Column, columns_of, is_frame, is_series, numbers_of, vectors_of
from ._native import call, enum_values, ffi, lib

JUDGED_ROWS = 1000


def warn(message: str) -> None:
    """Warns at the line that called into the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def names(columns: Sequence[Column]) -> str:
    return ", ".join([repr(column.name) for column in columns[:12]] + ["..."] * (len(columns) > 12))


def _reals(what: str, column: Column, rows: int | None = None) -> NDArray[Any]:
    if column.values.dtype.kind == "c":
        raise TypeError(f"{what} is complex: Repel takes real numbers only")
    if column.kind != "vectors" and column.values.dtype.kind in "biufO":
        with suppress(TypeError, ValueError):
            return numbers_of(column, rows)
    raise TypeError(f"{what} must hold numbers, but column {column.name!r} does not")


def roles_of(what: str, frame: str, columns: Sequence[Column]) -> list[str]:
    """Each column's repel_role, by name, in a frame of this kind."""
    if not columns:
        raise ValueError(f"{what} has no columns")
    rows = len(columns[0].values)
    if frame != "edges" or rows > len(columns):
        rows = min(rows, JUDGED_ROWS)
    head, known = np.zeros((rows, len(columns))), enum_values("repel_role")
    roles = ffi.new("repel_role[]", len(columns))
    for k, column in enumerate(columns):
        roles[k] = known[{"numbers": "data", "empty": "empty"}.get(column.kind, "text")]
        if column.kind == "numbers":
            head[:, k] = _reals(what, column, rows)
    labels = [ffi.new("char[]", str(column.name).encode(errors="replace")) for column in columns]
    arguments = rows, len(columns), labels, ffi.from_buffer("double[]", head), roles
    call(lib.repel_private_frame_roles, enum_values("repel_frame")[frame], *arguments)
    role_names = {value: name for name, value in known.items()}
    return [role_names[role] for role in roles]


def take_column(what: str, columns: list[Column], name: Hashable) -> Column:
    """Removes the column of this name from the list. Case matters only if it must."""
    found = [k for k, column in enumerate(columns) if column.name == name] or [
        k for k, column in enumerate(columns) if str(column.name).lower() == str(name).lower()
    ]
    if len(found) != 1:
        how_many = "several columns are" if found else "no column is"
        raise ValueError(f"{what}: {how_many} named {name!r}, among {names(columns)}")
    return columns.pop(found[0])


def stack(what: str, columns: Sequence[Column]) -> NDArray[Any]:
    """Columns of numbers side by side: as float32 if none is wider, and else as float64."""
    narrow = all(column.values.dtype in (np.float16, np.float32) for column in columns)
    table = np.empty((len(columns), len(columns[0].values)), np.float32 if narrow else np.float64)
    for values, column in zip(table, columns, strict=True):
        values[:] = _reals(what, column)
        for row in np.flatnonzero(~np.isfinite(values))[:1]:
            raise ValueError(
                f"{what}: row {row} of column {column.name!r} is missing or not finite: "
                "fill it in, or drop the row or the column"
            )
    return table.T


def _is_list_of_labels(column: Column) -> bool:
    """Ragged integers, such as tags or tokens."""
    cells = [cell for cell in column.values[:JUDGED_ROWS] if hasattr(cell, "__len__")]
    return len(set(map(len, cells))) > 1 and isinstance(cells[0][0], int | np.integer)


def _vectors(what: str, columns: list[Column]) -> NDArray[Any] | None:
    found = [column for column in columns if column.kind == "vectors"]
    if len(columns) > 1:
        found = [column for column in found if not _is_list_of_labels(column)]
    if len(found) > 1:
        raise ValueError(f"{what}: the columns {names(found)} all hold vectors: pass one of them")
    if found and len(columns) > 1:
        rest = [column for column in columns if column is not found[0]]
        warn(f"{what}: took the vectors in column {found[0].name!r}, and left out {names(rest)}")
    return vectors_of(what, found[0]) if found else None


def table_of(what: str, frame: str, columns: list[Column]) -> NDArray[Any]:
    """The numbers of a frame of "rows", a "matrix" or "values", with a warning about the rest."""
    vectors = _vectors(what, columns)
    if vectors is not None:
        return vectors
    if frame == "matrix" and columns and len(columns) == len(columns[0].values):
        return stack(what, columns)  # it is square, so no column is an index
    roles = roles_of(what, frame, columns)

    def having(*wanted: str) -> list[Column]:
        return [column for column, role in zip(columns, roles, strict=True) if role in wanted]

    if not having("data", "doubtful"):
        raise TypeError(f"{what} must hold numbers, but none of {names(columns)} is such data")
    if frame == "rows" and not all(column.boxed for column in having("data", "doubtful")):
        roles = [
            "boxed" if column.boxed and role != "index" else role
            for column, role in zip(columns, roles, strict=True)
        ]
    table = stack(what, having("data", "doubtful"))
    for role, message in (
        ("text", "left out columns that are not numeric: {}"),
        ("boxed", "left out columns of dtype object: {}. To use one, pass it .astype(float)"),
        ("empty", "left out columns that are empty: {}"),
        ("index", "left out {}, as an index (.to_numpy() keeps it)"),
        ("doubtful", "read {} as data: if it holds ids, make it the index or text"),
    ):
        if having(role):
            warn(f"{what}: {message.format(names(having(role)))}")
    return table


def frame_numbers(what: str, frame: str, data: Any) -> Any:
    """A frame or series as an array. Anything else is returned as it is."""
    if is_frame(data):
        table = table_of(what, frame, columns_of(data))
        return table.ravel() if frame == "values" and 1 in table.shape else table
    if not is_series(data):
        return data
    (column,) = columns_of(data)
    if column.kind == "vectors":
        return vectors_of(what, column)
    return numbers_of(column) if column.kind in ("numbers", "empty") else column.values
