"""What is known to be convex, by the rules of composition. The answer no means only unknown."""

import enum
from typing import Any

import numpy as np

from rivmpl_nb._compile import is_library

from .._protocol import Shape
from ..smooth.factored_quadratic import FactoredQuadratic
from ..smooth.least_squares import LeastSquares
from ..smooth.linear import Linear
from ..smooth.weighted_sum import WeightedSum
from ..smooth.zero import Zero
from .formula import Planned
from .graph import Node, in_order
from .nodes.log_sum_exp import LogSumExp
from .nodes.smooth_value import SmoothValue


class Curvature(enum.Flag):
    """Of every entry of a node."""

    UNKNOWN = 0
    CONVEX = enum.auto()
    CONCAVE = enum.auto()
    LOG_CONVEX = enum.auto()  # positive, with a convex logarithm
    AFFINE = CONVEX | CONCAVE


UNKNOWN, AFFINE, LOG_CONVEX = Curvature.UNKNOWN, Curvature.AFFINE, Curvature.LOG_CONVEX
CONVEX, CONCAVE = Curvature.CONVEX, Curvature.CONCAVE

_MOVING = ("slice", "gather", "transpose", "repeat", "stack", "sum")  # they copy or add entries
_RISING_CONVEX = ("exp", "expm1", "softplus", "logaddexp")
_RISING_CONCAVE = ("log", "log1p", "sqrt")


def is_convex(operator: Any, shape: Shape) -> bool:
    """Of a smooth term, where it is finite."""
    return CONVEX in _of_operator(operator, shape)


def is_affine(mapping: Any, shape: Shape) -> bool:
    return AFFINE in _of_operator(mapping, shape)


def _of_operator(operator: Any, shape: Shape) -> Curvature:
    if getattr(operator, "is_linear", False) or getattr(operator, "is_identity", False):
        return AFFINE
    if not is_library(type(operator).__module__):
        return UNKNOWN
    if getattr(operator, "is_convex", False):
        return CONVEX
    if isinstance(operator, Planned):
        known: dict[Node, Curvature] = {}
        for node in in_order([root := operator.plan(shape).root], lambda node: node.inputs):
            known[node] = _of_node(node, [known[part] for part in node.inputs])
        return known[root]
    if isinstance(operator, SmoothValue):
        return _of_operator(operator.smooth, shape)
    if isinstance(operator, WeightedSum):
        parts = (_of_operator(part, shape) for part in operator.parts)
        return _common(list(map(_weighted, parts, operator.weights)))
    if isinstance(operator, LeastSquares | FactoredQuadratic):
        return _weighted(CONVEX, operator.weight)
    return AFFINE if isinstance(operator, Linear | Zero) else UNKNOWN


def _of_node(node: Node, inputs: list[Curvature]) -> Curvature:
    if node.kind == "input":
        return AFFINE
    inner = _common(inputs)
    description: tuple[Any, ...] = (node.kind, *node.data)
    match description:
        case kind, *_ if kind in _MOVING:
            return inner
        case "combination", weights, constant:
            total = _common(list(map(_weighted, inputs, weights)))
            return total if constant is None or constant.min() >= 0.0 else total & AFFINE
        case "weighting", weights, _:
            return _weighted(inner, weights)
        case (("left" | "right"), _) if AFFINE in inner:
            return AFFINE
        case (("left" | "right"), matrix) if hasattr(matrix, "min"):
            return _weighted(inner, matrix) & AFFINE
        case ("entrywise",) if AFFINE in inner and node.inputs[0] is node.inputs[1]:
            return CONVEX
        case (("function" | "binary"), name, *parameters):
            return _of_function(name, parameters, inner)
        case "operator", LogSumExp(), _ if CONVEX in inner:
            return CONVEX
        case "operator", mapping, shape if AFFINE in inner:
            return _of_operator(mapping, shape)
    return UNKNOWN


def _of_function(name: str, parameters: list[Any], inner: Curvature) -> Curvature:
    if name in _RISING_CONVEX and CONVEX in inner:
        return CONVEX | LOG_CONVEX if name == "exp" else CONVEX
    if name in ("log", "log1p") and LOG_CONVEX in inner:
        return CONVEX
    if name in _RISING_CONCAVE and CONCAVE in inner:
        return CONCAVE
    is_even = name == "cosh" or (name == "whole_power" and parameters[0][0] % 2 == 0)
    return CONVEX if is_even and AFFINE in inner else UNKNOWN


def _weighted(curvature: Curvature, weights: Any) -> Curvature:
    if AFFINE in curvature or not curvature:
        return curvature & AFFINE
    least, most = np.min(weights), np.max(weights)
    if least >= 0.0:
        return curvature if least > 0.0 else curvature & AFFINE
    return UNKNOWN if most > 0.0 else CONCAVE if CONVEX in curvature else CONVEX


def _common(curvatures: list[Curvature]) -> Curvature:
    common = curvatures[0]
    for other in curvatures[1:]:
        common &= other
    return common
