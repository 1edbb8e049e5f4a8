"""Reads nested sums as one. A graph keeps them as written, since their order sets the rounding."""

import numpy as np

from rivmpl_nb._linalg import Matrix

from .graph import Graph, Node, in_order, is_moderate, terms_of

Terms = list[tuple[float, Node]]


def summands(graph: Graph, root: Node) -> tuple[Terms, Matrix | None]:
    """The root as one weighted sum, and the constant of that."""
    sums: dict[Node, tuple[Terms, Matrix | None]] = {}

    def parts(node: Node) -> list[Node]:
        if found := _as_sum(graph, node):
            sums[node] = found
        return [part for _, part in found[0]] if found else []

    weights, terms, constant = {root: 1.0}, Terms(), None
    for node in reversed(in_order([root], parts)):
        if (weight := weights.get(node)) is None:
            continue
        inner, offset = sums.get(node, ([], None))
        if not (inner and all(is_moderate(weight * factor) for factor, _ in inner)):
            terms.append((weight, node))
            continue
        for factor, part in inner:
            weights[part] = weights.get(part, 0.0) + weight * factor
        if offset is not None:
            constant = weight * offset if constant is None else constant + weight * offset
    return terms[::-1], constant if constant is not None and constant.any() else None


def flattened(graph: Graph, root: Node) -> Node:
    return graph.combination(*summands(graph, root))


def _as_sum(graph: Graph, node: Node) -> tuple[Terms, Matrix | None] | None:
    """A combination, or the total of one."""
    if node.kind == "combination":
        return terms_of(node)
    if node.kind != "sum" or node.size > 1 or node.inputs[0].kind != "combination":
        return None
    terms, constant = terms_of(node.inputs[0])
    if constant is not None:
        constant = np.broadcast_to(constant, node.inputs[0].size).sum(keepdims=True)
    return [(weight, graph.total(part)) for weight, part in terms], constant
