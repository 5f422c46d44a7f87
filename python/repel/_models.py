"""The measures. Each takes the keywords of Measure.condition() too."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._frames import stack, table_of, take_column, warn
from ._graphs import as_graph
from ._inputs import (
    MAX_INT32,
    Ids,
    Items,
    as_floats,
    as_rows,
    as_set,
    as_square,
    choice,
    count,
    int32s,
    positive,
)
from ._keys import Key, Keys, column_keys, frame_columns, kept_keys, row_ids
from ._measure import Measure, new_handle
from ._native import c_string, call, callback, ffi, lib, new_options
from ._options import Progress, Run, refuse_unknown
from ._recipe import Recipe, arguments_for_c
from ._sides import as_column, scores_of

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


def build(
    constructor: Any,
    arguments: tuple[object, ...],
    ids: Ids | None = None,
    keys: Keys = (),
    progress: Progress | bool | None = None,
) -> Measure:
    """Calls the C function, with arguments as a Recipe has them."""
    converted = arguments_for_c(constructor, arguments)
    caller: Callable[..., None] = call
    if isinstance(arguments[-1], dict):
        caller = partial(Run({"progress": progress}).watch, converted[-1])
    handle = new_handle(caller, constructor, *converted)
    return Measure(handle, Recipe.of_call(constructor, arguments), ids, keys and kept_keys(keys))


def _conditioned(measure: Measure, options: Mapping[str, Any]) -> Measure:
    conditions = {name: options[name] for name in CONDITIONS if options.get(name) is not None}
    if conditions.keys() - {"progress"}:
        measure = measure._condition(**conditions)
    if measure.note:
        warn(measure.note)
    return measure


def _make(
    constructor: Any,
    arguments: tuple[object, ...],
    options: Mapping[str, Any],
    ids: Ids | None = None,
    keys: Keys = (),
) -> Measure:
    measure = build(constructor, arguments, ids, keys, options.get("progress"))
    return _conditioned(measure, options)


def _split(what: str, frame: str, data: Any, name: str, scores: Any) -> tuple[Any, Any, list[Key]]:
    """The data, their qualities or weights, and the columns that may hold their ids. The scores
    may name a column, which is then no data."""
    columns = [] if isinstance(data, np.ndarray) else frame_columns(data)
    if not columns:
        return data, scores, []
    if isinstance(scores, str):
        scores = stack(name, [take_column(name, columns, scores)])[:, 0]
    table = table_of(what, frame, columns)
    whole = frame == "matrix" and table.shape[1] == len(columns)
    return table, scores, [] if whole else column_keys(columns)


def _model_options(options: Mapping[str, Any], known: type) -> dict[str, Any]:
    """The fields of a repel_model_options that were given, but for the qualities."""
    refuse_unknown(options, frozenset(known.__annotations__))
    fields: dict[str, Any] = {}
    for name in ("bandwidth", "mean_size", "tolerance"):
        if options.get(name) is not None:
            fields[name] = float(positive(name, options[name]))
    if options.get("kernel") is not None:
        fields["kernel"] = choice("kernel", options["kernel"])
    if options.get("standardize"):
        fields["standardize"] = True
    if options.get("threads"):
        fields["threads"] = count("threads", options["threads"], most=MAX_INT32)
    return fields


def _rows(table: NDArray[Any]) -> tuple[int, int, NDArray[Any]]:
    return len(table), table.shape[1] if table.ndim == 2 else 1, table


def _from_rows(
    what: str, rows: Any, options: Mapping[str, Any], known: type, wide: Any, narrow: Any
) -> Measure:
    """`wide` and `narrow` are the constructors for doubles and for floats."""
    data, quality, keys = _split(what, "rows", rows, "quality", options.get("quality"))
    table, ids, fields = as_rows(what, data), row_ids(rows), _model_options(options, known)
    if quality is not None:
        fields["quality"] = as_column("quality", quality, len(table), ids, keys)
    constructor = narrow if table.dtype == np.float32 else wide
    return _make(constructor, (*_rows(table), fields), options, ids, keys)


def l_ensemble(matrix: ArrayLike, **options: Unpack[EnsembleOptions]) -> Measure:
    """P(S) is proportional to det L_S, for a symmetric positive semi-definite matrix L.

    `quality` turns L_ij into q_i L_ij q_j, and `mean_size` then rescales L to that expected size.
    """
    data, quality, keys = _split("matrix", "matrix", matrix, "quality", options.get("quality"))
    values, ids, fields = as_square(data), row_ids(matrix), _model_options(options, EnsembleOptions)
    if quality is not None:
        fields["quality"] = as_column("quality", quality, len(values), ids, keys)
    return _make(lib.repel_measure_l_ensemble, (len(values), values, fields), options, ids, keys)


def features(features: ArrayLike, **options: Unpack[EnsembleOptions]) -> Measure:
    """The L-ensemble of L = X X^T, for a matrix X with one item to a row."""
    constructors = lib.repel_measure_features, lib.repel_measure_features_float
    return _from_rows("features", features, options, EnsembleOptions, *constructors)


def points(points: ArrayLike, **options: Unpack[PointOptions]) -> Measure:
    """The L-ensemble of a kernel function on points, one to a row.

    `kernel` is "rbf" by default, and `bandwidth` the median distance. `standardize` first gives
    each column mean 0 and deviation 1.
    """
    constructors = lib.repel_measure_points, lib.repel_measure_points_float
    return _from_rows("points", points, options, PointOptions, *constructors)


def synthetic(spec: str, **options: Unpack[PointOptions]) -> Measure:
    """A generated L-ensemble, such as "step:n=200,k=100,high=500" or "clusters:n=5000,dim=2"."""
    fields = _model_options(options, PointOptions)
    if options.get("quality") is not None:
        fields["quality"] = scores_of("quality", options["quality"], 0, ())
    return _make(lib.repel_measure_synthetic, (ffi.string(c_string(spec)), fields), options)


def marginal_kernel(matrix: ArrayLike, **options: Unpack[KernelOptions]) -> Measure:
    """P(the sample contains S) = det K_S, for a symmetric K with eigenvalues in [0, 1]."""
    data, _, keys = _split("matrix", "matrix", matrix, "quality", None)
    values, fields = as_square(data), _model_options(options, KernelOptions)
    return _make(
        lib.repel_measure_marginal_kernel,
        (len(values), values, fields),
        options,
        row_ids(matrix),
        keys,
    )


def graph(
    edges: Any, weights: ArrayLike | str | None = None, **conditions: Unpack[Conditions]
) -> Measure:
    """Spanning trees, in proportion to the product of their edges' weights. Item i is edge i.

    `edges` is a networkx graph, a symmetric adjacency matrix, or pairs of vertices with any names:
    a list, an array or a data frame. `weights` has a number for each edge, or names an edge
    attribute or a column. By default it is the one called "weight", if there is one.
    """
    refuse_unknown(conditions, CONDITIONS)
    ends, column, ids, keys = as_graph(edges, weights)
    return _make(lib.repel_measure_graph, (len(ends), ends, column), conditions, ids, keys)


def matroid(
    matrix: ArrayLike, weights: ArrayLike | str | None = None, **conditions: Unpack[Conditions]
) -> Measure:
    """Bases B of the rows of A, in proportion to det(A_B A_B^T) times the product of their weights:
    uniform if A is totally unimodular and there are no weights."""
    refuse_unknown(conditions, CONDITIONS)
    data, scores, keys = _split("matrix", "rows", matrix, "weights", weights)
    table, ids = as_floats("matrix", data, [2], "rows"), row_ids(matrix)
    column = None if scores is None else as_column("weights", scores, len(table), ids, keys)
    return _make(lib.repel_measure_matroid, (*_rows(table), column), conditions, ids, keys)


def bernoulli(probabilities: ArrayLike, **conditions: Unpack[Conditions]) -> Measure:
    """Independent items with these probabilities. Given a `size`, they are no longer the
    inclusion probabilities: for that, see inclusion()."""
    refuse_unknown(conditions, CONDITIONS)
    values = as_floats("probabilities", probabilities, [1], "values")
    return _make(
        lib.repel_measure_bernoulli, (len(values), values), conditions, row_ids(probabilities)
    )


def inclusion(probabilities: ArrayLike, **conditions: Unpack[Conditions]) -> Measure:
    """The fixed-size Bernoulli (conditional Poisson) design with these inclusion probabilities,
    whose sum is its size."""
    refuse_unknown(conditions, CONDITIONS)
    values = as_floats("probabilities", probabilities, [1], "values")
    return _make(
        lib.repel_measure_inclusion, (len(values), values), conditions, row_ids(probabilities)
    )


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
    items = count("items", items)
    recipe = Recipe("custom", (items, log_weight, log_ratio, first.copy(), homogeneous))
    handle = new_handle(call, lib.repel_measure_custom, items, struct)
    return _conditioned(Measure(handle, recipe, callbacks=callbacks), conditions)
