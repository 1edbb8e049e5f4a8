"""The term for one comparison, and the way back from its xi to the comparison's multiplier."""

import math
from typing import Any, NamedTuple

import numpy as np

from rivmpl_nb._linalg import Indices, Matrix

from ..._protocol import Regularizer, Shape
from ...regularizers.ball import Ball
from ...regularizers.box import Box
from ...regularizers.l_infinity import LInfinity
from ...regularizers.nuclear import Nuclear
from ...regularizers.spectral import Spectral
from ..comparison import Comparison
from ..expression import Expression
from ..kinks import Kink, reduction
from .convex_sets import NormBall, SecondOrderCone
from .maxima import table_of
from .penalties import euclidean_norms, single_matrix
from .reading import Reading, as_formula, as_lines, as_matrix, as_rows, misplaced, spread

_NOT_CONVEX = "has a kink, and may only be bounded from the side on which that is convex"
_NORMS = ("euclidean", "one", "nuclear", "spectral")


class Multiplier(NamedTuple):
    """Each entry sums `factors` times a measure of xi, over the places that it owns."""

    shape: tuple[int, ...]
    measure: str  # "signed", "absolute", "head", or the name of a norm, to take the dual of
    axis: int | None
    factors: Matrix
    owners: Indices | None  # None where each place is an entry

    def of(self, xi: Matrix) -> Any:
        measures = {
            "signed": lambda: xi,
            "absolute": lambda: np.abs(xi),
            "head": lambda: np.abs(xi[:, 0]),
            "euclidean": lambda: np.linalg.norm(xi, axis=self.axis),
            "one": lambda: np.abs(xi).max(axis=self.axis),
            "nuclear": lambda: np.linalg.norm(xi, 2),
            "spectral": lambda: np.linalg.norm(xi, "nuc"),
        }
        shares: Any = self.factors * np.ravel(measures[self.measure]())
        if self.owners is not None:
            shares = np.bincount(self.owners, shares, math.prod(self.shape))
        return shares.reshape(self.shape)[()]


class Constraint(NamedTuple):
    regularizer: Regularizer
    mapping: Any
    multiplier: Multiplier


class _Bound(NamedTuple):
    """`sign * operand <= level`, or `operand == level` for a sign of 0. Arrays are flat."""

    operand: Any
    sign: float
    level: Matrix
    factors: Matrix
    owners: Indices | None


def constraint_for(comparison: Comparison, shape: Shape) -> Constraint:
    sign, right = {"<=": 1.0, ">=": -1.0, "==": 0.0}[comparison.relation], comparison.right
    is_constant = isinstance(right, np.ndarray)
    subtrahend = np.where(np.isinf(right), 0.0, right) if is_constant else right
    difference = Expression("subtract", (comparison.left, subtrahend), {})
    reading = Reading(difference, shape)
    outer = reading.shape(difference)
    bound = _Bound(difference, sign, np.zeros(1), np.ones(1), None)
    if is_constant:
        is_open = np.isinf(right)
        if not np.all(sign * right[is_open] > 0.0):
            raise ValueError(f"no finite value meets {comparison!r}")
        bound = bound._replace(level=spread(np.where(is_open, math.inf, 0.0), outer))
    while inner := _peeled(reading, bound):
        bound = inner
    regularizer, mapping, measure, axis, bound = _term(reading, bound)
    return Constraint(regularizer, mapping, Multiplier(outer, measure, axis, *bound[3:]))


def _peeled(reading: Reading, bound: _Bound) -> _Bound | None:
    """An equal bound on an operand. Constants so reach the Box, and bounds on X show as such."""
    part, sign, level, factors, _ = bound
    if not isinstance(part, Expression):
        return None
    if (kink := reading.kink(part)) and kink.name in ("max", "min") and kink.sign == sign:
        return _on_each_entry(bound, kink)._replace(operand=part.operands[0])
    variables = [operand for operand in part.operands if not reading.is_constant(operand)]
    if len(variables) > 1 or reading.size(variables[0]) != reading.size(part):
        return None
    side = 0 if part.operands[0] is variables[0] else 1
    if part.function == "negative":
        slope = -np.ones(1)
    elif part.function in ("add", "subtract"):
        turn = -1.0 if part.function == "subtract" else 1.0
        constant = reading.spread(part.operands[1 - side], reading.shape(part))
        level = level - (sign or 1.0) * turn ** (1 - side) * constant
        slope = np.full(1, turn**side)
    elif part.function == "multiply" or (part.function == "divide" and side == 0):
        constant = reading.spread(part.operands[1 - side], reading.shape(part))
        slope = constant if part.function == "multiply" else 1.0 / constant
    else:
        return None
    if sign == 0.0 and slope.all():
        return bound._replace(operand=variables[0], level=level / slope, factors=factors / slope)
    if slope.min() > 0.0 or slope.max() < 0.0:
        size = np.abs(slope)
        return _Bound(
            variables[0], sign * np.sign(slope[0]), level / size, factors / size, bound.owners
        )
    return None


def _picked(bound: _Bound, entries: Indices) -> _Bound:
    level, factors = (array[entries] if array.size > 1 else array for array in bound[2:4])
    owners = entries if bound.owners is None else bound.owners[entries]
    return bound._replace(level=level, factors=factors, owners=owners)


