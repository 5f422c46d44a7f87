"""Diagnostics of any traces, and sweeps over measures and methods."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._inputs import Floats, as_floats, choice, count, doubles
from ._measure import Measure
from ._native import c_string, call, ffi, lib, new_result
from ._options import Method, Run, Seed, WorkOptions
from ._results import Statistics, TraceDiagnosis, from_struct

if TYPE_CHECKING:
    from typing_extensions import Unpack


class SweepOptions(WorkOptions, total=False):
    precision: Literal["double", "single"] | None
    chains: int | None
    max_steps: float | None
    epsilon: float | None
    start: Iterable[int] | None
    seed: Seed | None


def diagnose_traces(traces: ArrayLike, *, group_size: int = 1) -> TraceDiagnosis:
    """PSRF, R-hat and effective sample sizes, for an array of shape (chains, draws) or (chains,
    draws, quantities). If each `group_size` adjacent chains share a start, nested R-hat too."""
    values = np.atleast_3d(as_floats("traces", traces, [2, 3]))
    statistics, joint = ffi.new("repel_statistics[]", values.shape[2]), ffi.new("double *")
    groups = count("group_size", group_size)
    call(lib.repel_diagnose_traces, *values.shape, doubles(values), groups, statistics, joint)
    return TraceDiagnosis([from_struct(Statistics, one) for one in statistics], joint[0])


@dataclass(frozen=True)
class SweepRow:
    """How one method mixes on one model. A number of steps that was not reached is NaN.

    `curves` maps "steps", "psrf", "marginal_distance" and so on to arrays of one length.
    """

    model: str
    method: str
    backend: str
    note: str
    seed: int
    chains: int
    steps_psrf: float
    steps_exact: float
    steps_tv: float
    steps_auto: float
    steps_bound: float
    acceptance: float
    ess_per_second: float
    curves: dict[str, Floats] = field(repr=False, compare=False)


def _curves(row: Any) -> dict[str, Floats]:
    curve = ffi.typeof("repel_curve")
    names = [name for name, member in ffi.typeof(row).item.fields if member.type is curve]
    return {name: np.array(ffi.unpack(getattr(row, name), row.points)) for name in names}


def sweep(
    models: Measure | Mapping[str, Measure],
    methods: Iterable[Method] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    **options: Unpack[SweepOptions],
) -> list[SweepRow]:
    """Follows chains of each method on each named model, until they reach the exact law.

    With `out`, that folder gets summary.csv, curves.csv and report.html after every row.
    """
    run = Run(options, frozenset(SweepOptions.__annotations__))
    named = {models.description: models} if isinstance(models, Measure) else models
    chosen = None if methods is None else [methods] if isinstance(methods, str) else list(methods)
    for method in chosen or []:
        choice("method", method)
    names, structs, rows = [], [], []
    for name, measure in named.items():
        usual = ["mix", "add-delete"] if measure.size is None else ["exchange"]
        for method in [*usual, "informed", "down-up"] if chosen is None else chosen:
            struct = new_result("repel_sweep_row")
            run.options.method = choice("method", method)
            run.call(lib.repel_sweep, measure._handle, struct)
            run.options.seed = struct.seed  # so that one seed repeats the whole sweep
            names.append(c_string(str(name)))
            structs.append(struct)
            rows.append(from_struct(SweepRow, struct, model=str(name), curves=_curves(struct)))
            if out is not None:
                call(lib.repel_sweep_write, c_string(out), len(rows), names, structs)
    return rows
