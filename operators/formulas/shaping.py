"""Builds the graph of an expression for one shape of X, by NumPy's rules for shapes."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple

from rivmpl_nb import _memory, _validate
from rivmpl_nb._linalg import Matrix

from .._protocol import Mapping, Shape
from . import products
from .graph import Graph, Node
from .kinks import KINKS, REDUCING_KINKS, Kink, reduced_shape, reduction, smooth_power
from .nodes.entrywise import FUNCTIONS
from .nodes.special_pairs import SPECIAL_PAIRS
from .products import Factor, constant_factor, flat
from .selection import JOINS, SELECTIONS, joined, mover, selected

BINARY = ("add", "subtract", "multiply", "divide", "power", "logaddexp", "arctan2")
# Each of these is p * function(q * F).
_SCALED = {
    "exp2": (1.0, "exp", math.log(2.0)),
    "log2": (1.0 / math.log(2.0), "log", 1.0),
    "log10": (1.0 / math.log(10.0), "log", 1.0),
    "log_expit": (-1.0, "softplus", -1.0),
}
UFUNCS = {*BINARY, *FUNCTIONS, *_SCALED, "matmul", "negative", "positive", "square"}

_FEW = 8  # a slice of a product is computed by itself if the product is this many times larger


class Value(NamedTuple):
    entries: Any  # a node, or a constant of this shape
    shape: tuple[int, ...]

    @property
    def is_constant(self) -> bool:
        return not isinstance(self.entries, Node)

    def reshaped(self, shape: tuple[int, ...]) -> "Value":
        needs_it = self.is_constant and shape != self.shape
        return Value(self.entries.reshape(shape) if needs_it else self.entries, shape)

    def factor(self) -> Factor:
        return (
            constant_factor(self.entries) if self.is_constant else Factor(self.entries, *self.shape)
        )


def matrix_shape(shape: tuple[int, ...]) -> Shape:
    """A number is a 1 x 1 matrix, and a vector is a column."""
    if len(shape) > 2:
        raise ValueError(f"a mapping must give a matrix, but the shape is {shape}: reshape it")
    rows, columns = (*shape, 1, 1)[:2]
    return rows, columns


def evaluate(graph: Graph, function: str, operands: list[Value], options: Any) -> Value:
    a, b = operands[0], operands[-1]
    if all(operand.is_constant for operand in operands):  # on the way through a composite
        result = getattr(np, function)(*map(_dense, operands), **options)
        return Value(np.asarray(result), np.shape(result))
    if function in KINKS:
        return _kink(graph, function, operands, options)
    if function in BINARY or function in SPECIAL_PAIRS:
        return _binary(graph, function, a, b)
    if function.endswith(".outer"):
        return _for_all_pairs(graph, function.removesuffix(".outer"), a, b)
    if function in JOINS:
        return _join(graph, partial(getattr(np, function), **options), operands)
    if function == "index" or function in SELECTIONS:
        return _select(graph, function, a, options)
    if function in UFUNCS and function != "matmul":
        return Value(_unary(graph, function, a.entries), a.shape)
    return _OTHERS[function](graph, *operands, **options)


def apply(graph: Graph, mapping: Mapping, x: Value) -> Value:
    """An operator that formulas know nothing about."""
    shape = matrix_shape(x.shape)
    mapping.check_shape(shape)
    output = mapping.output_shape(shape)
    return Value(graph.node("operator", math.prod(output), (x.entries,), mapping, shape), output)


def _kink(graph: Graph, function: str, operands: list[Value], options: Any) -> Value:
    a = operands[0]
    if function in REDUCING_KINKS:
        kink = reduction(function, a.shape, **options)
        shape = kink.reduced(options.get("keepdims", False))
        return Value(graph.node("kink", math.prod(shape), (a.entries,), kink), shape)
    *aligned, shape = _aligned(graph, a, operands[-1])
    given = [_broadcast(graph, c, shape) for c in aligned[: len(operands)]]
    nodes = tuple(c for c in given if isinstance(c, Node))
    constants = (c for c in given if not isinstance(c, Node))
    return Value(graph.node("kink", math.prod(shape), nodes, Kink(function), *constants), shape)


def _unary(graph: Graph, function: str, node: Node) -> Node:
    if function in ("negative", "positive"):
        return graph.scaled(-1.0 if function == "negative" else 1.0, node)
    if function == "square":
        return _times(graph, node, node, False)
    outer, function, inner = _SCALED.get(function, (1.0, function, 1.0))
    return graph.scaled(outer, graph.function(graph.scaled(inner, node), function))


def _binary(graph: Graph, function: str, left: Value, right: Value) -> Value:
    drops = _validate.is_sparse(left.entries) or _validate.is_sparse(right.entries)
    left, right, shape = _aligned(graph, left, right)
    a, b = (_broadcast(graph, c, shape) for c in (left, right))
    if function in ("add", "subtract"):
        node = _plus(graph, a, 1.0 if function == "add" else -1.0, b)
    elif function == "multiply":
        node = _times(graph, a, b, drops)
    elif isinstance(a, Node) and isinstance(b, Node):
        node = graph.node("binary", a.size, (a, b), function)
    elif function == "xlogy" and not isinstance(a, Node):
        node = graph.weighting(graph.function(b, "log"), a, drops=True)
    elif function in SPECIAL_PAIRS:
        size = math.prod(shape)
        a, b = (c if isinstance(c, Node) else graph.constant(np.resize(c, size)) for c in (a, b))
        node = graph.node("binary", size, (a, b), function)
    elif function == "logaddexp":
        node, constant = (a, b) if isinstance(a, Node) else (b, a)
        node = graph.function(node, "softplus", constant)
    elif function == "divide":
        node = _quotient(graph, a, b, drops)
    elif isinstance(a, Node):
        node = smooth_power(graph, a, b) or graph.power(a, b)
    elif a.min() > 0.0:
        node = graph.function(graph.weighting(b, np.log(a)), "exp")
    else:
        raise ValueError("the base of a variable power must be positive")
    return Value(node, shape)


def _quotient(graph: Graph, a: Any, b: Any, drops: bool) -> Node:
    """One of the two is constant."""
    if isinstance(b, Node) and drops:
        return graph.weighting(graph.function(b, "reciprocal"), a, drops)
    if isinstance(b, Node):
        return graph.function(b, "reciprocal", a)
    if not b.all():
        raise ValueError("the divisor has a zero entry")
    if np.abs(b).min() >= np.finfo(float).tiny:
        return graph.weighting(a, 1.0 / b)
    divisor = graph.constant(np.broadcast_to(b, a.size).copy())  # its reciprocal overflows
    return graph.node("binary", a.size, (a, divisor), "divide")


def _times(graph: Graph, a: Any, b: Any, drops: bool) -> Node:
    if isinstance(a, Node) and isinstance(b, Node):
        return (a is b and smooth_power(graph, a, np.full(1, 2.0))) or graph.entrywise(a, b)
    return graph.weighting(a, b, drops) if isinstance(a, Node) else graph.weighting(b, a, drops)


def _plus(graph: Graph, a: Any, sign: float, b: Any) -> Node:
    if not isinstance(b, Node):
        return graph.combination([(1.0, a)], sign * b)
    if not isinstance(a, Node):
        return graph.combination([(sign, b)], a)
    return graph.combination([(1.0, a), (sign, b)])


def _aligned(graph: Graph, a: Value, b: Value) -> tuple[Value, Value, tuple[int, ...]]:
    """NumPy's broadcasting, but a vector beside a column of its length is a column too."""
    hint = ""
    for vector, matrix in ((a, b), (b, a)):
        if len(vector.shape) == 1 and len(matrix.shape) == 2:
            if matrix.shape == (*vector.shape, 1):
                return a.reshaped(matrix.shape), b.reshaped(matrix.shape), matrix.shape
            if graph.shape[1] == matrix.shape[1] == 1 < min(vector.shape[0], matrix.shape[0]):
                raise ValueError(
                    f"the shapes {a.shape} and {b.shape} differ in length. If the vector is meant "
                    "as a row, write v[None, :]"
                )
            if matrix.shape[0] == vector.shape[0]:
                hint = ". For a number in each row, write v[:, None]"
    try:
        return a, b, np.broadcast_shapes(a.shape, b.shape)
    except ValueError:
        raise ValueError(f"the shapes {a.shape} and {b.shape} do not broadcast{hint}") from None


