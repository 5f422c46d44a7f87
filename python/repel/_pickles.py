"""Loads pickles. Stored ones name this module and these functions, so none may move or be renamed,
and each must go on reading every version.

A pickle holds built-in types, NumPy arrays and the caller's own ids and functions. Its names are
those of the C interface and of public fields, which never change. Samples pickle as in release 1.0,
so `_samples.Samples` and `_results.Report` must stay too.
"""

import dataclasses
from typing import Any

from ._batch import Batch, batch
from ._keys import Key
from ._measure import Measure
from ._models import build, custom
from ._native import lib
from ._recipe import PICKLE_VERSION
from ._results import Estimate, Report
from ._slates import Slates


def _check(version: int) -> None:
    if version > PICKLE_VERSION:
        raise ValueError(
            f"this pickle has version {version}, and this Repel reads up to {PICKLE_VERSION}: "
            "upgrade Repel"
        )


def _keys(stored: list[tuple[Any, ...]]) -> list[Key]:
    return [Key(name, labels, kind) for name, labels, kind in stored]


def restore_measure(version: int, *state: Any) -> Measure:
    _check(version)
    constructor, arguments, conditions, ids, keys = state
    if constructor == "custom":
        items, log_weight, log_ratio, start, homogeneous = arguments
        measure = custom(
            items, log_weight, log_ratio=log_ratio, start=start, homogeneous=homogeneous
        )
    else:
        measure = build(getattr(lib, constructor), arguments, ids, _keys(keys))
    for condition in conditions:
        measure = measure._condition(*condition)
    return measure


def restore_batch(version: int, *state: Any) -> Batch:
    _check(version)
    entries, quality, shown, catalogue, model_keys, row_keys, fields, threads, size = state
    rows, candidates = (entries, None) if catalogue is None else (catalogue, entries)
    made = batch(rows, candidates=candidates, quality=quality, shown=shown, threads=threads)
    layout = made._layout._replace(model_keys=_keys(model_keys), row_keys=[*map(_keys, row_keys)])
    return dataclasses.replace(made, _layout=layout, _fields=fields, size=size)


def restore_slates(version: int, *state: Any) -> Slates:
    _check(version)
    offsets, items, errors, notes, backend, report, shape, size, width = state
    report = None if report is None else Report(**report)
    return Slates(offsets, items, errors, notes, backend, report, shape, size, width)


def restore_estimate(version: int, *state: Any) -> Estimate:
    _check(version)
    marginals, standard_errors, report = state
    return Estimate(marginals, standard_errors, Report(**report))