def _on_each_entry(bound: _Bound, kink: Kink) -> _Bound:
    """The bound on a maximum, for each entry of its operand."""
    numbers = np.arange(math.prod(kink.reduced())).reshape(kink.reduced())
    return _picked(bound, np.broadcast_to(numbers, kink.shape).ravel())


def _term(reading: Reading, bound: _Bound) -> tuple[Regularizer, Any, str, int | None, _Bound]:
    part, sign = bound.operand, bound.sign
    if reading.is_smooth(part):
        box = _box(as_formula(part), reading.shape(part), bound, sign <= 0.0, sign >= 0.0)
        return *box, "absolute" if sign else "signed", None, bound
    kink = reading.kink(part) or _sum_of_abs(reading, part)
    if not sign or (kink and kink.sign != sign):
        raise misplaced(part, _NOT_CONVEX)
    if kink and kink.name in ("abs", "infinity", *_NORMS) and bound.level.min() < 0.0:
        raise misplaced(part, "is never negative, so nothing meets its bound")
    if kink and kink.name in ("abs", "infinity"):
        bound = bound if kink.name == "abs" else _on_each_entry(bound, kink)
        shape = reading.shape(part.operands[0])
        return (
            *_box(reading.smooth_operand(part), shape, bound, True, True),
            "absolute",
            None,
            bound,
        )
    if kink and kink.name in _NORMS:
        return _ball(reading, part, kink, bound)
    if cone := _cone(reading, bound):
        return SecondOrderCone(), cone, "head", None, bound
    table = table_of(reading, part)
    if table.sign != sign:
        raise misplaced(part, _NOT_CONVEX)
    bound = _picked(bound, np.arange(reading.size(part)).repeat(table.width))._replace(sign=1.0)
    box = _box(table.whole(), (reading.size(part), table.width), bound, False, True)
    return *box, "absolute", None, bound


def _box(
    formula: Any, shape: tuple[int, ...], bound: _Bound, has_lower: bool, has_upper: bool
) -> tuple[Box, Any]:
    mapping, shape = as_matrix(formula, shape)
    level = bound.level.reshape(shape if bound.level.size > 1 else (1, 1)) + 0.0
    lower = 0.0 - level if bound.sign else level
    return Box(lower if has_lower else None, level if has_upper else None), mapping


def _sum_of_abs(reading: Reading, part: Any) -> Kink | None:
    is_sum = isinstance(part, Expression) and part.function == "sum"
    if is_sum and (inner := reading.kink(part.operands[0])) and inner.name == "abs":
        shape = reading.shape(part.operands[0])
        return reduction("vector_norm", shape, part.options.get("axis"), ord=1)
    return None


def _ball(
    reading: Reading, part: Expression, kink: Kink, bound: _Bound
) -> tuple[Regularizer, Any, str, int | None, _Bound]:
    radii = bound.level if bound.level.min() < bound.level.max() else bound.level[:1]
    if np.isinf(radii).any():
        raise misplaced(part, "needs a finite bound")
    if kink.name in ("nuclear", "spectral"):
        dual = Spectral if kink.name == "nuclear" else Nuclear
        return NormBall(dual(radii[0])), single_matrix(reading, part), kink.name, None, bound
    operand = reading.smooth_operand(part.operands[0] if part.function == "sum" else part)
    mapping, axis = as_lines(operand, kink)
    ball: Regularizer
    if kink.name == "euclidean":
        norms = euclidean_norms(axis, radii, reading.size(part))
        ball = Ball(radii[0]) if axis is None else NormBall(norms)
    elif radii.size == 1:
        ball = NormBall(LInfinity(radii[0], axis))
    elif radii.all():
        ball, mapping = NormBall(LInfinity(1.0, axis)), mapping / np.expand_dims(radii, axis or 0)
        bound = bound._replace(factors=bound.factors / radii)
    else:
        raise misplaced(part, "needs bounds that are all positive, or all the same")
    return ball, mapping, kink.name, axis, bound


def _cone(reading: Reading, bound: _Bound) -> Any:
    """The rows (t, F), if the bound says that the Euclidean norm of F is at most a formula t."""
    norm, sign, size = bound.operand, bound.sign, reading.size(bound.operand)
    height = bound.level[:, None]  # sign * norm <= height
    while isinstance(norm, Expression) and reading.size(norm) == size and not reading.kink(norm):
        sides = [k for k, operand in enumerate(norm.operands) if not reading.is_smooth(operand)]
        if len(sides) > 1 or norm.function not in ("add", "subtract"):
            return None
        turn, other = -1.0 if norm.function == "subtract" else 1.0, norm.operands[1 - sides[0]]
        shift = reading.formula(other)
        if reading.size(other) != size:
            shift = np.broadcast_to(shift, reading.shape(norm))
        height = height - sign * turn ** (1 - sides[0]) * shift.reshape(-1, 1)
        norm, sign = norm.operands[sides[0]], sign * turn ** sides[0]
    kink = reading.kink(norm)
    if not (kink and kink.name == "euclidean" and reading.size(norm) == size):
        return None
    if sign < 0.0:
        raise misplaced(norm, _NOT_CONVEX)
    return np.hstack([height, as_rows(reading.smooth_operand(norm), kink.shape, kink.axes)])
