"""An operator for an X that is zero outside some rows, and that consists of them alone.

A constant matrix that multiplies X loses the columns of the other rows. Whatever else a formula
does with X sees those rows put back as zeros.
"""

import copy
from typing import Any

import numpy as np

from rivmpl_nb._compile import is_library
from rivmpl_nb._linalg import Indices

from .._adapters import as_operator
from .._matrices import columns_of, is_stored
from .._protocol import Shape
from ..mappings.composition import Composition
from ..smooth.weighted_sum import WeightedSum
from .formula import Plan, Planned
from .graph import Graph, Node, in_order, located


def on_rows(operator: Any, shape: Shape, rows: Indices) -> Any:
    """None if it cannot do without the other rows of an X of this shape. `rows` is sorted."""
    # A user's subclass may mean something else than the class whose `on_rows` it inherits.
    if not is_library(type(operator).__module__):
        return None
    if isinstance(operator, WeightedSum):
        parts = [on_rows(part, shape, rows) for part in operator.parts]
        return None if any(p is None for p in parts) else WeightedSum(parts, operator.weights)
    if isinstance(operator, Composition):
        inner = on_rows(operator.inner, shape, rows)
        return None if inner is None else Composition(operator.outer, inner)
    if not isinstance(operator, Planned):
        part, role = operator.on_rows(rows), getattr(operator, "role", None)  # an adapter has one
        name = f"the result of {type(operator).__name__}.on_rows"
        return as_operator(name, part, role) if role and part is not None else part
    if (plan := _plan_on_rows(operator.plan(shape), rows)) is None:
        return None
    restricted: Any = copy.copy(operator)
    restricted._plans, restricted._data = {plan.graph.shape: plan}, plan.data()
    return restricted


def _plan_on_rows(whole: Plan, rows: Indices) -> Plan | None:
    """None if no matrix shrinks, since the formula then costs as much as before."""
    (n, r), x = whole.graph.shape, whole.graph.input
    graph, shrinks = Graph((len(rows), r)), False
    nodes = {x: _padded(graph, n, rows)}
    for node in in_order([whole.root], lambda node: node.inputs)[1:]:
        if node.kind == "left" and (product := _product_on_rows(graph, node, x, rows)):
            nodes[node], shrinks = product, True
        else:
            inputs = tuple(nodes[part] for part in node.inputs)
            nodes[node] = graph.node(node.kind, node.size, inputs, *node.data)
    plan = Plan.__new__(Plan)
    plan.graph, plan.root, plan.output = graph, nodes[whole.root], whole.output
    return plan if shrinks else None


def _padded(graph: Graph, n: int, rows: Indices) -> Node:
    from scipy import sparse

    count, r = graph.shape
    spread = sparse.csr_array((np.ones(count), (rows, np.arange(count))), shape=(n, count))
    return graph.node("left", n * r, (graph.input,), spread)


def _product_on_rows(graph: Graph, node: Node, x: Node, rows: Indices) -> Node | None:
    """Of a matrix with consecutive rows of X, such as all but an intercept."""
    matrix, r = node.data[0], graph.shape[1]
    source, start = located(node.inputs[0])
    if source is not x or start % r or node.size != matrix.shape[0] * r or not is_stored(matrix):
        return None
    first, last = np.searchsorted(rows, [start // r, start // r + matrix.shape[1]]).tolist()
    if first == last:
        return graph.constant(np.zeros(node.size))
    kept = graph.slice(graph.input, first * r, (last - first) * r)
    return graph.node("left", node.size, (kept,), columns_of(matrix, rows[first:last] - start // r))
