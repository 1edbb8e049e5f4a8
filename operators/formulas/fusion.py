"""Rewrites a graph of many small nodes, as a loop leaves it, as one of a few long vectors.

Small nodes that do the same, equally far from X, become one node. The linear nodes between them are
multiplied out, into one matrix for each operand.
"""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from .graph import Graph, Node, in_order
from .linear_maps import SELECTING, matrix_entries, multiplied_out

# Beyond these, a node's own work outweighs the cost of being a step of its own.
_SMALL, _SMALL_MATRIX = 64, 10_000
_SAVING = 6  # the factor by which the number of nodes must fall
_MOSTLY_FULL = 0.25


def fused(graph: Graph, root: Node) -> Node:
    """A node with the same entries. It is the root itself unless much is saved."""
    order = in_order([root], lambda node: node.inputs)
    if len(order) < 2 * _SAVING:
        return root
    batches = _batches(order)
    if len(order) < _SAVING * (len(batches) + 1):
        return root
    homes = {graph.input: (graph.input, 0)}
    for batch in batches:
        holder, start = _as_one(graph, batch, homes), 0
        for node in batch:
            homes[node], start = (holder, start), start + node.size
    return _stacked(graph, [root], homes)


def _is_small_and_linear(node: Node) -> bool:
    if node.kind == "stack":
        return node.size <= _SMALL * len(node.inputs)
    return node.size <= _SMALL and matrix_entries(node) <= _SMALL_MATRIX


def _batches(order: list[Node]) -> list[list[Node]]:
    """The nodes that keep a value, in groups that can run as one, inputs first."""
    users = Counter(part for node in order for part in set(node.inputs))
    levels: dict[Node, int] = {}
    batches = defaultdict(list)
    for node in order:
        levels[node] = max((levels[part] for part in node.inputs), default=0)
        if node.kind == "input":
            continue
        # Multiplying out a shared sum would repeat its work, and fill the matrix of a recurrence.
        is_linear = _is_small_and_linear(node)
        if not is_linear or (users[node] > 1 and node.kind not in SELECTING):
            levels[node] += 1
            batches[levels[node], "linear" if is_linear else _operation(node)].append(node)
    return [batches[key] for key in sorted(batches, key=lambda key: key[0])]


def _operation(node: Node) -> Any:
    """Equal for nodes that can run as one."""
    if node.size > _SMALL:
        return node
    if node.kind == "function":
        name, parameters = node.data
        return name, parameters[0] if name == "whole_power" else None
    if node.kind == "product":
        return (node.kind, *node.data[1:]) if node.size * node.data[2] <= _SMALL_MATRIX else node
    if node.kind == "sampled":
        return node.kind, node.inputs, node.data[0]
    if node.kind in ("entrywise", "binary"):
        return node.kind, len(set(node.inputs)), *node.data
    return node


def _as_one(graph: Graph, batch: list[Node], homes: dict[Node, tuple[Node, int]]) -> Node:
    first, size = batch[0], sum(node.size for node in batch)
    if _is_small_and_linear(first):
        return _stacked(graph, batch, homes)
    readers = batch[:1] if first.kind == "sampled" else batch  # samples share their factors
    operands = list(zip(*(node.inputs for node in readers), strict=True))
    stacks = {nodes: _stacked(graph, list(nodes), homes) for nodes in dict.fromkeys(operands)}
    inputs, data = tuple(stacks[nodes] for nodes in operands), first.data
    if first.kind == "slice":
        return graph.slice(inputs[0], data[0], size)
    if first.kind == "product":
        data = (sum(node.data[0] for node in batch), *data[1:])
    elif first.kind == "sampled":
        data = (data[0], *(np.concatenate([node.data[k] for node in batch]) for k in (1, 2)))
    elif first.kind == "function" and len(batch) > 1:
        parameters = np.concatenate([np.broadcast_to(node.data[1], node.size) for node in batch])
        data = data[0], parameters if np.ptp(parameters) else parameters[:1]
    return graph.node(first.kind, size, inputs, *data)


def _stacked(graph: Graph, nodes: list[Node], homes: dict[Node, tuple[Node, int]]) -> Node:
    """Their entries, from the nodes that have a home."""
    if len(nodes) == 1 and nodes[0] in homes:
        return graph.slice(*homes[nodes[0]], nodes[0].size)
    matrix, holders, constant = multiplied_out(nodes, homes.get)
    source = graph.stack(holders)
    if not matrix.nnz:
        return graph.constant(constant)
    if np.all(np.diff(matrix.indptr) == 1):
        entries = graph.gather(source, matrix.indices.astype(np.int64))
        return graph.combination([(1.0, graph.weighting(entries, matrix.data))], constant)
    # The zeros of a dense matrix would spread a NaN, which only X is sure not to hold.
    if source is graph.input and matrix.nnz > _MOSTLY_FULL * np.prod(matrix.shape):
        matrix = matrix.toarray()
    return graph.combination(
        [(1.0, graph.node("left", constant.size, (source,), matrix))], constant
    )
