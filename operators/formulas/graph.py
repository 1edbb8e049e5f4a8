"""A formula for one shape of X, as a graph of flat arrays.

Equal nodes are one object, which is what makes a shared subexpression run once, even one that was
written twice. Numbers are pulled out of products, so that `recognition` sees one form of each
formula, unless they are so large or small that this could change the range.

    kind         inputs   data
    input
    combination  any      weights, and a constant: None, or an array of one number or of all
    stack        any
    slice        one      start
    gather       one      the starts of runs of entries, and their length
    transpose    one      rows and columns of the input
    sum, repeat  one      the sizes before the axis, of the axis, and after it
    weighting    one      weights, and whether a zero among them drops its entry, even a NaN
    function     one      name, parameters
    entrywise    two
    binary       two      name
    left, right  one      matrix
    product      two      count, m, k, n
    sampled      two      depth, rows, columns
    operator     one      mapping, the shape of its input
    kink         any      a `Kink`, and the constant operand if there is one. It never runs.
"""

import math
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from rivmpl_nb._linalg import Indices, Matrix
from rivmpl_nb._validate import is_sparse

from .._protocol import Shape

_LARGEST_WHOLE_POWER = 8  # beyond this, `pow` is as fast as multiplying
_SAMPLE = 1024  # entries of a constant that are hashed at first
_MODERATE = 1e20

Item = TypeVar("Item")


@dataclass(eq=False, repr=False)
class Node:
    kind: str
    size: int
    inputs: tuple["Node", ...]
    data: tuple[Any, ...]


def in_order(roots: Iterable[Item], inputs: Callable[[Item], Iterable[Item]]) -> list[Item]:
    """Everything that the roots depend on, once each and inputs first. A formula can be deep."""
    done: dict[int, Item] = {}
    pending = [(root, False) for root in roots]
    while pending:
        item, is_ready = pending.pop()
        if is_ready:
            done.setdefault(id(item), item)
        elif id(item) not in done:
            pending += [(item, True), *((part, False) for part in [*inputs(item)][::-1])]
    return list(done.values())


def with_kinks(roots: Iterable[Node]) -> set[Node]:
    """The kinks beneath the roots, and all that is computed from them."""
    found: set[Node] = set()
    for node in in_order(roots, lambda node: node.inputs):
        if node.kind == "kink" or not found.isdisjoint(node.inputs):
            found.add(node)
    return found


def terms_of(node: Node) -> tuple[list[tuple[float, Node]], Matrix | None]:
    """The node as a weighted sum, and the constant of that."""
    if node.kind == "combination":
        return list(zip(node.data[0], node.inputs, strict=True)), node.data[1]
    return [(1.0, node)], None


def is_moderate(factor: float) -> bool:
    """Whether it may move across other operations, with little risk of overflow or underflow."""
    return factor == 0.0 or 1.0 / _MODERATE <= abs(factor) <= _MODERATE


def split(node: Node) -> tuple[float, Node]:
    """The node as a moderate multiple of another."""
    if node.kind == "combination" and len(node.inputs) == 1 and node.data[1] is None:
        if is_moderate(weight := node.data[0][0]):
            return weight, node.inputs[0]
    return 1.0, node


def located(node: Node) -> tuple[Node, int]:
    """The node that holds the entries, and where they start."""
    return (node.inputs[0], node.data[0]) if node.kind == "slice" else (node, 0)


def are_equal(a: Any, b: Any) -> bool:
    """For constants of any storage."""
    if a is b:
        return True
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return a.__array_interface__ == b.__array_interface__ or np.array_equal(a, b)
    comparable = all(is_sparse(c) or isinstance(c, np.ndarray) for c in (a, b))
    return comparable and a.shape == b.shape and not (a != b).sum()


def _checksum(constant: Any) -> int:
    arrays = (
        (constant.data, constant.indices, constant.indptr) if is_sparse(constant) else [constant]
    )
    return hash(tuple(zlib.crc32(np.ascontiguousarray(array).data) for array in arrays))


