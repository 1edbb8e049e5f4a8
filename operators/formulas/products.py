"""Matrix products in a graph, in an order that forms no needlessly large matrix."""

from typing import Any, NamedTuple

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._linalg import Indices, Matrix

from .graph import Graph, Node, in_order, split, terms_of

# A product is regrouped only if that saves this factor, since the old group may be needed anyway.
_SAVING = 2.0


class Factor(NamedTuple):
    entries: Any  # a node, or a constant matrix
    rows: int
    columns: int

    @property
    def is_constant(self) -> bool:
        return not isinstance(self.entries, Node)


def constant_factor(matrix: Any) -> Factor:
    return Factor(matrix.tocsr() if _validate.is_sparse(matrix) else matrix, *matrix.shape)


def transposed(graph: Graph, a: Factor) -> Factor:
    if a.is_constant:
        return constant_factor(a.entries.T)
    return Factor(graph.transpose(*a), a.columns, a.rows)


def halves(graph: Graph, a: Factor) -> tuple[Factor, Factor] | None:
    """The two factors of a product."""
    node = a.entries
    if a.is_constant:
        return None
    if node.kind == "transpose" and node.data == (a.columns, a.rows):
        found, is_turned = _halves_as_stored(node.inputs[0]), True
    else:
        found = _halves_as_stored(node)
        is_turned = bool(found and 1 in a[1:] and found[0].rows != a.rows)
    if found and is_turned:
        found = transposed(graph, found[1]), transposed(graph, found[0])
    return found if found and (found[0].rows, found[1].columns) == a[1:] else None