def _dense(value: Value) -> Matrix:
    is_dense = isinstance(value.entries, np.ndarray)
    return value.entries if is_dense else flat(value.entries).reshape(value.shape)


def densified(value: Value) -> Value:
    return Value(_dense(value), value.shape) if value.is_constant else value


def _as_node(graph: Graph, value: Value) -> Node:
    return graph.constant(_dense(value).ravel()) if value.is_constant else value.entries


def _broadcast(graph: Graph, value: Value, shape: tuple[int, ...]) -> Any:
    """A node, or a flat constant, which stays one number if it is one."""
    if value.is_constant:
        if (constant := _dense(value)).size in (1, math.prod(shape)):
            return constant.ravel()
        _memory.require(8 * math.prod(shape), "a constant of this formula")
        return np.broadcast_to(constant, shape).flatten()
    node, sizes = value.entries, (1,) * (len(shape) - len(value.shape)) + value.shape
    if node.size == 1:
        return graph.repeat(node, 1, math.prod(shape), 1)
    for axis, length in enumerate(shape):
        if sizes[axis] == 1:
            node = graph.repeat(node, math.prod(shape[:axis]), length, math.prod(sizes[axis + 1 :]))
    return node


def _for_all_pairs(graph: Graph, function: str, a: Value, b: Value) -> Value:
    if function == "multiply":
        return _outer(graph, a, b).reshaped(a.shape + b.shape)
    left, right = a.shape + (1,) * len(b.shape), (1,) * len(a.shape) + b.shape
    return _binary(graph, function, densified(a).reshaped(left), densified(b).reshaped(right))


