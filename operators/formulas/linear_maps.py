"""Linear nodes as matrices, and the product of those along a graph."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rivmpl_nb._linalg import Indices, Matrix
from rivmpl_nb._validate import is_sparse

from .graph import Node, in_order, is_moderate

SELECTING = ("slice", "gather", "transpose", "repeat")
_ONE = np.ones(1)


class Block(NamedTuple):
    """The entries of a matrix that takes `source` to a node."""

    source: Node
    rows: Indices
    columns: Indices
    weights: Matrix


def matrix_entries(node: Node) -> float:
    """How many its matrix has, or infinity unless it is linear and may be multiplied out."""
    if node.kind in (*SELECTING, "stack"):
        return node.size
    if node.kind == "sum":
        return node.inputs[0].size
    if node.kind == "combination" and all(map(is_moderate, node.data[0])):
        return node.size * len(node.inputs)
    if node.kind == "weighting" and is_moderate(np.abs(node.data[0]).max()):
        return node.size
    if node.kind in ("left", "right"):
        matrix = node.data[0]
        copies = node.size // matrix.shape[node.kind == "right"]
        if is_sparse(matrix) or isinstance(matrix, np.ndarray):
            return copies * matrix.size
    return np.inf


def selected_entries(node: Node) -> Indices:
    """Of its input, for a kind in SELECTING."""
    if node.kind == "slice":
        return node.data[0] + np.arange(node.size)
    if node.kind == "gather":
        return (node.data[0][:, None] + np.arange(node.data[1])).ravel()
    entries = np.arange(node.inputs[0].size)
    if node.kind == "transpose":
        return entries.reshape(node.data).T.ravel()
    before, length, after = node.data
    return entries.reshape(before, 1, after).repeat(length, axis=1).ravel()


def pulled_back(node: Node, weights: Matrix) -> list[tuple[Node, Any]] | None:
    """The adjoint of a linear node, for each input. One weight stands for all, and may stay one."""
    if node.kind == "combination":
        return [(part, w * weights) for w, part in zip(node.data[0], node.inputs, strict=True)]
    if node.kind == "weighting":
        return [(node.inputs[0], node.data[0] * weights)]
    if weights.size == 1 and node.kind in ("sum", "transpose", "stack"):
        return [(part, weights) for part in node.inputs]
    if matrix_entries(node) == np.inf:
        return None
    weights = np.broadcast_to(weights, node.size)
    return [
        (b.source, np.bincount(b.columns, b.weights * weights[b.rows], b.source.size))
        for b in _blocks(node)
    ]


def _blocks(node: Node) -> list[Block]:
    source, own = node.inputs[0], np.arange(node.size)
    if node.kind in SELECTING:
        return [Block(source, own, selected_entries(node), _ONE)]
    if node.kind == "combination":
        terms = zip(node.data[0], node.inputs, strict=True)
        return [Block(part, own, own, weight * _ONE) for weight, part in terms]
    if node.kind == "weighting":
        return [Block(source, own, own, node.data[0])]
    if node.kind == "stack":
        return _side_by_side(list(node.inputs))
    if node.kind == "sum":
        before, length, after = node.data
        rows = own.reshape(before, 1, after).repeat(length, axis=1).ravel()
        return [Block(source, rows, np.arange(source.size), _ONE)]
    matrix = node.data[0]
    if is_sparse(matrix):
        matrix = matrix.tocoo()
        i, j, weights = matrix.row.astype(np.int64), matrix.col.astype(np.int64), matrix.data
    else:
        i, j = np.nonzero(matrix)
        weights = matrix[i, j]
    height, width = matrix.shape
    if node.kind == "left":
        k = np.arange(count := node.size // height)[:, None]
        rows, columns = i * count + k, j * count + k
    else:
        k = np.arange(count := node.size // width)[:, None]
        rows, columns = k * width + j, k * height + i
    return [Block(source, rows.ravel(), columns.ravel(), np.tile(weights, count))]


def _side_by_side(nodes: list[Node]) -> list[Block]:
    blocks, start = [], 0
    for node in nodes:
        entries = np.arange(node.size)
        blocks.append(Block(node, start + entries, entries, _ONE))
        start += node.size
    return blocks


def multiplied_out(
    nodes: list[Node], home: Callable[[Node], tuple[Node, int] | None]
) -> tuple[Any, list[Node], Matrix]:
    """The stacked nodes as `matrix @ stack(holders) + constant`, with a sparse matrix.

    `home` gives the holder of a node's entries and their start in it, or None for a linear node
    that is to be multiplied out.
    """
    from scipy import sparse

    order = in_order(nodes, lambda node: () if home(node) else node.inputs)
    homes = {node: found for node in order if (found := home(node))}
    holders = list(dict.fromkeys(holder for holder, _ in homes.values()))
    linear = [node for node in order if node not in homes]
    # The columns number the entries of the holders, the constant 1, and the linear nodes.
    ends = np.cumsum([0, *(holder.size for holder in holders), 1, *(n.size for n in linear)])
    one, total = int(ends[len(holders)]), int(ends[-1])
    starts = dict(zip(holders, ends, strict=False))
    columns = {node: starts[holder] + offset for node, (holder, offset) in homes.items()}
    columns |= dict(zip(linear, ends[len(holders) + 1 :], strict=False))

    def placed(blocks: list[Block], first_row: int) -> list[tuple[Any, ...]]:
        return [(first_row + b.rows, columns[b.source] + b.columns, b.weights) for b in blocks]

    def matrix_of(parts: list[tuple[Any, ...]], height: int) -> Any:
        i, j = (np.concatenate([part[k] for part in parts]) for k in (0, 1))
        weights = np.concatenate([w if w.size == r.size else w.repeat(r.size) for r, _, w in parts])
        return sparse.csr_array((weights, (i, j)), shape=(height, total))

    matrix = matrix_of(placed(_side_by_side(nodes), 0), sum(node.size for node in nodes))
    parts = [(np.arange(one + 1), np.arange(one + 1), _ONE)]
    for node in linear:
        parts += placed(_blocks(node), columns[node])
        if node.kind == "combination" and node.data[1] is not None:
            parts.append(
                (columns[node] + np.arange(node.size), np.full(node.size, one), node.data[1])
            )
    substitution = matrix_of(parts, total)
    while matrix.nnz and matrix.indices.max() > one:
        matrix = matrix @ substitution
    return matrix[:, :one].sorted_indices(), holders, matrix[:, [one]].toarray().ravel()
