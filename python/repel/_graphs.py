"""Graphs in every form, as the library's list of edges."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._arrays import on_host
from ._cells import Column, columns_of, is_frame, is_missing
from ._frames import names, roles_of, stack, take_column, warn
from ._inputs import Floats, Ids, Items, as_floats
from ._keys import Keys, column_keys, row_ids
from ._sides import as_column

MAX_VERTEX = 10**9


class Graph(NamedTuple):
    ends: Items
    weights: Any
    ids: Ids | None
    keys: Keys = ()  # the other columns of a frame


def _are_vertex_numbers(ends: NDArray[Any]) -> bool:
    return ends.dtype.kind in "iu" and bool(((ends >= 0) & (ends < MAX_VERTEX)).all())


def _plain(vertex: Any) -> Any:
    vertex = vertex.item() if isinstance(vertex, np.generic) else vertex
    return tuple(vertex.tolist()) if isinstance(vertex, np.ndarray) else vertex


def _as_ends(edges: Any) -> Items:
    """Vertices keep their numbers, or else are numbered in order of appearance. The command does
    the same, so that one seed gives the same trees."""
    if hasattr(edges, "__array__"):
        array = np.asarray(edges)
        if array.shape[1:] == (2,) and _are_vertex_numbers(array):
            return np.require(array, np.int32, ["C", "A"])
        edges = array.tolist()
    if not hasattr(edges, "__iter__"):
        raise TypeError(f"edges must be a graph, a matrix or pairs of vertices, not {edges!r:.40}")
    numbers: dict[Hashable, int] = {}
    pairs = []
    for i, edge in enumerate(edges):
        if isinstance(edge, str) or not isinstance(edge, Collection) or len(edge) != 2:
            raise ValueError(f"edge {i} is {edge!r:.40}: give two vertices, and `weights` apart")
        pair = list(map(_plain, edge))
        if any(map(is_missing, pair)) or not all(isinstance(end, Hashable) for end in pair):
            raise ValueError(f"edge {i} is {edge!r:.40}: a vertex is missing, or is no name")
        pairs.append([numbers.setdefault(vertex, len(numbers)) for vertex in pair])
    ends = np.array(pairs, np.int32).reshape(-1, 2)
    if all(type(name) is int for name in numbers) and _are_vertex_numbers(np.array(list(numbers))):
        return np.array(list(numbers), np.int32)[ends]
    return ends


def _note_lone_vertices(order: int, ends: Items) -> None:
    lone = order - len(np.unique(ends))
    if lone > 0 and order > 1:
        verb = "have" if lone > 1 else "has"
        warn(f"{lone} of the {order} vertices {verb} no edge, so each set is a spanning forest")


def _from_networkx(network: Any, weights: Any) -> Graph:
    if network.is_directed():
        raise ValueError("the graph is directed: pass its .to_undirected()")
    if weights is None or isinstance(weights, str):
        name = weights or "weight"
        values = [value for *_, value in network.edges(data=name)]
        if weights is not None or any(value is not None for value in values):
            for edge, value in zip(network.edges, values, strict=True):
                if value is None:
                    raise ValueError(f"edge {edge!r} has no attribute {name!r}")
            weights = values
    ends = _as_ends(list(network.edges()))
    _note_lone_vertices(len(network), ends)
    return Graph(ends, weights, list(network.edges))


def _entries(matrix: Any) -> tuple[NDArray[Any], NDArray[Any], Floats]:
    """The non-zeros, row by row. A sparse matrix stays so."""
    if not hasattr(matrix, "tocsr"):
        dense = as_floats("the adjacency matrix", matrix, [2])
        rows, columns = np.nonzero(dense)
        return rows, columns, dense[rows, columns]
    matrix = matrix.tocsr(copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    matrix = matrix.tocoo()
    return matrix.row, matrix.col, as_floats("the adjacency matrix", matrix.data, [1])


def _from_matrix(matrix: Any, weights: Any, labels: Any = None) -> Graph:
    if weights is not None:
        raise ValueError("an adjacency matrix holds its own weights: leave out `weights`")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"the adjacency matrix has shape {matrix.shape}: it must be square")
    rows, columns, values = _entries(matrix)
    for k in np.flatnonzero(~np.isfinite(values) | (values < 0))[:1]:
        raise ValueError(
            f"entry [{rows[k]}, {columns[k]}] is {values[k]}: give the adjacency matrix, with "
            "finite weights, and not the Laplacian"
        )
    mirror = np.lexsort((rows, columns))
    paired = np.array_equal(rows, columns[mirror]) and np.array_equal(columns, rows[mirror])
    if not paired or not np.allclose(values, values[mirror], rtol=1e-6, atol=0):
        raise ValueError(
            "the adjacency matrix is not symmetric, so the graph is directed: add its transpose"
        )
    upper = rows <= columns
    ends = np.column_stack([rows[upper], columns[upper]]).astype(np.int32)
    _note_lone_vertices(matrix.shape[0], ends)
    labels = range(matrix.shape[0]) if labels is None else labels
    return Graph(ends, values[upper], [(labels[u], labels[v]) for u, v in ends.tolist()])


def _from_frame(frame: Any, weights: Any) -> Graph:
    columns, chosen = columns_of(frame), weights is not None
    if isinstance(weights, str):
        weights = stack("weights", [take_column("weights", columns, weights)])[:, 0]
    roles = roles_of("edges", "edges", columns)

    def having(*wanted: str) -> list[Column]:
        return [column for column, role in zip(columns, roles, strict=True) if role in wanted]

    if not having("source"):
        vertices = having("data")
        if len(columns) == len(vertices) == 3:
            warn(
                "edges: read the 3 x 3 frame as an adjacency matrix. If its rows are edges, pass "
                "the vertices' columns alone, and `weights` apart"
            )
        return _from_matrix(stack("edges", vertices), weights, [one.name for one in vertices])
    scales = [] if chosen else having("data", "doubtful")
    if len(scales) > 1:
        raise ValueError(
            f"the weight may be any of the columns {names(scales)}: name one as `weights`, or "
            "pass the vertices' columns alone"
        )
    if scales:
        weights = stack("weights", scales)[:, 0]
    if scales and having("doubtful"):
        warn(f"edges: took column {names(scales)} as the weights")
    used = having("source") + having("target")
    rest = [column for column in columns if all(column is not one for one in used + scales)]
    if rest:
        unweighted = ", so the graph is unweighted" if weights is None and having("other") else ""
        warn(f"edges: left out {names(rest)}{unweighted}")
    source, target = (column.values for column in used)
    if source.dtype == target.dtype and source.dtype.kind in "iu" and source.ndim == 1:
        ends = _as_ends(np.column_stack([source, target]))
    else:
        ends = _as_ends(list(zip(source, target, strict=True)))
    pairs = np.sort(ends[ends[:, 0] != ends[:, 1]]).astype(np.int64) @ [2**31, 1]
    if len(np.unique(pairs)) < len(pairs):
        warn("edges: pairs of vertices are listed twice, and are read as parallel edges")
    return Graph(ends, weights, row_ids(frame), column_keys(rest))


def _as_matrix(edges: Any) -> Any:
    """A square array of numbers that is no list of edges, or None."""
    if hasattr(edges, "tocsr"):
        return edges
    listed = isinstance(edges, list | tuple) and len(edges) != 2
    if listed and all(isinstance(row, list | tuple) and len(row) == len(edges) for row in edges):
        edges = np.array(edges, object)
    if not isinstance(edges, np.ndarray) or edges.ndim != 2 or edges.shape[0] != edges.shape[1]:
        return None
    if edges.dtype.kind == "O" and all(isinstance(x, int | float | np.number) for x in edges.flat):
        edges = edges.astype(np.float64)
    if edges.dtype.kind not in "biuf" or len(edges) == 2:
        return None
    if len(edges) != 3:
        return edges
    columns = [Column(k, "numbers", np.asarray(edges)[:, k]) for k in range(3)]
    return None if "source" in roles_of("edges", "edges", columns) else edges


def as_graph(edges: Any, weights: Any) -> Graph:
    """The weights come back as float64, or None."""
    if hasattr(edges, "is_directed"):
        graph = _from_networkx(edges, weights)
    elif is_frame(edges):
        graph = _from_frame(edges, weights)
    else:
        ids, edges = row_ids(edges), on_host(edges)
        matrix = _as_matrix(edges)
        graph = (
            Graph(_as_ends(edges), weights, ids)
            if matrix is None
            else _from_matrix(matrix, weights)
        )
    if graph.weights is None:
        return graph
    column = as_column("weights", graph.weights, len(graph.ends), graph.ids, graph.keys)
    return graph._replace(weights=column)
