"""Many small L-ensembles in one call."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import on_host
from ._batch_sides import Layout
from ._entries import Entries, is_ragged
from ._frames import table_of
from ._inputs import MAX_INT32, Items, as_items, as_rows, choice, count, positive
from ._keys import Key, column_keys, frame_columns, index_keys, kept_keys, plain_keys, row_ids
from ._native import EXCEPTIONS, IllConditionedError, ffi, lib, new_options, new_result, text
from ._options import WORK_OPTIONS, Run, Seed, WorkOptions
from ._recipe import reduced
from ._results import Report, from_struct
from ._samples import view_sets
from ._slates import Slates, new_slates, notes_of, slate_options

if TYPE_CHECKING:
    from typing_extensions import Unpack

# Input that is not in the library's types is converted this much at a time.
PART_MODELS = 2048
PART_BYTES = 64 << 20


class SampleOptions(WorkOptions, total=False):
    seed: Seed | None
    epsilon: float | None
    first_chain: int | None


class PartRun(Run):
    """A run in several calls, whose progress is reported as one."""

    __slots__ = ("done", "span")

    done: float
    span: float

    def tick(self, stage: Any, fraction: float) -> None:
        super().tick(stage, self.done + fraction * self.span)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Batch:
    """Models that are asked together. Make one with repel.batch(). It keeps the caller's arrays
    alive, and may read them whenever it is asked."""

    _layout: Layout
    _quality: Entries | None
    _shown: Entries | None
    _fields: Mapping[str, Any]  # of a repel_batch
    _threads: int | None
    size: int | None

    @property
    def _entries(self) -> Entries:
        return self._layout.entries

    @property
    def _catalogue(self) -> NDArray[Any] | None:
        return self._layout.catalogue

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        size = "" if self.size is None else f"; slates of {self.size}"
        return f"<Batch: {len(self)} models{size}>"

    def __reduce__(self) -> tuple[Any, ...]:
        inputs = [
            None if one is None else one.data for one in (self._entries, self._quality, self._shown)
        ]
        keys = plain_keys(self._layout.model_keys), [*map(plain_keys, self._layout.row_keys)]
        options = dict(self._fields), self._threads, self.size
        return reduced("batch", *inputs, self._catalogue, *keys, *options)

    def greedy(
        self,
        size: int | None = None,
        *,
        groups: ArrayLike | None = None,
        most: int | None = None,
        **options: Unpack[WorkOptions],
    ) -> Slates:
        """Each model's greedy picks in order, as Measure.greedy() makes them. `groups` has a label
        for each row of X, or is shaped like `quality`."""
        labels = None if groups is None else self._layout.groups(groups)
        size = self.size if size is None else count("size", size)
        return self._run(self._open(options, WORK_OPTIONS), size, None, labels, most)

    def sample(self, samples: float = 1, **options: Unpack[SampleOptions]) -> Slates:
        """Draws sets from each model, by the down-up chain. They depend on the seed and on the
        model's number alone."""
        run = self._open(options, frozenset(SampleOptions.__annotations__))
        run.options.samples = count("samples", samples)
        return self._run(run, self.size, run.options.samples, None, None)

    def _open(self, options: Mapping[str, Any], known: frozenset[str]) -> PartRun:
        threads = options.get("threads")
        return PartRun({**options, "threads": self._threads if threads is None else threads}, known)

    def _parts(self) -> Iterator[tuple[int, int]]:
        inputs = [self._entries, self._quality]
        each = sum(one.copied_bytes for one in inputs if one is not None)
        if each == 0:
            yield 0, len(self)
            return
        offsets, first = self._entries.offsets, 0
        while first < len(self):
            end = int(np.searchsorted(offsets, offsets[first] + PART_BYTES // each))
            end = min(max(end, first + 1), first + PART_MODELS, len(self))
            yield first, end
            first = end

    def _struct(self, first: int, end: int) -> Any:
        """A repel_batch of those models, which keeps its arrays alive."""
        entries = self._entries.part(first, end)
        table = entries if self._catalogue is None else self._catalogue
        arrays = {
            "floats" if table.dtype == np.float32 else "doubles": table,
            "offsets": self._entries.part_offsets(first, end),
            "candidates": None if self._catalogue is None else entries,
            "quality": None if self._quality is None else self._quality.part(first, end),
        }
        struct, held = new_options("repel_batch"), []
        for name, value in self._fields.items():
            setattr(struct, name, value)
        struct.models, struct.first_model = end - first, struct.first_model + first
        struct.rows, struct.dim = table.shape
        for name, array in arrays.items():
            if array is not None:
                held.append(ffi.from_buffer(ffi.typeof(getattr(struct, name)), array))
                setattr(struct, name, held[-1])
        return ffi.gc(struct, lambda _: held)

    def _run_part(
        self, run: PartRun, first: int, end: int, slate: Any, reports: list[Report] | None
    ) -> Any:
        run.done, run.span = first / max(len(self), 1), (end - first) / max(len(self), 1)
        struct, slates, report = self._struct(first, end), new_slates(), new_result("repel_report")
        try:
            if reports is None:
                run.call(lib.repel_batch_greedy, struct, slate, slates)
            else:
                run.call(lib.repel_batch_sample, struct, slate, slates, report)
        except (ValueError, IllConditionedError):
            if not slates.note_count:
                raise
        if reports is not None:
            run.options.seed = report.seed
            reports.append(from_struct(Report, report))
        return slates

    def _run(
        self, run: PartRun, size: int | None, samples: int | None, groups: Items | None, most: Any
    ) -> Slates:
        reports: list[Report] | None = None if samples is None else []
        notes: list[tuple[int, int, str]] = []
        parts, offsets = [], self._entries.offsets
        for first, end in list(self._parts()) or [(0, 0)]:
            own, shown = groups, None
            if groups is not None and self._catalogue is None:
                own = groups[offsets[first] : offsets[end]]
            if self._shown is not None:
                shown = self._shown.part_offsets(first, end), self._shown.part(first, end)
            slate = slate_options(size, own, most, shown)
            parts.append(self._run_part(run, first, end, slate, reports))
            notes += [(first + m, status, why) for m, status, why in notes_of(parts[-1])]

        errors = {model: message for model, status, message in notes if status != lib.REPEL_OK}
        remarks = {model: message for model, status, message in notes if status == lib.REPEL_OK}
        if errors and len(errors) == len(self):
            raise EXCEPTIONS[notes[0][1]](_summary(errors, "is bad", "are bad"))
        if errors:
            summary = _summary(errors, "is bad", "are bad")
            warnings.warn(f"{summary}. The others' results stand: see .errors", stacklevel=3)
        if remarks:
            verbs = (
                ("is short", "are short") if samples is None else ("is unproved", "are unproved")
            )
            warnings.warn(f"{_summary(remarks, *verbs)}. See .notes", stacklevel=3)
        widest = (
            np.diff(offsets).max(initial=0) if self._catalogue is None else len(self._catalogue)
        )
        return Slates(
            *_join([view_sets(part.sets, part) for part in parts]),
            errors,
            remarks,
            text(parts[0].backend),
            _add_up(reports) if reports else None,
            (len(self),) if samples is None else (len(self), samples),
            size,
            int(widest),
        )


def _summary(messages: Mapping[int, str], one: str, many: str) -> str:
    model, message = next(iter(messages.items()))
    if len(messages) == 1:
        return f"model {model} {one}: {message}"
    return f"{len(messages)} models {many}, and the first is model {model}: {message}"


def _join(parts: list[tuple[Any, Any]]) -> tuple[Any, Any]:
    if len(parts) == 1:
        return parts[0]
    sizes = np.concatenate([[0], *(np.diff(offsets) for offsets, _ in parts)])
    return np.cumsum(sizes, dtype=np.int64), np.concatenate([items for _, items in parts])


def _add_up(reports: list[Report]) -> Report:
    summed = ("samples", "proposals", "accepted", "setup_seconds", "sampling_seconds")
    sums: dict[str, Any] = {
        name: sum(getattr(report, name) for report in reports) for name in summed
    }
    return dataclasses.replace(
        min(reports, key=lambda report: report.epsilon),  # which is 0 without a guarantee
        steps=max(report.steps for report in reports),
        kappa=sum(report.kappa * report.samples for report in reports) / max(sums["samples"], 1),
        **sums,
    )


def _read_rows(data: Any) -> tuple[NDArray[Any], list[Key]]:
    columns = frame_columns(data)
    rows = as_rows("X", table_of("X", "rows", columns) if columns else data)
    return rows, [*index_keys(row_ids(data)), *kept_keys(column_keys(columns))]


def _layout(X: Any, candidates: Any) -> Layout:
    if candidates is not None:
        catalogue, keys = _read_rows(X)
        catalogue = catalogue[:, None] if catalogue.ndim == 1 else catalogue
        entries = Entries("candidates", candidates, np.int32, as_items)
        return Layout(entries, catalogue, index_keys(row_ids(candidates)), [keys])
    rows, row_keys = on_host(X), []
    if is_ragged(rows):
        each = [(one, []) if isinstance(one, np.ndarray) else _read_rows(one) for one in rows]
        rows, row_keys = [one for one, _ in each], [keys for _, keys in each]
    row_keys = row_keys if any(row_keys) else []
    return Layout(Entries.of_rows(rows), None, index_keys(row_ids(X)), row_keys)


def batch(
    X: Any,
    *,
    candidates: Any = None,
    quality: Any = None,
    kernel: str | None = None,
    bandwidth: float | None = None,
    standardize: bool = False,
    features: bool = False,
    size: int | None = None,
    shown: Any = None,
    first_model: int = 0,
    threads: int | None = None,
) -> Batch:
    """Many L-ensembles of points, or of `features`, such as one for each query.

    X is models x items x columns, or a list of each model's rows. With `candidates` it is one
    catalogue of rows: each model has a list of row numbers, or a row of a matrix padded with -1,
    and results are rows of the catalogue. `quality` has a number for each item of each model.
    `shown` lists each model's items that count as picked already, numbered as the results are.
    The default `bandwidth` is each model's own median distance, which is slow to find.
    `first_model` numbers the models from there, so that a batch can be split into parts.
    """
    layout = _layout(X, candidates)
    qualities = None if quality is None else layout.quality(quality)
    seen = None if shown is None else layout.shown(shown)
    if features and kernel is not None:
        raise ValueError("features have no kernel, as L = X X^T: give one of the two")
    fields = {
        "features": bool(features),
        "kernel": choice("kernel", kernel or "rbf"),
        "standardize": bool(standardize),
        "bandwidth": 0 if bandwidth is None else positive("bandwidth", bandwidth),
        "first_model": count("first_model", first_model, most=MAX_INT32),
    }
    wanted = None if size is None else count("size", size)
    return Batch(layout, qualities, seen, fields, threads, wanted)
