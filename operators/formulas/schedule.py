"""Turns a graph into a tape: gives each node a mapping and a place for its value."""

from collections import Counter, defaultdict
from typing import Any, NamedTuple

import numpy as np

from .._protocol import Mapping, Shape
from ..mappings.identity import Identity
from .graph import Graph, Node, in_order, located, terms_of
from .nodes.entrywise import Function, Square, Weighting
from .nodes.linear import Axis, Gather, LeftProduct, RightProduct, Transpose
from .nodes.pairs import EntrywiseProduct, MatrixProduct, SampledProduct
from .products import Factor, is_transposed
from .tape import Offset, Place, Step, Tape

_ASSEMBLED = ("combination", "stack")  # these have no mapping: their inputs are written into them


class _Work(NamedTuple):
    mapping: Mapping
    source: Node
    shape: Shape  # of the source, as the mapping reads it


def tape_for(graph: Graph, root: Node, output: Shape) -> Tape:
    works: dict[Node, _Work] = {}

    def inputs(node: Node) -> tuple[Node, ...]:
        if node.kind in (*_ASSEMBLED, "input", "slice"):
            return node.inputs
        if node not in works:
            works[node] = _work(graph, node)
        return (works[node].source,)

    order = in_order([root], inputs)
    uses = Counter(part for node in order for part in inputs(node))
    # A node that only one sum or stack needs goes straight into that, with no place of its own.
    inlined = {
        part
        for node in order
        for part in (node.inputs if node.kind in _ASSEMBLED else ())
        if uses[part] == 1 and part.kind not in ("input", "slice")
    }
    writer = _Writer(graph.input, works, inlined)
    for node in order[:-1]:
        if node.kind not in ("input", "slice") and node not in inlined:
            writer.store(node)
    writer.write(root, None)
    return Tape(writer.steps, writer.offsets, writer.find_gaps(), writer.size, output)


class _Writer:
    def __init__(self, x: Node, works: dict[Node, _Work], inlined: set[Node]) -> None:
        self.x, self.works, self.inlined = x, works, inlined
        self.steps, self.offsets, self.holders = list[Step](), list[Offset](), list[Node]()
        self.starts, self.size = {x: 0}, 0

    def store(self, node: Node) -> None:
        self.write(node, self.size)
        self.starts[node], self.size = self.size, self.size + node.size

    def write(self, root: Node, start: int | None) -> None:
        """Add the steps that put `root` at `start` among the intermediate values, or in `out`."""
        pending = [(1.0, root, start or 0, False, False)]
        while pending:
            weight, node, at, accumulates, is_finished = pending.pop()
            is_due = node is root or node in self.inlined
            if is_finished:
                target = Place(start is None, at, (node.size, 1))
                self.offsets.append(Offset(len(self.steps), weight, node.data[1], target))
            elif is_due and node.kind == "combination":
                terms, constant = terms_of(node)
                pending += [(weight, node, at, True, True)] * (constant is not None)
                for k, (factor, part) in reversed(list(enumerate(terms))):
                    pending.append((weight * factor, part, at, accumulates or k > 0, False))
            elif is_due and node.kind == "stack":
                for part in node.inputs:
                    pending.append((weight, part, at, accumulates, False))
                    at += part.size
            else:
                copy = _Work(Identity(), node, (node.size, 1))
                mapping, source, shape = self.works.get(node, copy) if is_due else copy
                holder, offset = located(source)
                origin = Place(holder is self.x, self.starts[holder] + offset, shape)
                target = Place(start is None, at, mapping.output_shape(shape))
                target.accumulates = accumulates
                self.steps.append(Step(weight, mapping, origin, target))
                self.holders.append(holder)

    def find_gaps(self) -> list[Place]:
        """Mark the sources that `vjp` adds to. Returns the nodes that it must clear beforehand."""
        written: dict[Node, list[tuple[int, int]]] = defaultdict(list)
        covered: dict[Node, int] = defaultdict(int)
        for step, holder in zip(self.steps[::-1], self.holders[::-1], strict=True):
            source = step.source
            start, end = source.start, source.start + source.rows * source.columns
            source.accumulates = any(start < b and a < end for a, b in written[holder])
            written[holder].append((start, end))
            covered[holder] += 0 if source.accumulates else end - start
        return [
            Place(node is self.x, start, (node.size, 1))
            for node, start in self.starts.items()
            if covered[node] < node.size
        ]


def _work(graph: Graph, node: Node) -> _Work:
    if len(node.inputs) == 2 and not (node.kind == "entrywise" and len(set(node.inputs)) == 1):
        return _pair(graph, node)
    source = node.inputs[0]
    mapping, rows = _single(node, source.size)
    return _Work(mapping, source, (rows, source.size // rows))


def _single(node: Node, size: int) -> tuple[Mapping, int]:
    """The mapping, and the number of rows in which it reads its input of this size."""
    description: tuple[Any, ...] = (node.kind, *node.data)
    match description:
        case "gather", starts, width:
            return Gather(starts, width), size
        case "transpose", rows, _:
            return Transpose(), rows
        case "sum", before, _, after:
            return Axis(after), before
        case "repeat", before, length, after:
            return Axis(length * after), before
        case "weighting", weights:
            return Weighting(np.ascontiguousarray(weights)), size
        case "function", name, exponents:
            return Function(name, exponents), size
        case "left", matrix:
            return LeftProduct(matrix), matrix.shape[1]
        case "right", matrix:
            return RightProduct(matrix), size // len(matrix)
        case "operator", mapping, shape:
            return mapping, shape[0]
    return Square(), size


def _pair(graph: Graph, node: Node) -> _Work:
    a, b = node.inputs
    if node.kind == "product":
        count, m, k, n = node.data
        left_turned = count == 1 and is_transposed(Factor(a, m, k))
        right_turned = count == 1 and not left_turned and is_transposed(Factor(b, k, n))
        a, b = a.inputs[0] if left_turned else a, b.inputs[0] if right_turned else b
    source, starts = _side_by_side(graph, a, b)
    mapping: Mapping
    if node.kind == "product":
        mapping = MatrixProduct(starts, node.data, (left_turned, right_turned))
    elif node.kind == "sampled":
        mapping = SampledProduct(starts, *node.data)
    else:
        mapping = EntrywiseProduct(starts, node.size)
    return _Work(mapping, source, (source.size, 1))


def _side_by_side(graph: Graph, a: Node, b: Node) -> tuple[Node, tuple[int, int]]:
    """One node that holds both, and where each starts in it. Neighbours need no copy."""
    (holder, left), (other, right) = located(a), located(b)
    start, end = min(left, right), max(left + a.size, right + b.size)
    if holder is other and end - start <= 2 * (a.size + b.size):
        span = graph.node("slice", end - start, (holder,), start)
        return span, (left - start, right - start)
    return graph.stack([a, b]), (0, a.size)
