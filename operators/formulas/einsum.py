"""`np.einsum` of one or two operands, as diagonals, sums and one product of stacks."""

import math
import string
from typing import NamedTuple

import numpy as np

from .graph import Graph
from .shaping import Value, densified, evaluate


class _Labelled(NamedTuple):
    value: Value
    labels: str  # a character for each axis

    def size(self, labels: str) -> int:
        return math.prod(self.value.shape[self.labels.index(label)] for label in labels)


def einsum(graph: Graph, *operands: Value, subscripts: str) -> Value:
    inputs, output = _parsed(subscripts, [len(operand.shape) for operand in operands])
    given = [_diagonals(graph, densified(v), s) for v, s in zip(operands, inputs, strict=True)]
    sizes: dict[str, int] = {}
    for value, labels in given:
        for label, size in zip(labels, value.shape, strict=True):
            if size != 1 and sizes.setdefault(label, size) != size:
                raise ValueError(f"the index {label} has the sizes {sizes[label]} and {size}")
    # An axis of size 1 broadcasts, which is as if the operand lacked it.
    given = [_squeezed(operand) for operand in given]
    others = [given[1].labels, given[0].labels] if len(given) == 2 else [""]
    given = [_summed(graph, a, output + kept) for a, kept in zip(given, others, strict=True)]
    result = given[0] if len(given) == 1 else _contracted(graph, given[0], given[1], output)
    order = "".join(label for label in output if label in sizes)
    return _arranged(graph, result, order).reshaped(tuple(sizes.get(c, 1) for c in output))


def _parsed(subscripts: str, dimensions: list[int]) -> tuple[list[str], str]:
    """The labels of each operand and of the result. Digits stand for the axes of an ellipsis."""
    np.einsum(subscripts, *(np.zeros((1,) * n) for n in dimensions))  # it refuses a wrong syntax
    left, arrow, output = subscripts.replace(" ", "").partition("->")
    inputs = left.split(",")
    hidden = [n - len(s.replace("...", "")) for n, s in zip(dimensions, inputs, strict=True)]
    digits = string.digits[: max(hidden)]
    inputs = [
        s.replace("...", digits[len(digits) - n :]) for s, n in zip(inputs, hidden, strict=True)
    ]
    if not arrow:
        output = "..." + "".join(sorted(c for c in left if c.isalpha() and left.count(c) == 1))
    return inputs, output.replace("...", digits)


def _diagonals(graph: Graph, value: Value, labels: str) -> _Labelled:
    for label in dict.fromkeys(labels):
        while labels.count(label) > 1:
            i, j = labels.index(label), labels.rindex(label)
            if value.shape[i] != value.shape[j]:
                raise ValueError(f"the index {label} repeats on axes of different sizes")
            value = evaluate(graph, "diagonal", [value], {"axis1": i, "axis2": j})
            labels = labels[:i] + labels[i + 1 : j] + labels[j + 1 :] + label
    return _Labelled(value, labels)


def _squeezed(a: _Labelled) -> _Labelled:
    labels = "".join(label for label in a.labels if a.size(label) > 1)
    return _Labelled(a.value.reshaped(tuple(map(a.size, labels))), labels)


def _summed(graph: Graph, a: _Labelled, kept: str) -> _Labelled:
    axes = tuple(k for k, label in enumerate(a.labels) if label not in kept)
    total = evaluate(graph, "sum", [a.value], {"axis": axes}) if axes else a.value
    return _Labelled(total, "".join(label for label in a.labels if label in kept))


def _arranged(graph: Graph, a: _Labelled, *groups: str) -> Value:
    """With one axis for each group of labels."""
    axes = tuple(map(a.labels.index, "".join(groups)))
    value = a.value
    if axes != tuple(sorted(axes)):
        value = evaluate(graph, "transpose", [value], {"axes": axes} if len(axes) > 2 else {})
    return value.reshaped(tuple(map(a.size, groups)))


def _contracted(graph: Graph, a: _Labelled, b: _Labelled, output: str) -> _Labelled:
    stack = "".join(label for label in a.labels if label in b.labels and label in output)
    inner = "".join(label for label in a.labels if label in b.labels and label not in output)
    rows = "".join(label for label in a.labels if label not in b.labels)
    columns = "".join(label for label in b.labels if label not in a.labels)
    if (rows or columns) and (inner or not stack):
        factors = [
            _arranged(graph, a, stack, rows, inner),
            _arranged(graph, b, stack, inner, columns),
        ]
        product = evaluate(graph, "matmul", factors, {})
    else:  # no matrix is multiplied
        left = _arranged(graph, a, stack, rows, "", inner)
        product = evaluate(
            graph, "multiply", [left, _arranged(graph, b, stack, "", columns, inner)], {}
        )
        product = evaluate(graph, "sum", [product], {"axis": -1})
    shape = (*map(a.size, stack + rows), *map(b.size, columns))
    return _Labelled(product.reshaped(shape), stack + rows + columns)