def _join(graph: Graph, join: Callable[[Any], Any], operands: list[Value]) -> Value:
    numbers = joined(join, [c.shape for c in operands])
    nodes = [_as_node(graph, c) for c in operands]
    return Value(graph.gather(graph.stack(nodes), numbers.ravel()), numbers.shape)


def _where(graph: Graph, a: Value, b: Value, condition: np.ndarray) -> Value:
    mask, a, _ = _aligned(graph, Value(condition, condition.shape), a)
    mask, b, _ = _aligned(graph, mask, b)
    a, b, _ = _aligned(graph, a, b)
    return _join(graph, lambda pair: np.where(mask.entries, *pair), [a, b])


def _select(graph: Graph, function: str, a: Value, options: Any) -> Value:
    if function.endswith("transpose") and len(a.shape) == 2 and options.get("axes") is None:
        return Value(graph.transpose(a.entries, *a.shape), a.shape[::-1])
    if function == "diag" and graph.shape[1] == 1 and a.shape[1:] == (1,) and a.shape[0] > 1:
        raise ValueError(
            f"a vector variable is a column, and np.diag takes only one entry of the shape "
            f"{a.shape}. For a diagonal matrix, write np.diag(F[:, 0])"
        )
    key = options.get("key", ())
    numbers = selected(mover(function, options), a.shape)
    if not numbers.size:
        raise ValueError(f"the result for an operand of shape {a.shape} is empty")
    # A zero of the function's own reads an entry that is needed anyway, with a weight of 0.
    entries = np.where(numbers < 0, max(numbers.max(), 0), numbers).ravel()
    is_scattered = sum(np.ndim(item) for item in key if isinstance(item, np.ndarray)) > 1
    if is_scattered or _FEW * entries.size <= a.entries.size:
        node = products.pick(graph, a.entries, entries)
    else:
        node = graph.gather(a.entries, entries)
    mask = np.where(numbers.ravel() < 0, 0.0, 1.0)
    return Value(graph.weighting(node, mask, drops=True), numbers.shape)


def _sum(graph: Graph, a: Value, axis: Any = None, keepdims: bool = False) -> Value:
    if not a.shape and axis in (0, -1):  # NumPy allows these for a number
        return a
    axes = range(len(a.shape)) if axis is None else normalize_axis_tuple(axis, len(a.shape))
    shape = reduced_shape(a.shape, axes, keepdims)
    return Value(graph.sum_over(a.entries, a.shape, axes), shape)


def _mean(graph: Graph, a: Value, **options: Any) -> Value:
    total, shape = _sum(graph, a, **options)
    return Value(graph.scaled(total.size / a.entries.size, total), shape)


