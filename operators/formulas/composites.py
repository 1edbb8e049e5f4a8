"""The functions that `shaping` leaves: those built from its own, and those with a node to apply."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple

from .._protocol import Mapping
from . import refusals, shaping
from .einsum import einsum
from .expression import COMPLEX_FUNCTIONS
from .graph import Graph
from .kinks import reduced_shape
from .nodes.cholesky import Cholesky
from .nodes.cumulative_sum import CumulativeSum
from .nodes.hermitian import Eigenvalues, Exponential, Logarithm, SquareRoot
from .nodes.inverse import Inverse, LogDeterminant
from .nodes.log_sum_exp import LogSumExp
from .nodes.stacked_inverse import StackedInverse, StackedLogDeterminant
from .shaping import Value, apply, densified


def evaluate(graph: Graph, function: str, operands: list[Value], options: Any) -> Value:
    """Any function of an expression."""
    if function in _COMPOSITES:
        return _COMPOSITES[function](graph, *operands, **options)
    if function in COMPLEX_FUNCTIONS:
        raise refusals.of_complex_numbers()
    return shaping.evaluate(graph, function, operands, options)


def _call(graph: Graph, function: str, *operands: Value, **options: Any) -> Value:
    return shaping.evaluate(graph, function, list(operands), options)


def _as_rows(graph: Graph, a: Value, axis: Any, keepdims: bool) -> tuple[Value, tuple[int, ...]]:
    """A row for each entry of a reduction, and the shape of that."""
    every = range(len(a.shape))
    axes = tuple(every) if axis is None else normalize_axis_tuple(axis, len(a.shape))
    moved = _call(graph, "transpose", a, axes=(*(k for k in every if k not in axes), *sorted(axes)))
    shape = reduced_shape(a.shape, axes, keepdims)
    return moved.reshaped((math.prod(shape), math.prod(a.shape) // math.prod(shape))), shape


_LOG_SUM_EXP = LogSumExp()


def _log_sum_exp(graph: Graph, a: Value, axis: Any = None, keepdims: bool = False) -> Value:
    rows, shape = _as_rows(graph, a, axis, keepdims)
    return apply(graph, _LOG_SUM_EXP, rows).reshaped(shape)


def _product(graph: Graph, a: Value, axis: Any = None, keepdims: bool = False) -> Value:
    """Halves are multiplied, so that a factor of zero needs no care."""
    rows, shape = _as_rows(graph, a, axis, keepdims)
    (count, length), node = rows.shape, graph.transpose(rows.entries, *rows.shape)
    while length > 1:
        half, odd = divmod(length, 2)
        halves = (graph.slice(node, k * half * count, half * count) for k in (0, 1))
        last = [graph.slice(node, 2 * half * count, count)] if odd else []
        node, length = graph.stack([graph.entrywise(*halves), *last]), half + odd
    return Value(node, shape)


def _cumulative_sum(graph: Graph, a: Value, axis: int | None = None) -> Value:
    if axis is None or not a.shape:
        a, axis = a.reshaped((a.entries.size,)), axis or 0
    axis = normalize_axis_index(axis, len(a.shape))
    rows = a.reshaped((math.prod(a.shape[:axis]), math.prod(a.shape[axis:])))
    return apply(graph, CumulativeSum(math.prod(a.shape[axis + 1 :])), rows).reshaped(a.shape)


def _cross(graph: Graph, a: Value, b: Value, axis: int | None = None) -> Value:
    def rolled(c: Value, shift: int) -> Value:
        own = normalize_axis_index(-1 if axis is None else axis, len(c.shape))
        if c.shape[own] != 3:
            raise ValueError(
                f"cross takes vectors of length 3 along the axis {own}, but the shape is "
                f"{c.shape}. For a column, write F[:, 0] or axis=0"
            )
        c = _call(graph, "moveaxis", densified(c), source=own, destination=-1)
        return _call(graph, "roll", c, shift=shift, axis=-1)

    plus, minus = (_call(graph, "multiply", rolled(a, -k), rolled(b, k)) for k in (1, -1))
    result = _call(graph, "subtract", plus, minus)
    return _call(graph, "moveaxis", result, source=-1, destination=-1 if axis is None else axis)


def _kronecker(graph: Graph, a: Value, b: Value) -> Value:
    n = max(len(a.shape), len(b.shape))
    left, right = ((1,) * (n - len(c.shape)) + c.shape for c in (a, b))
    a = densified(a).reshaped(tuple(k for size in left for k in (size, 1)))
    b = densified(b).reshaped(tuple(k for size in right for k in (1, size)))
    shape = tuple(p * q for p, q in zip(left, right, strict=True))
    return _call(graph, "multiply", a, b).reshaped(shape)


def _of_square(single: Mapping, stacked: Mapping, axes: int, graph: Graph, a: Value) -> Value:
    """The result for each matrix has that many `axes`."""
    if len(a.shape) < 2 or a.shape[-2] != a.shape[-1]:
        raise ValueError(f"the matrix must be square, but its shape is {a.shape}")
    if a.is_constant:  # only `solve` has one
        return Value(np.linalg.inv(densified(a).entries), a.shape)
    count, n = math.prod(a.shape[:-2]), a.shape[-1]
    result = apply(graph, single if count == 1 else stacked, a.reshaped((count * n, n)))
    return result.reshaped(a.shape[:-2] + (n,) * axes)


def _of_hermitian(mapping: Mapping, axes: int = 2) -> Any:
    return partial(_of_square, mapping, mapping, axes)


_inverse = partial(_of_square, Inverse(), StackedInverse(), 2)

_COMPOSITES: dict[str, Any] = {
    **dict.fromkeys(("conj", "real"), lambda graph, a: a),  # a problem has rewritten complex ones
    "imag": lambda graph, a: _call(graph, "zeros_like", a),
    "logsumexp": _log_sum_exp,
    "prod": _product,
    "cumsum": _cumulative_sum,
    "cross": _cross,
    "kron": _kronecker,
    "einsum": einsum,
    "inv": _inverse,
    "solve": lambda graph, a, b: _call(graph, "matmul", _inverse(graph, a), b),
    "slogdet": partial(_of_square, LogDeterminant(), StackedLogDeterminant(), 0),
    "cholesky": _of_hermitian(Cholesky()),
    "eigvalsh": _of_hermitian(Eigenvalues(), axes=1),
    "logm": _of_hermitian(Logarithm()),
    "expm": _of_hermitian(Exponential()),
    "sqrtm": _of_hermitian(SquareRoot()),
}
