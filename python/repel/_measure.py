"""A measure, and everything that can be asked of it."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ._inputs import Floats, Ids, Items, as_items, as_set, count, doubles, int32s, pack_sets
from ._keys import Keys, plain_keys
from ._native import ffi, lib, new_result, text
from ._options import (
    DRAW_OPTIONS,
    WORK_OPTIONS,
    DrawOptions,
    Progress,
    Run,
    RunOptions,
    WorkOptions,
    refuse_unknown,
)
from ._recipe import Recipe, reduced
from ._results import CheckResult, CheckTest, Diagnosis, Estimate, Report, from_struct
from ._samples import Samples, view_sets
from ._sides import as_groups, item_keys, labels_of
from ._slates import new_slates, notes_of, slate_options
from ._stream import StreamRun, stream_batches

if TYPE_CHECKING:
    from typing_extensions import Unpack

Sets: TypeAlias = "Samples | Iterable[Iterable[int]] | ArrayLike"


def new_handle(caller: Callable[..., None], *arguments: object) -> Any:
    """Calls caller(*arguments, &measure), for a measure that frees itself."""
    slot = ffi.new("repel_measure **")
    try:
        caller(*arguments, slot)
    finally:  # Ctrl-C may be raised just after a success
        handle = ffi.gc(slot[0], lib.repel_measure_free)
    return handle


class Measure:
    """A probability distribution over the subsets of some items, which are numbered from 0.

    Make one with repel.points(), repel.l_ensemble(), repel.graph() and the like. It never changes,
    keeps its decomposition and pilot runs for later calls, and may be shared among threads. A
    pickle holds its input, from which it is made again.
    """

    __slots__ = ("__weakref__", "_callbacks", "_handle", "_ids", "_info", "_keys", "_recipe")

    def __init__(
        self,
        handle: Any,
        recipe: Recipe,
        ids: Ids | None = None,
        keys: Keys = (),
        callbacks: object = None,
    ) -> None:
        """For the package's use. `keys` are the columns that may name the items. `callbacks` must
        live as long as the handle."""
        self._handle, self._ids, self._callbacks = handle, ids, callbacks
        self._recipe, self._keys = recipe, keys
        self._info = new_result("repel_measure_info")
        lib.repel_measure_describe(handle, self._info)

    @property
    def items(self) -> int:
        """How many items there are."""
        return int(self._info.items)

    @property
    def size(self) -> int | None:
        """The size of every set, or None if it varies."""
        return None if self._info.size == lib.REPEL_ANY_SIZE else int(self._info.size)

    @property
    def bandwidth(self) -> float | None:
        """As given or chosen, or None if there is none."""
        return float(self._info.bandwidth) or None

    @property
    def description(self) -> str:
        return text(self._info.description)

    @property
    def note(self) -> str:
        """What you may not expect of this input, or ""."""
        return text(self._info.note)

    @property
    def ids(self) -> Ids:
        """What the items stand for: a data frame's index, a networkx graph's edges, or a range."""
        return range(self.items) if self._ids is None else self._ids

    def __repr__(self) -> str:
        size = "" if self.size is None else f"; sets of {self.size}"
        return f"<Measure: {self.description}{size}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("measure", *self._recipe.plain(), self._ids, plain_keys(self._keys))

    def __copy__(self) -> Measure:
        return self

    def __deepcopy__(self, memo: object) -> Measure:
        return self

    def condition(
        self,
        *,
        size: int | None = None,
        include: Iterable[int] = (),
        exclude: Iterable[int] = (),
        progress: Progress | bool | None = None,
    ) -> Measure:
        """This measure, given that the set has `size` items, all of `include` and none of
        `exclude`. Items keep their numbers, and `size` counts the included ones."""
        measure = self._condition(size, include, exclude, progress)
        if measure.note and measure.note != self.note:
            warnings.warn(measure.note, stacklevel=2)
        return measure

    def _condition(
        self,
        size: int | None = None,
        include: Iterable[int] = (),
        exclude: Iterable[int] = (),
        progress: Progress | bool | None = None,
    ) -> Measure:
        inside, outside = as_set("include", include), as_set("exclude", exclude)
        wanted = None if size is None else count("size", size)
        handle = new_handle(
            Run({"progress": progress}).call,
            lib.repel_measure_condition_with,
            self._handle,
            lib.REPEL_ANY_SIZE if wanted is None else wanted,
            int32s(inside),
            len(inside),
            int32s(outside),
            len(outside),
        )
        conditions = (*self._recipe.conditions, (wanted, inside.copy(), outside.copy()))
        recipe = self._recipe._replace(conditions=conditions)
        return Measure(handle, recipe, self._ids, self._keys, self._callbacks)

    def sample(self, samples: float = 1, **options: Unpack[RunOptions]) -> Samples:
        """Draws sets. One seed gives the same ones as in C and on the command line."""
        run, report = Run(options), new_result("repel_report")
        run.options.samples = count("samples", samples)
        sets = ffi.gc(ffi.new("repel_sets *"), lib.repel_sets_free)
        run.call(lib.repel_sample, self._handle, sets, report)
        if report.guarantee < lib.REPEL_GUARANTEE_BOUND and run.options.steps < 0:
            run.warn_if_unproved(from_struct(Report, report), self._callbacks is not None)
        chains = 0 if report.method == lib.REPEL_METHOD_EXACT else run.options.chains
        return Samples(*view_sets(sets, sets), self._info.items, self, report, chains)

    def stream(
        self, samples: float, **options: Unpack[RunOptions]
    ) -> Generator[Samples, None, None]:
        """Draws the same sets as sample(), in batches, so that memory does not grow with their
        number. The work, callbacks included, runs on another thread until the iterator is closed
        or dropped."""
        run = StreamRun(options)
        run.options.samples = count("samples", samples)
        return self._wrap_batches(run)

    def _wrap_batches(self, run: StreamRun) -> Generator[Samples, None, None]:
        warned = False
        with closing(stream_batches(self._handle, run)) as batches:
            for offsets, items, report in batches:
                warned = warned or run.warn_if_unproved(report, self._callbacks is not None)
                yield Samples(offsets, items, self.items, self, report)

    def greedy(
        self,
        size: int | None = None,
        *,
        groups: ArrayLike | None = None,
        most: int | None = None,
        shown: Iterable[int] = (),
        **options: Unpack[WorkOptions],
    ) -> Items:
        """Greedy MAP, which is no sample: items in the order picked, each of which raises the
        set's weight the most. Included items come first, and a tie goes to the lowest item.

        `size` is by default the measure's. With none, it stops when the weight would fall. `groups`
        has a label for each item, and at most `most` (default 1) come from one group. `shown` items
        count as picked, but are not returned. If the rank or the quotas run out, it returns fewer,
        and warns.
        """
        labels = None
        if groups is not None:
            keys = item_keys(groups, self._ids, self._keys)
            labels = as_groups(labels_of(groups, keys), (self.items,))
        seen = as_set("shown", shown)
        slate = slate_options(size, labels, most, (np.array([0, len(seen)], np.int64), seen))
        slates = new_slates()
        Run(options, WORK_OPTIONS).call(lib.repel_greedy, self._handle, slate, slates)
        for _, _, message in notes_of(slates):
            warnings.warn(message, stacklevel=2)
        return view_sets(slates.sets)[1].copy()

    def _compute(
        self, function: Any, length: int, options: WorkOptions, *arguments: object
    ) -> Floats:
        values = np.empty(length)
        Run(options, WORK_OPTIONS).call(function, self._handle, *arguments, doubles(values))
        return values

    def marginals(self, **options: Unpack[WorkOptions]) -> Floats:
        """The exact probability that each item is in the set."""
        return self._compute(lib.repel_marginals, self._info.items, options)

    def estimate_marginals(
        self, samples: float = lib.REPEL_ESTIMATE_SAMPLES, **options: Unpack[DrawOptions]
    ) -> Estimate:
        """Estimates of the marginals and their standard errors, at any number of items, from the
        sets that sample() draws with these options."""
        run, report = Run(options, DRAW_OPTIONS), new_result("repel_report")
        run.options.samples = count("samples", samples)
        marginals, errors = np.empty(self.items), np.empty(self.items)
        run.call(
            lib.repel_estimate_marginals, self._handle, doubles(marginals), doubles(errors), report
        )
        estimate = Estimate(marginals, errors, from_struct(Report, report))
        run.warn_if_unproved(estimate.report, self._callbacks is not None)
        return estimate

    def pair_marginals(self, pairs: ArrayLike, **options: Unpack[WorkOptions]) -> Floats:
        """The exact probability that both items are in the set, for each row of `pairs`."""
        rows = as_items("pairs", pairs)
        if rows.size and rows.shape[1:] != (2,):
            raise ValueError(f"pairs has shape {rows.shape}: give a list of pairs of items")
        length = rows.size // 2
        return self._compute(lib.repel_pair_marginals, length, options, int32s(rows), length)

    def size_law(self, **options: Unpack[WorkOptions]) -> Floats:
        """The exact probability of each size, from 0 to the number of items inclusive."""
        return self._compute(lib.repel_size_law, self._info.items + 1, options)

    def log_normalizer(self, **options: Unpack[WorkOptions]) -> float:
        """The log of the total weight of the sets that meet the measure's conditions."""
        return float(self._compute(lib.repel_log_normalizer, 1, options)[0])

    def _as_struct(self, sets: Sets) -> Any:
        """A repel_sets that keeps its arrays alive."""
        offsets, items = (
            (sets.offsets, sets.items) if isinstance(sets, Samples) else pack_sets(sets, self.items)
        )
        parts = len(offsets) - 1, ffi.from_buffer("int64_t[]", offsets), int32s(items)
        return ffi.gc(ffi.new("repel_sets *", parts), lambda _: parts)

    def log_weights(self, sets: Sets, **options: Unpack[WorkOptions]) -> Floats:
        """The log of each set's weight, such as log det L_S, or -inf if it is impossible.

        `sets` is Samples, lists of items, a boolean mask, or a matrix of items padded with -1.
        """
        struct = self._as_struct(sets)
        return self._compute(lib.repel_log_weights, struct.count, options, struct)

    def log_probabilities(self, sets: Sets, **options: Unpack[WorkOptions]) -> Floats:
        """Each set's log-weight, less the log-normaliser."""
        struct = self._as_struct(sets)
        return self._compute(lib.repel_log_probabilities, struct.count, options, struct)

    def check(
        self,
        sets: Sets | None = None,
        *,
        samples: float | None = None,
        **options: Unpack[RunOptions],
    ) -> CheckResult:
        """Tests `sets`, from any sampler, against the exact law or, where that costs too much, by
        exchangeable pairs. Without them, it tests the `samples` (default 4,096) sets that sample()
        draws with these options."""
        run, result = Run(options), new_result("repel_check_result")
        report = new_result("repel_report")
        if sets is None:
            wanted = lib.REPEL_CHECK_SAMPLES if samples is None else samples
            run.options.samples = count("samples", wanted)
        elif samples is not None:
            raise TypeError("give sets to judge or a number of samples to draw, not both")
        else:
            refuse_unknown(options, WORK_OPTIONS | {"seed", "chains"})
            if isinstance(sets, Samples) and options.get("chains") is None:
                run.options.chains = sets._chains
        struct = ffi.NULL if sets is None else self._as_struct(sets)
        run.call(lib.repel_check, self._handle, struct, result, report)
        tests = [from_struct(CheckTest, test) for test in result.tests[0 : result.test_count]]
        return from_struct(
            CheckResult,
            result,
            tests={test.name: test for test in tests},
            report=from_struct(Report, report) if sets is None else None,
        )

    def diagnose(self, samples: float = 1, **options: Unpack[RunOptions]) -> Diagnosis:
        """Runs chains as sample() would, but from starts far apart, and says whether `steps` is
        enough for them to forget where they began."""
        run, diagnosis = Run(options), new_result("repel_diagnosis")
        report = new_result("repel_report")
        run.options.samples = count("samples", samples)
        run.call(lib.repel_diagnose, self._handle, diagnosis, report)
        return from_struct(Diagnosis, diagnosis, report=from_struct(Report, report))