def _reshape(graph: Graph, a: Value, shape: Any = -1) -> Value:
    return a.reshaped(np.broadcast_to(0, a.shape).reshape(shape).shape)


def _zeros_like(graph: Graph, a: Value, shape: Any = None) -> Value:
    zeros = np.zeros(a.shape if shape is None else shape)
    if not zeros.size:
        raise ValueError("the result is empty")
    return Value(graph.constant(zeros.ravel()), zeros.shape)


def _diff(graph: Graph, a: Value, n: int = 1, axis: int = -1) -> Value:
    before = (slice(None),) * normalize_axis_index(axis, len(a.shape))
    for _ in range(_validate.count("n", n, 0)):
        ends = ({"key": (*before, end)} for end in (slice(1, None), slice(-1)))
        a = _binary(graph, "subtract", *(_select(graph, "index", a, end) for end in ends))
    return a


def _trace(graph: Graph, a: Value, **options: int) -> Value:
    axes = options.get("axis1", 0), options.get("axis2", 1)
    is_plain = len(normalize_axis_tuple(axes, len(a.shape))) == len(a.shape)
    if is_plain and not options.get("offset") and (node := products.trace(graph, a.factor())):
        return Value(node, ())
    return _sum(graph, _select(graph, "diagonal", a, options), axis=-1)


def _matmul(graph: Graph, a: Value, b: Value) -> Value:
    if not (a.shape and b.shape):
        raise ValueError("@ takes no single number: use *")
    left = a.reshaped((1, *a.shape)) if len(a.shape) == 1 else a
    right = b.reshaped((*b.shape, 1)) if len(b.shape) == 1 else b
    (m, k), (depth, n) = left.shape[-2:], right.shape[-2:]
    if k != depth:
        raise ValueError(f"the shapes {a.shape} and {b.shape} do not fit: {k} is not {depth}")
    stack = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
    shape, count = (*stack, *[m][: len(a.shape) - 1], *[n][: len(b.shape) - 1]), math.prod(stack)
    if count == 1 or len(right.shape) == 2:
        factors = left.reshaped((count * m, k)).factor(), right.reshaped((k, n)).factor()
        return Value(products.multiply(graph, *factors).entries, shape)
    if left.is_constant:  # a block-diagonal matrix
        from scipy import sparse

        blocks = np.broadcast_to(_dense(left), (*stack, m, k)).reshape(count, m, k)
        matrix = sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1)))
        stacked = Factor(_broadcast(graph, right, (*stack, k, n)), count * k, n)
        return Value(products.multiply(graph, constant_factor(matrix), stacked).entries, shape)
    nodes = [
        _broadcast(graph, Value(_as_node(graph, c), c.shape), (*stack, *c.shape[-2:]))
        for c in (left, right)
    ]
    return Value(graph.bilinear("product", count * m * n, *nodes, count, m, k, n), shape)


def _dot(graph: Graph, a: Value, b: Value) -> Value:
    if len(b.shape) > 2:
        raise ValueError("dot takes no stack of matrices: use @")
    return _matmul(graph, a, b) if a.shape and b.shape else _binary(graph, "multiply", a, b)


def _vdot(graph: Graph, a: Value, b: Value) -> Value:
    if (size := math.prod(a.shape)) != math.prod(b.shape):
        raise ValueError(f"the shapes {a.shape} and {b.shape} differ in size")
    a, b = (Value(_dense(c).ravel() if c.is_constant else c.entries, (size,)) for c in (a, b))
    return _sum(graph, _binary(graph, "multiply", a, b))


def _outer(graph: Graph, a: Value, b: Value) -> Value:
    return _matmul(graph, a.reshaped((math.prod(a.shape), 1)), b.reshaped((1, math.prod(b.shape))))


_OTHERS: dict[str, Any] = {
    "sum": _sum,
    "mean": _mean,
    "reshape": _reshape,
    "ravel": _reshape,
    "zeros_like": _zeros_like,
    "diff": _diff,
    "trace": _trace,
    "matmul": _matmul,
    "dot": _dot,
    "vdot": _vdot,
    "outer": _outer,
    "where": _where,
}
