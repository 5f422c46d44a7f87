"""How a measure was made, which is what its pickle holds.

Version 1 is the name of a C constructor, its arguments as numbers, bytes, arrays and a dict of
model options, and each later condition. It leans only on the C interface, which never changes.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._native import ffi, lib, new_options

PICKLE_VERSION = 1

CONSTRUCTORS = {getattr(lib, name): name for name in dir(lib) if name.startswith("repel_measure_")}
DTYPES = {"double": np.float64, "float": np.float32, "int32_t": np.int32}

# A larger input is not copied, which would double its memory. It is only watched for changes.
MOST_COPIED_BYTES = 4 << 20


def reduced(kind: str, *state: object) -> tuple[Any, ...]:
    """What __reduce__() returns, for _pickles.restore_KIND()."""
    from . import _pickles  # which imports every class that calls this

    return getattr(_pickles, f"restore_{kind}"), (PICKLE_VERSION, *state)


def _checksum(array: NDArray[Any]) -> int:
    """Sums along the rows and the columns of a table of words, so that it sees a shuffle too."""
    words, width = array.view(np.uint32), 4093
    whole = len(words) // width * width
    table = words[:whole].reshape(-1, width)
    sums = [table.sum(axis, dtype=np.uint32) for axis in (0, 1)]
    return hash(np.concatenate([*sums, words[whole:]]).tobytes())


class Watched(NamedTuple):
    array: NDArray[Any]
    checksum: int


def _is_borrowed(array: NDArray[Any]) -> bool:
    """Whether its memory is a buffer that the owner may close or resize, such as shared memory. A
    view would either prevent that or dangle."""
    owner: Any = array
    while not isinstance(owner, np.memmap) and getattr(owner, "base", None) is not None:
        owner = owner.base
    if isinstance(owner, np.ndarray | bytes):
        return False
    try:
        memoryview(owner).release()
    except TypeError:  # such as a tensor, which lives as long as its views
        return False
    return True


def _keep(argument: Any) -> Any:
    if isinstance(argument, dict):
        return {
            name: value.copy() if isinstance(value, np.ndarray) else value
            for name, value in argument.items()
        }
    if not isinstance(argument, np.ndarray):
        return argument
    if argument.nbytes <= MOST_COPIED_BYTES or _is_borrowed(argument):
        return argument.flatten()
    return Watched(argument.reshape(-1), _checksum(argument.reshape(-1)))


class Recipe(NamedTuple):
    constructor: str
    arguments: tuple[Any, ...]
    conditions: tuple[tuple[int | None, NDArray[Any], NDArray[Any]], ...] = ()

    @classmethod
    def of_call(cls, function: Any, arguments: tuple[object, ...]) -> Recipe:
        return cls(CONSTRUCTORS[function], tuple(map(_keep, arguments)))

    def plain(self) -> tuple[Any, ...]:
        """Its fields, with none of the package's classes."""
        for one in self.arguments:
            if isinstance(one, Watched) and _checksum(one.array) != one.checksum:
                raise ValueError(
                    "the array that this measure was made from has been changed since, so it "
                    "cannot be pickled: make the measure from a copy"
                )
        arguments = tuple(one.array if isinstance(one, Watched) else one for one in self.arguments)
        return self.constructor, arguments, self.conditions


def _pointer(array: NDArray[Any], element: str) -> Any:
    dense = array.astype(DTYPES[element], order="C", copy=not array.flags.aligned)
    return ffi.from_buffer(f"{element}[]", dense)


def _options_for_c(options: Mapping[str, Any]) -> Any:
    """A repel_model_options that keeps its qualities alive."""
    struct, fields = new_options("repel_model_options"), dict(options)
    if "quality" in options:
        fields["quality"] = _pointer(options["quality"], "double")
        fields["quality_count"] = len(options["quality"])
    for name, value in fields.items():
        setattr(struct, name, value)
    return ffi.gc(struct, lambda _: fields)


def arguments_for_c(function: Any, arguments: tuple[Any, ...]) -> list[object]:
    def convert(one: Any, kind: Any) -> object:
        if isinstance(one, np.ndarray):
            return _pointer(one, kind.item.cname)
        if isinstance(one, dict):
            return _options_for_c(one)
        return ffi.NULL if one is None else one

    return list(map(convert, arguments, ffi.typeof(function).args))