def _halves_as_stored(node: Node) -> tuple[Factor, Factor] | None:
    if node.kind == "left":
        (source,), (rows, depth) = node.inputs, node.data[0].shape
        return Factor(node.data[0], rows, depth), Factor(source, depth, node.size // rows)
    if node.kind == "right":
        (source,), (depth, columns) = node.inputs, node.data[0].shape
        return Factor(source, node.size // columns, depth), Factor(node.data[0], depth, columns)
    if node.kind == "product" and node.data[0] == 1:
        _, m, k, n = node.data
        return Factor(node.inputs[0], m, k), Factor(node.inputs[1], k, n)
    return None


def chain(graph: Graph, a: Factor, longest: int) -> list[Factor]:
    """All factors of a product, or nothing if there are more than `longest`."""
    factors, pending = list[Factor](), [a]
    while pending and len(factors) + len(pending) <= longest:
        if found := halves(graph, factor := pending.pop()):
            pending += found[::-1]
        else:
            factors.append(factor)
    return [] if pending else factors


def _cost(a: Factor, b: Factor) -> float:
    dense = a.rows * a.columns * b.columns
    stored = [
        c.entries.nnz / (c.rows * c.columns) for c in (a, b) if _validate.is_sparse(c.entries)
    ]
    return dense * min(stored, default=1.0)


def multiply(graph: Graph, a: Factor, b: Factor) -> Factor:
    """At least one of the two is a node."""
    p, q = (1.0 if c.is_constant else split(c.entries)[0] for c in (a, b))
    a, b = (c if c.is_constant else c._replace(entries=split(c.entries)[1]) for c in (a, b))
    node = _regrouped(graph, a, b) or _distributed(graph, a, b) or _as_written(graph, a, b)
    return Factor(graph.scaled(p * q, node), a.rows, b.columns)


def _regrouped(graph: Graph, a: Factor, b: Factor) -> Node | None:
    if (found := halves(graph, a)) and not (found[1].is_constant and b.is_constant):
        (first, second), later = found, Factor(graph.input, found[1].rows, b.columns)
        if _SAVING * (_cost(second, b) + _cost(first, later)) < _cost(*found) + _cost(a, b):
            return multiply(graph, first, multiply(graph, second, b)).entries
    if (found := halves(graph, b)) and not (a.is_constant and found[0].is_constant):
        (first, second), earlier = found, Factor(graph.input, a.rows, found[0].columns)
        if _SAVING * (_cost(a, first) + _cost(earlier, second)) < _cost(*found) + _cost(a, b):
            return multiply(graph, multiply(graph, a, first), second).entries
    return None


def _distributed(graph: Graph, a: Factor, b: Factor) -> Node | None:
    """(I - X X^T) L as L - X X^T L, and the same from the other side."""
    square, data = (b, a) if a.is_constant else (a, b)
    if square.rows != square.columns or not isinstance(data.entries, np.ndarray):
        return None
    terms, constant = terms_of(square.entries)
    if constant is None or len(terms) > 1 or np.count_nonzero(constant) != square.rows:
        return None
    diagonal, product = constant[:: square.rows + 1], square._replace(entries=terms[0][1])
    if constant.size == 1 or not diagonal[0] or np.ptp(diagonal) or not halves(graph, product):
        return None
    node = multiply(graph, *((a, product) if a.is_constant else (product, b))).entries
    return graph.combination([(terms[0][0], node)], diagonal[0] * data.entries.ravel())


def _as_written(graph: Graph, a: Factor, b: Factor) -> Node:
    size = a.rows * b.columns
    if a.is_constant:
        return graph.node("left", size, (b.entries,), a.entries)
    is_turned = [not c.is_constant and is_transposed(c) for c in (a, b)]
    is_dense = isinstance(b.entries, np.ndarray)
    if all(is_turned) or (b.is_constant and (is_turned[0] or a.rows == 1 or not is_dense)):
        turned = _as_written(graph, transposed(graph, b), transposed(graph, a))
        return graph.transpose(turned, b.columns, a.rows)
    if b.is_constant:
        return graph.node("right", size, (a.entries,), b.entries)
    if size == 1:
        return graph.total(graph.entrywise(a.entries, b.entries))
    return graph.node("product", size, (a.entries, b.entries), 1, a.rows, a.columns, b.columns)


def is_transposed(a: Factor) -> bool:
    return a.entries.kind == "transpose" and a.entries.data == (a.columns, a.rows)


def flat(matrix: Any) -> Matrix:
    return _validate.dense("a constant of the formula", matrix).ravel()


def trace(graph: Graph, a: Factor) -> Node | None:
    """tr(P Q) as the sum of P * Q^T, if `a` is a square product."""
    weight, node = split(a.entries)
    if a.rows != a.columns or not (found := halves(graph, a._replace(entries=node))):
        return None
    first, second = found
    if second.is_constant or (not first.is_constant and is_transposed(first)):
        first, second = second, first
    if first.is_constant:
        is_sparse = _validate.is_sparse(first.entries)
        if not (is_sparse or isinstance(first.entries, np.ndarray)):
            return None
        products = graph.weighting(second.entries, flat(first.entries.T), is_sparse)
    else:
        products = graph.entrywise(first.entries, transposed(graph, second).entries)
    return graph.scaled(weight, graph.total(products))


_ENTRY_BY_ENTRY = ("combination", "weighting", "function", "entrywise", "binary")
# Products are sought beneath this many nodes, so that indexing each step of a long recurrence
# takes linear time, or beneath one for every so many entries, where the nodes cost more to run.
_SEARCHED_NODES, _ENTRIES_PER_NODE = 100, 1000


def pick(graph: Graph, root: Node, entries: Indices) -> Node:
    """Some entries of a node. Of the products in it, only those entries are computed."""
    budget = iter(range(max(_SEARCHED_NODES, root.size // _ENTRIES_PER_NODE), 0, -1))

    def beneath(node: Node) -> tuple[Node, ...]:
        return node.inputs if node.kind in _ENTRY_BY_ENTRY and next(budget, 0) else ()

    picked: dict[Node, Node] = {}
    for node in in_order([root], beneath):
        if node.kind not in _ENTRY_BY_ENTRY:
            if sampled := _sampled(graph, node, entries):
                picked[node] = sampled
        elif any(part in picked for part in node.inputs):
            parts = [picked.get(part) or graph.gather(part, entries) for part in node.inputs]
            data = [
                item[entries] if isinstance(item, np.ndarray) and item.size > 1 else item
                for item in node.data
            ]
            if node.kind == "combination":
                picked[node] = graph.combination(zip(data[0], parts, strict=True), data[1])
            else:
                picked[node] = graph.node(node.kind, entries.size, tuple(parts), *data)
    return picked.get(root) or graph.gather(root, entries)


def _sampled(graph: Graph, node: Node, entries: Indices) -> Node | None:
    if node.kind == "transpose":
        found = halves(graph, Factor(node, *node.data[::-1]))
    else:
        found = _halves_as_stored(node)
    if not found or not all(isinstance(c.entries, Node | np.ndarray) for c in found):
        return None
    first, second = found[0], transposed(graph, found[1])
    rows, columns = np.divmod(entries, second.rows)
    depth = first.columns
    if not (first.is_constant or second.is_constant):
        return graph.bilinear(
            "sampled", entries.size, first.entries, second.entries, depth, rows, columns
        )
    if entries.size * depth >= node.size:
        return None
    if first.is_constant:
        first, second, rows, columns = second, first, columns, rows
    gathered = graph.gather(first.entries, (depth * rows[:, None] + np.arange(depth)).ravel())
    products = graph.weighting(gathered, second.entries[columns].ravel())
    return graph.sum(products, entries.size, depth, 1)
