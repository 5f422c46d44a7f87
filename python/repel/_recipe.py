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

MODEL_OPTIONS = ffi.typeof("repel_model_options *")
OPTION_NAMES = ("kernel", "standardize", "bandwidth", "mean_size", "threads", "tolerance")
DTYPES = {"double": np.float64, "float": np.float32, "int32_t": np.int32}

# A larger input is not copied, which would double its memory. It is only watched for changes.
MOST_COPIED_BYTES = 4 << 20


def check_version(version: int) -> None:
    if version > PICKLE_VERSION:
        raise ValueError(
            f"this pickle has version {version}, and this Repel reads up to {PICKLE_VERSION}: "
            "upgrade Repel"
        )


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


def _keep(argument: Any) -> Any:
    if not isinstance(argument, ffi.CData):
        return argument
    kind = ffi.typeof(argument)
    if kind is MODEL_OPTIONS:
        options = {name: getattr(argument, name) for name in OPTION_NAMES}
        if argument.quality:
            values = ffi.buffer(argument.quality, 8 * argument.quality_count)
            options["quality"] = np.frombuffer(values).copy()
        return options
    if argument == ffi.NULL:
        return None
    if kind.item.cname == "char":
        return ffi.string(argument)
    array = np.frombuffer(ffi.buffer(argument), DTYPES[kind.item.cname])
    return array.copy() if array.nbytes <= MOST_COPIED_BYTES else Watched(array, _checksum(array))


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


CONSTRUCTORS = {getattr(lib, name): name for name in dir(lib) if name.startswith("repel_measure_")}


def _options_for_c(options: Mapping[str, Any]) -> Any:
    struct, quality = new_options("repel_model_options"), options.get("quality")
    for name in OPTION_NAMES:
        setattr(struct, name, options[name])
    if quality is not None:
        quality = np.require(quality, np.float64, ["C", "A"])
        struct.quality, struct.quality_count = ffi.from_buffer("double[]", quality), len(quality)
    return ffi.gc(struct, lambda _: quality)


def arguments_for_c(function: Any, arguments: tuple[Any, ...]) -> tuple[object, ...]:
    """Undoes Recipe.plain()."""

    def convert(one: Any, kind: Any) -> object:
        if isinstance(one, np.ndarray):
            name = kind.item.cname
            return ffi.from_buffer(f"{name}[]", np.require(one, DTYPES[name], ["C", "A"]))
        if isinstance(one, dict):
            return _options_for_c(one)
        return ffi.NULL if one is None else one

    return tuple(map(convert, arguments, ffi.typeof(function).args))