class Graph:
    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        self._nodes: dict[Any, Node] = {}
        self._constants: dict[Any, Any] = {}
        self.input = self.node("input", shape[0] * shape[1], ())

    def node(self, kind: str, size: int, inputs: tuple[Node, ...], *data: Any) -> Node:
        key = (kind, size, inputs, *map(self._key, data))
        return self._nodes.setdefault(key, Node(kind, size, inputs, data))

    def _key(self, value: Any) -> Any:
        if not (is_sparse(value) or isinstance(value, np.ndarray)):
            return id(value.original) if hasattr(value, "original") else value  # of an adapter
        entries = value.data if is_sparse(value) else value
        sample = entries.flat[:: 1 + entries.size // _SAMPLE].tobytes()
        key: Any = type(value), value.shape, sample
        while not are_equal(known := self._constants.setdefault(key, value), value):
            key = key, _checksum(value)
        return id(known)

    def combination(
        self, terms: Iterable[tuple[float, Node]], constant: Matrix | None = None
    ) -> Node:
        """Sums inside it stay whole: in `x + (a - b)`, x must not meet a or b."""
        weights: dict[Node, float] = {}
        for weight, node in terms:
            factor, part = split(node) if is_moderate(weight) else (1.0, node)
            weights[part] = weights.get(part, 0.0) + float(weight * factor)
        if constant is not None and not constant.any():
            constant = None
        first = next(iter(weights))
        if constant is None and weights == {first: 1.0}:
            return first
        return self.node("combination", first.size, (*weights,), (*weights.values(),), constant)

    def scaled(self, weight: float, node: Node) -> Node:
        return node if weight == 1.0 else self.combination([(weight, node)])

    def linear(self, kind: str, size: int, node: Node, *data: Any) -> Node:
        weight, node = split(node)
        return self.scaled(weight, self.node(kind, size, (node,), *data))

    def bilinear(self, kind: str, size: int, a: Node, b: Node, *data: Any) -> Node:
        (p, a), (q, b) = split(a), split(b)
        return self.scaled(p * q, self.node(kind, size, (a, b), *data))

    def constant(self, entries: Matrix) -> Node:
        """For the few places that need a node: a formula's constants are data elsewhere."""
        carrier = self.repeat(self.slice(self.input, 0, 1), 1, entries.size, 1)
        return self.combination([(0.0, carrier)], entries)

    def slice(self, node: Node, start: int, size: int) -> Node:
        if size == node.size:
            return node
        weight, node = split(node)
        base, offset = located(node)
        return self.scaled(weight, self.node("slice", size, (base,), offset + start))

    def gather(self, node: Node, entries: Indices) -> Node:
        """In the longest runs of consecutive entries that are all of one length."""
        starts = np.r_[0, np.flatnonzero(np.diff(entries) != 1) + 1]
        if len(starts) == 1:
            return self.slice(node, int(entries[0]), entries.size)
        width = int(np.gcd.reduce(np.r_[starts, entries.size]))
        return self.linear("gather", entries.size, node, entries[::width].copy(), width)

    def stack(self, nodes: list[Node]) -> Node:
        if len(nodes) == 1:
            return nodes[0]
        return self.node("stack", sum(node.size for node in nodes), tuple(nodes))

    def transpose(self, node: Node, rows: int, columns: int) -> Node:
        if rows == 1 or columns == 1:
            return node
        weight, node = split(node)
        if node.kind == "transpose" and node.data == (columns, rows):
            return self.scaled(weight, node.inputs[0])
        return self.scaled(weight, self.node("transpose", node.size, (node,), rows, columns))

    def sum(self, node: Node, before: int, length: int, after: int) -> Node:
        if length == 1:
            return node
        if length < node.size:
            return self.linear("sum", before * after, node, before, length, after)
        weight, node = split(node)
        if node.kind in ("transpose", "sum"):
            return self.scaled(weight, self.total(node.inputs[0]))
        return self.scaled(weight, self.node("sum", 1, (node,), 1, length, 1))

    def sum_over(self, node: Node, shape: tuple[int, ...], axes: Sequence[int]) -> Node:
        if math.prod(shape[k] for k in axes) == node.size:
            return self.total(node)
        sizes = list(shape)
        for k in axes:
            node = self.sum(node, math.prod(sizes[:k]), sizes[k], math.prod(sizes[k + 1 :]))
            sizes[k] = 1
        return node

    def total(self, node: Node) -> Node:
        return self.sum(node, 1, node.size, 1)

    def repeat(self, node: Node, before: int, length: int, after: int) -> Node:
        if length == 1:
            return node
        return self.linear("repeat", node.size * length, node, before, length, after)

    def weighting(self, node: Node, weights: Matrix, drops: bool = False) -> Node:
        if drops and not weights.any():
            return self.constant(np.zeros(node.size))
        if weights.min() == weights.max():
            return self.scaled(float(weights[0]), node)
        return self.linear("weighting", node.size, node, weights, drops and not weights.all())

    def entrywise(self, a: Node, b: Node) -> Node:
        (p, a), (q, b) = split(a), split(b)
        if a.kind == b.kind == "transpose" and a.data == b.data:
            product = self.transpose(self.entrywise(a.inputs[0], b.inputs[0]), *a.data)
        else:
            swapped = self._nodes.get(("entrywise", a.size, (b, a)))
            product = swapped or self.node("entrywise", a.size, (a, b))
        return self.scaled(p * q, product)

    def function(self, node: Node, name: str, parameters: Matrix | None = None) -> Node:
        if parameters is None:
            parameters = np.ones(1) if name == "reciprocal" else np.zeros(1)
        return self.node("function", node.size, (node,), name, parameters)

    def power(self, node: Node, exponents: Matrix) -> Node:
        if (exponent := exponents.min()) < exponents.max():
            return self.function(node, "power", exponents)
        if exponent == 1.0:
            return node
        if exponent == 2.0:
            return self.entrywise(node, node)
        if exponent == 0.5:
            return self.function(node, "sqrt")
        if exponent in range(-_LARGEST_WHOLE_POWER, 0):
            return self.power(self.function(node, "reciprocal"), -exponents)
        is_whole = exponent in range(3, _LARGEST_WHOLE_POWER + 1)
        return self.function(node, "whole_power" if is_whole else "power", exponents[:1])
