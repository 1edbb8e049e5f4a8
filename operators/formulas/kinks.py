"""Functions with kinks. In a graph they hold a place, until `splitting` makes terms of them."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from .graph import Graph, Node, split

ENTRYWISE_KINKS = ("abs", "maximum", "minimum")
REDUCING_KINKS = ("max", "min", "norm", "vector_norm", "matrix_norm")
KINKS = (*ENTRYWISE_KINKS, *REDUCING_KINKS)
_VECTOR_NORMS = {None: "euclidean", 2: "euclidean", 1: "one", math.inf: "infinity"}
_MATRIX_NORMS = {None: "euclidean", "fro": "euclidean", "nuc": "nuclear", 2: "spectral"}


class Kink(NamedTuple):
    name: str  # one of ENTRYWISE_KINKS, "max", "min", or a norm of the two tables above
    shape: tuple[int, ...] = ()  # of the operand, if it is reduced
    axes: tuple[int, ...] = ()

    @property
    def sign(self) -> float:
        """The one that makes it convex."""
        return -1.0 if self.name in ("min", "minimum") else 1.0

    def reduced(self, keepdims: bool = True) -> tuple[int, ...]:
        return reduced_shape(self.shape, self.axes, keepdims)


def reduced_shape(shape: tuple[int, ...], axes: Sequence[int], keepdims: bool) -> tuple[int, ...]:
    return tuple(1 if k in axes else n for k, n in enumerate(shape) if keepdims or k not in axes)


def reduction(function: str, shape: tuple[int, ...], axis: Any = None, **options: Any) -> Kink:
    if function == "matrix_norm":
        axis = (-2, -1)
    axes = tuple(range(len(shape))) if axis is None else normalize_axis_tuple(axis, len(shape))
    if function in ("max", "min"):
        return Kink(function, shape, tuple(sorted(axes)))
    order = options.get("ord")
    if function == "vector_norm" or len(axes) == 1 or (axis is None and order is None):
        name = _VECTOR_NORMS.get(order)
    elif len(axes) != 2:
        raise ValueError(f"a norm takes one or two axes, but got {len(axes)}")
    else:
        name = _matrix_norm(order, *(shape[k] for k in axes))
    if name is None:
        raise ValueError(
            f"the norm of order {order!r} is not available here. Vectors have 1, 2 and np.inf, and "
            "matrices 'fro', 'nuc' and 2. For all entries as one vector, write F.ravel()"
        )
    return Kink(name, shape, tuple(sorted(axes)))


def _matrix_norm(order: Any, rows: int, columns: int) -> str | None:
    """Those of a single column or row are norms of a vector."""
    if min(rows, columns) > 1:
        return _MATRIX_NORMS.get(order)
    if order in (1, math.inf):
        return "one" if (order == 1) == (columns == 1) else "infinity"
    return "euclidean" if order in _MATRIX_NORMS else None


def smooth_power(graph: Graph, node: Node, exponents: np.ndarray) -> Node | None:
    """Of abs(F), a Euclidean norm or a hinge, whose kink an exponent of 2 or more removes."""
    (weight, node), exponent = split(node), float(exponents.min())
    if node.kind != "kink" or not 2.0 <= exponent == exponents.max():
        return None
    kink, operand, exponents = node.data[0], node.inputs[0], exponents[:1]
    is_even, factor = exponent % 2.0 == 0.0, np.float64(weight * kink.sign)
    if factor < 0.0 and exponent % 1.0:
        return None

    def of_positive_part(sign: float) -> Node:
        return graph.function(graph.scaled(sign, operand), "positive_power", exponents)

    if kink.name == "abs" and is_even:
        power = graph.power(operand, exponents)
    elif kink.name == "abs":
        power = graph.combination([(1.0, of_positive_part(1.0)), (1.0, of_positive_part(-1.0))])
    elif kink.name == "euclidean":
        squares = graph.sum_over(graph.entrywise(operand, operand), kink.shape, kink.axes)
        power = graph.power(squares, exponents / 2.0)
    elif kink.name in ("maximum", "minimum") and len(node.inputs) == 1 and not node.data[1].any():
        power = of_positive_part(kink.sign)
    else:
        return None
    return graph.scaled(float(factor**exponent), power)
