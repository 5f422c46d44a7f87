"""The C library: loading it, calling it, and being called back. Every call releases the GIL."""

import os
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

from _repel_command import native_file

from ._ffi import ffi as ffi

# Never unloaded, as OpenMP's threads outlive the module.
lib: Any = ffi.dlopen(native_file("librepel.so"), os.RTLD_NOW | os.RTLD_NODELETE)


class UnsupportedError(ValueError):
    """This measure, method and back end do not go together."""


class IllConditionedError(ArithmeticError):
    """Rounding errors would distort the distribution."""


class UnconvergedError(RuntimeError):
    """The pilot chains had not mixed by `max_steps`."""


class DeviceError(RuntimeError):
    """The CUDA module, driver or device is missing, or a call to it failed."""


EXCEPTIONS: dict[int, type[Exception]] = {
    lib.REPEL_INVALID: ValueError,
    lib.REPEL_UNSUPPORTED: UnsupportedError,
    lib.REPEL_ILL_CONDITIONED: IllConditionedError,
    lib.REPEL_UNCONVERGED: UnconvergedError,
    lib.REPEL_NO_DEVICE: DeviceError,
    lib.REPEL_DEVICE_FAILED: DeviceError,
    lib.REPEL_NO_MEMORY: MemoryError,
    lib.REPEL_WRITE_FAILED: OSError,
}


class Pending(threading.local):
    """What a callback raised. Callbacks run on the thread that made the call."""

    exception: BaseException | None = None


pending = Pending()


def _keep_exception(_kind: object, exception: BaseException, traceback: Any) -> None:
    if pending.exception is None:
        pending.exception = exception.with_traceback(traceback)


def callback(signature: str, function: Callable[..., object], stop: float) -> Any:
    """A C function pointer. If `function` raises, even by a signal that arrives as it starts, the
    library gets `stop`, which ends its work, and call() raises the exception."""
    return ffi.callback(signature, function, error=stop, onerror=_keep_exception)


def call(function: Any, *arguments: object) -> None:
    """Calls a function whose last parameter is a repel_error, and raises if it fails."""
    error = ffi.new("repel_error *")
    try:
        status = function(*arguments, error)
    finally:
        raised, pending.exception = pending.exception, None
    if raised is not None:
        raise raised
    if status != lib.REPEL_OK:
        raise EXCEPTIONS.get(status, RuntimeError)(text(error.message))


def text(chars: Any) -> str:
    return str(ffi.string(chars).decode(errors="replace"))


def c_string(value: str | os.PathLike[str]) -> Any:
    encoded = os.fsencode(value)
    if b"\0" in encoded:
        raise ValueError(f"{value!r} holds a null character")
    return ffi.new("char[]", encoded)


@cache
def _layout(struct: str) -> tuple[Any, int]:
    return ffi.typeof(f"{struct} *"), ffi.sizeof(struct)


def new_result(struct: str) -> Any:
    """A zeroed struct that starts with its size."""
    pointer, size = _layout(struct)
    return ffi.new(pointer, (size,))


def new_options(struct: str) -> Any:
    """A struct of defaults."""
    pointer, size = _layout(struct)
    options = ffi.new(pointer)
    getattr(lib, f"{struct}_init")(options, size)
    return options


@cache
def enum_values(enum: str) -> dict[str, int]:
    """The command line's names for an enum's values: REPEL_METHOD_ADD_DELETE is "add-delete"."""
    return {
        name[len(enum) + 1 :].lower().replace("_", "-"): value
        for value, name in sorted(ffi.typeof(enum).elements.items())
    }


def version() -> str:
    return text(lib.repel_version())
