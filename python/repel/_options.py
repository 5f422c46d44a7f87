"""The keywords of a call, as a repel_run_options, and the progress that it reports."""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np

from ._inputs import MAX_INT32, as_set, choice, count, int32s, suggestion
from ._native import call, callback, ffi, lib, new_options, text
from ._results import Report

Method: TypeAlias = Literal["auto", "exact", "mix", "add-delete", "exchange", "informed", "down-up"]
Seed: TypeAlias = "int | np.random.Generator | np.random.RandomState"
Progress: TypeAlias = Callable[[str, float], object]


class WorkOptions(TypedDict, total=False):
    """Where a computation runs, and whom it tells. None is the default for any option."""

    backend: Literal["auto", "cpu", "cuda"] | None
    device: int | None
    threads: int | None
    progress: Progress | bool | None


class DrawOptions(WorkOptions, total=False):
    """How independent sets are drawn: the command's flags of the same names."""

    method: Method | None
    precision: Literal["double", "single"] | None
    steps: float | Literal["auto", "bound"] | None
    max_steps: float | None
    epsilon: float | None
    start: Iterable[int] | None
    seed: Seed | None
    first_chain: int | None
    batch: int | None


class RunOptions(DrawOptions, total=False):
    """The same, for sets that may share chains."""

    chains: int | None
    thin: float | None


def _steps(name: str, value: Any) -> int:
    if not isinstance(value, str):
        return count(name, value)
    codes: dict[str, int] = {"auto": lib.REPEL_STEPS_AUTO, "bound": lib.REPEL_STEPS_BOUND}
    if value not in codes:
        raise ValueError(f"steps is {value!r}: give a number, 'auto' or 'bound'")
    return codes[value]


def _seed(name: str, value: Any) -> int:
    if not isinstance(value, int) and isinstance(value, np.random.Generator):
        return int(value.integers(2**53))
    if not isinstance(value, int) and isinstance(value, np.random.RandomState):
        return int(value.randint(2**53, dtype=np.int64))
    return count(name, value, most=lib.REPEL_ANY_SEED - 1)


def _small_count(name: str, value: Any) -> int:
    return count(name, value, most=MAX_INT32)


CONVERTERS: dict[str, Callable[[str, Any], object]] = {
    "backend": choice,
    "method": choice,
    "precision": choice,
    "device": _small_count,
    "threads": _small_count,
    "steps": _steps,
    "seed": _seed,
    "epsilon": lambda _, value: float(value),
}

WORK_OPTIONS = frozenset(WorkOptions.__annotations__)
DRAW_OPTIONS = frozenset(DrawOptions.__annotations__)
RUN_OPTIONS = frozenset(RunOptions.__annotations__)


def refuse_unknown(given: Iterable[str], known: frozenset[str]) -> None:
    for name in given:
        if name not in known:
            raise TypeError(f"unexpected keyword {name!r}: {suggestion(name, sorted(known))}")


class Run:
    """One call's options. Its progress callback is also where Python sees Ctrl-C."""

    __slots__ = ("options", "progress", "redraw_at", "shown", "start")

    QUIET_SECONDS = 1.0
    REDRAW_SECONDS = 0.1

    def __init__(self, given: Mapping[str, Any], known: frozenset[str] = RUN_OPTIONS) -> None:
        refuse_unknown(given, known)
        self.options = options = new_options("repel_run_options")
        self.progress = given.get("progress")
        self.shown = 0
        self.redraw_at = time.monotonic() + (0 if self.progress else self.QUIET_SECONDS)
        for name, value in given.items():
            if value is None or name == "progress":
                continue
            if name == "start":
                items = as_set(name, value)
                options.start = self.start = int32s(items)
                options.start_size = len(items)
            else:
                setattr(options, name, CONVERTERS.get(name, count)(name, value))

    def call(self, function: Any, measure: Any, *arguments: object) -> None:
        """Calls function(measure, options, *arguments, error)."""
        self.watch(self.options, function, measure, self.options, *arguments)

    def watch(self, options: Any, function: Any, *arguments: object) -> None:
        """Calls function(*arguments, error), which reports its progress through `options`."""
        handle = ffi.new_handle(self)
        options.progress, options.progress_user = ON_PROGRESS, handle
        try:
            call(function, *arguments)
        finally:
            if self.shown:
                self.show("")

    def warn_if_unproved(self, report: Report, custom: bool) -> bool:
        """Warns if the caller left the steps to Repel, and the sets have no guarantee."""
        if self.options.steps >= 0 or report.guarantee in ("exact", "bound"):
            return False
        if report.guarantee == "none" and custom:
            cause = (
                "the bound holds only if your callback's measure is strongly Rayleigh, which Repel "
                "cannot know. Pass a number of steps to accept this; check() tests them"
            )
        elif report.guarantee == "none":
            cause = (
                "rounding may have moved their law, or the measure is not known to be strongly "
                "Rayleigh. Try method='exact', less uneven qualities, or a smaller size"
            )
        elif self.options.method == lib.REPEL_METHOD_AUTO:
            cause = (
                f"pilot chains chose their steps ({report.method_reason}). Pass method='down-up' "
                "to wait for a proof, or method='informed' to accept this; check() tests them"
            )
        else:
            return False
        warnings.warn(f"these samples have no guarantee: {cause}", stacklevel=3)
        return True

    def tick(self, stage: Any, fraction: float) -> None:
        if time.monotonic() < self.redraw_at:
            return
        if callable(self.progress):
            self.progress(text(stage), fraction)
        elif self.progress or (self.progress is None and _is_watched()):
            self.show(f"repel: {text(stage)} {fraction:.0%}")
            self.redraw_at = time.monotonic() + self.REDRAW_SECONDS
        else:
            self.redraw_at = float("inf")

    def show(self, line: str) -> None:
        print("\r" + line.ljust(self.shown), end="" if line else "\r", file=sys.stderr, flush=True)
        self.shown = len(line)


def _is_watched() -> bool:
    """Whether stderr is a terminal or a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def _on_progress(user: Any, stage: Any, fraction: float) -> int:
    ffi.from_handle(user).tick(stage, fraction)
    return 0


ON_PROGRESS = callback("repel_progress", _on_progress, stop=1)
