"""The measures. Each takes the keywords of Measure.condition() too."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._frames import row_ids
from ._graphs import as_graph
from ._inputs import (
    MAX_INT32,
    Ids,
    Items,
    as_column,
    as_floats,
    as_rows,
    as_set,
    as_square,
    choice,
    count,
    doubles,
    int32s,
    positive,
    split_scores,
)
from ._measure import Measure, new_handle
from ._native import c_string, call, callback, ffi, lib, new_options
from ._options import Progress, Run, refuse_unknown
from ._recipe import MODEL_OPTIONS, Recipe, arguments_for_c, check_version

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Conditions(TypedDict, total=False):
    size: int | None
    include: Iterable[int]
    exclude: Iterable[int]
    progress: Progress | bool | None


class KernelOptions(Conditions, total=False):
    threads: int | None
    tolerance: float | None


class EnsembleOptions(KernelOptions, total=False):
    mean_size: float | None
    quality: ArrayLike | str | None


class PointOptions(EnsembleOptions, total=False):
    kernel: Literal["rbf", "laplace", "matern32", "matern52", "cosine"]
    bandwidth: float | None
    standardize: bool


CONDITIONS = frozenset(Conditions.__annotations__)


def _build(
    constructor: Any,
    arguments: tuple[object, ...],
    options: Mapping[str, Any],
    ids: Ids | None = None,
    callbacks: object = None,
    recipe: Recipe | None = None,
) -> Measure:
    last = arguments[-1]
    caller: Callable[..., None] = call
    if isinstance(last, ffi.CData) and ffi.typeof(last) is MODEL_OPTIONS:
        caller = partial(Run({"progress": options.get("progress")}).watch, last)
    handle = new_handle(caller, constructor, *arguments)
    measure = Measure(handle, recipe or Recipe.of_call(constructor, arguments), ids, callbacks)
    conditions = {name: options[name] for name in CONDITIONS if options.get(name) is not None}
    if conditions.keys() - {"progress"}:
        measure = measure._condition(**conditions)
    if measure.note:
        warnings.warn(measure.note, stacklevel=3)
    return measure


def _model_options(
    options: Mapping[str, Any], known: type, items: int | None, source: Any, quality: Any
) -> Any:
    """A repel_model_options that keeps its qualities alive."""
    refuse_unknown(options, frozenset(known.__annotations__))
    struct = new_options("repel_model_options")
    for name in ("bandwidth", "mean_size", "tolerance"):
        if options.get(name) is not None:
            setattr(struct, name, positive(name, options[name]))
    if options.get("kernel") is not None:
        struct.kernel = choice("kernel", options["kernel"])
    struct.standardize = bool(options.get("standardize"))
    struct.threads = count("threads", options.get("threads") or 0, most=MAX_INT32)
    if quality is not None:
        if items is None:
            quality = as_floats("quality", quality, [1], "values")
        else:
            quality = as_column("quality", quality, items, row_ids(source), source)
        struct.quality, struct.quality_count = doubles(quality), len(quality)
    return ffi.gc(struct, lambda _: quality)


def _rows(table: NDArray[Any]) -> tuple[int, int, Any]:
    values = ffi.from_buffer("float[]", table) if table.dtype == np.float32 else doubles(table)
    return len(table), table.shape[1] if table.ndim == 2 else 1, values


def l_ensemble(matrix: ArrayLike, **options: Unpack[EnsembleOptions]) -> Measure:
    """P(S) is proportional to det L_S, for a symmetric positive semi-definite matrix L.

    `quality` turns L_ij into q_i L_ij q_j, and `mean_size` then rescales L to that expected size.
    """
    data, quality = split_scores("matrix", "matrix", matrix, "quality", options.get("quality"))
    values, ids = as_square(data), row_ids(matrix)
    struct = _model_options(options, EnsembleOptions, len(values), matrix, quality)
    return _build(
        lib.repel_measure_l_ensemble, (len(values), doubles(values), struct), options, ids
    )


def features(features: ArrayLike, **options: Unpack[EnsembleOptions]) -> Measure:
    """The L-ensemble of L = X X^T, for a matrix X with one item to a row."""
    data, quality = split_scores("features", "rows", features, "quality", options.get("quality"))
    table, ids = as_rows("features", data), row_ids(features)
    struct = _model_options(options, EnsembleOptions, len(table), features, quality)
    narrow = table.dtype == np.float32
    constructor = lib.repel_measure_features_float if narrow else lib.repel_measure_features
    return _build(constructor, (*_rows(table), struct), options, ids)


def points(points: ArrayLike, **options: Unpack[PointOptions]) -> Measure:
    """The L-ensemble of a kernel function on points, one to a row.

    `kernel` is "rbf" by default, and `bandwidth` the median distance. `standardize` first gives
    each column mean 0 and deviation 1.
    """
    data, quality = split_scores("points", "rows", points, "quality", options.get("quality"))
    table, ids = as_rows("points", data), row_ids(points)
    struct = _model_options(options, PointOptions, len(table), points, quality)
    narrow = table.dtype == np.float32
    constructor = lib.repel_measure_points_float if narrow else lib.repel_measure_points
    return _build(constructor, (*_rows(table), struct), options, ids)


def synthetic(spec: str, **options: Unpack[PointOptions]) -> Measure:
    """A generated L-ensemble, such as "step:n=200,k=100,high=500" or "clusters:n=5000,dim=2"."""
    struct = _model_options(options, PointOptions, None, None, options.get("quality"))
    return _build(lib.repel_measure_synthetic, (c_string(spec), struct), options)


def marginal_kernel(matrix: ArrayLike, **options: Unpack[KernelOptions]) -> Measure:
    """P(the sample contains S) = det K_S, for a symmetric K with eigenvalues in [0, 1]."""
    values, ids = as_square(matrix), row_ids(matrix)
    struct = _model_options(options, KernelOptions, len(values), matrix, None)
    arguments = len(values), doubles(values), struct
    return _build(lib.repel_measure_marginal_kernel, arguments, options, ids)


def graph(
    edges: Any, weights: ArrayLike | str | None = None, **conditions: Unpack[Conditions]
) -> Measure:
    """Spanning trees, in proportion to the product of their edges' weights. Item i is edge i.

    `edges` is a networkx graph, a symmetric adjacency matrix, or pairs of vertices with any names:
    a list, an array or a data frame. `weights` has a number for each edge, or names an edge
    attribute or a column. By default it is the one called "weight", if there is one.
    """
    refuse_unknown(conditions, CONDITIONS)
    ends, column, ids = as_graph(edges, weights)
    arguments = len(ends), int32s(ends), doubles(column)
    return _build(lib.repel_measure_graph, arguments, conditions, ids)


def matroid(
    matrix: ArrayLike, weights: ArrayLike | str | None = None, **conditions: Unpack[Conditions]
) -> Measure:
    """Bases B of the rows of A, in proportion to det(A_B A_B^T) times the product of their weights:
    uniform if A is totally unimodular and there are no weights."""
    refuse_unknown(conditions, CONDITIONS)
    data, scores = split_scores("matrix", "rows", matrix, "weights", weights)
    table, ids = as_floats("matrix", data, [2], "rows"), row_ids(matrix)
    column = None if scores is None else as_column("weights", scores, len(table), ids, matrix)
    return _build(lib.repel_measure_matroid, (*_rows(table), doubles(column)), conditions, ids)


def bernoulli(probabilities: ArrayLike, **conditions: Unpack[Conditions]) -> Measure:
    """Independent items with these probabilities. Given a `size`, they are no longer the
    inclusion probabilities: for that, see inclusion()."""
    refuse_unknown(conditions, CONDITIONS)
    values = as_floats("probabilities", probabilities, [1], "values")
    arguments = len(values), doubles(values)
    return _build(lib.repel_measure_bernoulli, arguments, conditions, row_ids(probabilities))


def inclusion(probabilities: ArrayLike, **conditions: Unpack[Conditions]) -> Measure:
    """The fixed-size Bernoulli (conditional Poisson) design with these inclusion probabilities,
    whose sum is its size."""
    refuse_unknown(conditions, CONDITIONS)
    values = as_floats("probabilities", probabilities, [1], "values")
    arguments = len(values), doubles(values)
    return _build(lib.repel_measure_inclusion, arguments, conditions, row_ids(probabilities))


def _copy_items(items: Any, size: int) -> Items:
    return np.frombuffer(ffi.buffer(items, 4 * size), np.int32).copy()


def custom(
    items: int,
    log_weight: Callable[[Items], float],
    *,
    log_ratio: Callable[[Items, int | None, int | None], float] | None = None,
    start: Iterable[int] = (),
    homogeneous: bool = False,
    **conditions: Unpack[Conditions],
) -> Measure:
    """A measure of your own on so many items.

    `log_weight(set)` is log P(set) up to a constant, or -inf, for an array of items in any order.
    The optional `log_ratio(set, leaving, entering)` is the change in it, where either item may be
    None. `start` is one possible set, and `homogeneous` says that all have its size. An exception
    in a callback ends the call in progress, which raises it.
    """
    refuse_unknown(conditions, CONDITIONS)

    def weigh(_user: Any, members: Any, size: int) -> float:
        return float(log_weight(_copy_items(members, size)))

    def compare(_user: Any, members: Any, size: int, leaving: int, entering: int) -> float:
        assert log_ratio is not None
        move = [item if item >= 0 else None for item in (leaving, entering)]
        return float(log_ratio(_copy_items(members, size), *move))

    struct, first = new_options("repel_custom"), as_set("start", start)
    functions = {"log_weight": weigh} | ({"log_ratio": compare} if log_ratio else {})
    callbacks = {
        name: callback(ffi.typeof(getattr(struct, name)), function, stop=math.nan)
        for name, function in functions.items()
    }
    for name, pointer in callbacks.items():
        setattr(struct, name, pointer)
    struct.start, struct.start_size = int32s(first), len(first)
    struct.homogeneous = bool(homogeneous)
    arguments = count("items", items), struct
    recipe = Recipe("custom", (arguments[0], log_weight, log_ratio, first.copy(), homogeneous))
    return _build(lib.repel_measure_custom, arguments, conditions, None, callbacks, recipe)


def restore_measure(version: int, *state: Any) -> Measure:
    """Stored pickles name this function, so it must stay here."""
    check_version(version)
    name, arguments, conditions, ids = state
    if name == "custom":
        items, log_weight, log_ratio, start, homogeneous = arguments
        measure = custom(
            items, log_weight, log_ratio=log_ratio, start=start, homogeneous=homogeneous
        )
    else:
        constructor = getattr(lib, name)
        converted = arguments_for_c(constructor, arguments)
        handle = new_handle(call, constructor, *converted)
        measure = Measure(handle, Recipe.of_call(constructor, converted), ids)
    for condition in conditions:
        measure = measure._condition(*condition)
    return measure
