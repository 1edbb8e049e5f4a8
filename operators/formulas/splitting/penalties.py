"""The term for one kink of an objective."""

import math
from typing import Any, NamedTuple

import numpy as np

from rivmpl_nb._linalg import Matrix

from ..._protocol import Regularizer
from ...regularizers.frobenius import Frobenius
from ...regularizers.group_norm import GroupNorm
from ...regularizers.hinge import Hinge
from ...regularizers.l1 import L1
from ...regularizers.l21 import L21
from ...regularizers.l_infinity import LInfinity
from ...regularizers.max import Max
from ...regularizers.nuclear import Nuclear
from ...regularizers.spectral import Spectral
from ...regularizers.weighted_l1 import WeightedL1
from ..expression import Expression
from ..kinks import Kink
from .maxima import table_of
from .reading import Reading, as_lines, as_matrix, misplaced, spread


class Penalty(NamedTuple):
    regularizer: Regularizer
    mapping: Any
    remainder: Any = None  # what stands for the kink in the smooth term, if anything
    sign: float = 1.0  # of the mapping, against the argument that the user wrote


def penalty_for(reading: Reading, part: Expression, weights: Matrix) -> Penalty:
    """There is one weight, or one for each entry of the kink, and they are not negative."""
    kink, weights = reading.node(part).data[0], weights if np.ptp(weights) else weights[:1]
    if kink.name == "abs":
        return _absolute(reading.smooth_operand(part), reading.shape(part), weights)
    if kink.name == "one":
        weights = spread(weights.reshape(kink.reduced() if weights.size > 1 else 1), kink.shape)
        return _absolute(reading.smooth_operand(part), kink.shape, weights)
    if kink.name == "euclidean":
        mapping, axis = as_lines(reading.smooth_operand(part), kink)
        return Penalty(euclidean_norms(axis, weights, reading.size(part)), mapping)
    if kink.name in ("nuclear", "spectral"):
        norm = Nuclear if kink.name == "nuclear" else Spectral
        return Penalty(norm(weights[0]), single_matrix(reading, part))
    if kink.name in ("maximum", "minimum"):
        constants = [operand for operand in part.operands if reading.is_constant(operand)]
        if constants and all(map(reading.is_smooth, part.operands)):
            return _hinge(reading, part, constants[0], weights)
    return _largest(reading, part, kink, weights)


def euclidean_norms(axis: int | None, weights: Matrix, count: int) -> Regularizer:
    if axis is None:
        return Frobenius(weights[0])
    if axis == 1 and weights.size == 1:
        return L21(weights[0])
    return GroupNorm(np.expand_dims(np.arange(count), axis), weights)


def single_matrix(reading: Reading, part: Expression) -> Any:
    kink = reading.node(part).data[0]
    if reading.size(part) > 1:
        raise misplaced(part, "takes a stack of matrices. Write a norm for each of them")
    operand = reading.smooth_operand(part)
    return operand if len(kink.shape) == 2 else operand.reshape([kink.shape[k] for k in kink.axes])


def _absolute(formula: Any, shape: tuple[int, ...], weights: Matrix) -> Penalty:
    mapping, shape = as_matrix(formula, shape)
    is_uniform = weights.size == 1
    return Penalty(L1(weights[0]) if is_uniform else WeightedL1(weights.reshape(shape)), mapping)


def _hinge(reading: Reading, part: Expression, constant: Any, weights: Matrix) -> Penalty:
    """max(F, c) is c + max(F - c, 0), and max(t, 0) is (t + |t|) / 2."""
    (variable,) = (reading.formula(operand) for operand in part.operands if operand is not constant)
    level, shape, sign = (
        reading.formula(constant),
        reading.shape(part),
        reading.node(part).data[0].sign,
    )
    is_plain = not level.any() and not level.shape
    excess = variable if is_plain else variable - level
    if weights.size > 1:
        return _absolute(excess, shape, weights / 2.0)._replace(remainder=(variable + level) / 2.0)
    mapping = as_matrix(-excess if sign > 0.0 else excess, shape)[0]
    remainder = np.zeros_like(variable, shape=shape) + level if level.any() else None
    return Penalty(Hinge(weights[0]), mapping, remainder, -sign)


def _largest(reading: Reading, part: Expression, kink: Kink, weights: Matrix) -> Penalty:
    operand, sign = part.operands[0], 1.0
    inner = reading.kink(operand)
    peak: type[LInfinity | Max]
    if kink.name == "infinity" or (kink.name == "max" and inner and inner.name == "abs"):
        absolute = part if kink.name == "infinity" else operand
        peak, (mapping, axis) = LInfinity, as_lines(reading.smooth_operand(absolute), kink)
    elif kink.name in ("max", "min") and reading.is_smooth(operand):
        formula, sign = reading.formula(operand), kink.sign
        peak, (mapping, axis) = Max, as_lines(formula if sign > 0.0 else -formula, kink)
    else:
        peak, mapping, axis = Max, table_of(reading, part).whole(), 1
    if weights.size == 1:
        is_one_line = math.prod(reading.shape(part)) == 1
        return Penalty(peak(weights[0], None if is_one_line else axis), mapping, sign=sign)
    return Penalty(peak(1.0, axis), np.expand_dims(weights, axis or 0) * mapping, sign=sign)
