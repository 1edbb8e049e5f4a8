"""Turns a graph into a tape: gives each node a mapping and a place for its value."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from .._protocol import Mapping, Shape
from ..mappings.identity import Identity
from .graph import Graph, Node, in_order, located, terms_of
from .nodes.binary import Binary
from .nodes.entrywise import Function, Square, Weighting
from .nodes.linear import Axis, Gather, LeftProduct, RightProduct, Transpose
from .nodes.pairs import EntrywiseProduct, MatrixProduct, SampledProduct
from .nodes.positive_power import PositivePower
from .nodes.special_pairs import SPECIAL_PAIRS
from .products import Factor, is_transposed
from .steps import INPUT, OUTPUT, Offset, Place, Step
from .tape import Tape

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
    inlined = {part for node in order for part in _inlinable(node) if uses[part] == 1}
    writer = _Writer(graph.input, output, works, inlined)
    for node in order[:-1]:
        if node.kind not in ("input", "slice") and node not in inlined:
            writer.store(node)
    writer.write(root, writer.holders[OUTPUT])
    return Tape(writer.steps, writer.offsets, writer.holders)


def _inlinable(node: Node) -> list[Node]:
    """A sum inside a sum keeps its rounding only if it comes first, and is not scaled."""
    parts = [part for part in node.inputs if part.kind not in ("input", "slice")]
    if node.kind != "combination":
        return parts if node.kind == "stack" else []
    factor, first = _ordered_terms(node)[0]
    return [p for p in parts if p.kind not in _ASSEMBLED or (p is first and abs(factor) == 1.0)]


def _ordered_terms(node: Node) -> list[tuple[float, Node]]:
    terms = terms_of(node)[0]
    return terms[::-1] if len(terms) == 2 and terms[0][1].kind not in _ASSEMBLED else terms


class _Writer:
    def __init__(
        self, x: Node, output: Shape, works: dict[Node, _Work], inlined: set[Node]
    ) -> None:
        self.works, self.inlined = works, inlined
        self.steps, self.offsets = list[Step](), list[Offset]()
        self.holders = [Place(INPUT, 0, (x.size, 1)), Place(OUTPUT, 0, output)]
        self.places, self.size = {x: self.holders[INPUT]}, 0

    def store(self, node: Node) -> None:
        self.holders.append(holder := Place(len(self.holders), self.size, (node.size, 1)))
        self.write(node, holder)
        self.places[node], self.size = holder, self.size + node.size

    def write(self, root: Node, holder: Place) -> None:
        """Add the steps that put `root` in the holder."""
        pending = [(1.0, root, holder.start, False, False)]
        while pending:
            weight, node, at, accumulates, is_finished = pending.pop()
            is_due = node is root or node in self.inlined
            if is_finished:
                target = Place(holder.holder, at, (node.size, 1))
                self.offsets.append(Offset(len(self.steps), weight, node.data[1], target))
            elif is_due and node.kind == "combination":
                terms, constant = _ordered_terms(node), node.data[1]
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
                base, offset = located(source)
                origin = Place(self.places[base].holder, self.places[base].start + offset, shape)
                target = Place(holder.holder, at, mapping.output_shape(shape))
                self.steps.append(Step(weight, mapping, origin, target, accumulates))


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
        case "weighting", weights, drops:
            return Weighting(np.ascontiguousarray(weights), drops), size
        case "function", "positive_power", exponents:
            return PositivePower(exponents), size
        case "function", name, parameters:
            return Function(name, parameters), size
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
    elif node.kind == "binary" and node.data[0] in SPECIAL_PAIRS:
        mapping = SPECIAL_PAIRS[node.data[0]](starts, node.size)
    elif node.kind == "binary":
        mapping = Binary(starts, node.size, *node.data)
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
