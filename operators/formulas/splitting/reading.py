"""What splitting needs to know of each subexpression, for one shape of X."""

import math
from typing import Any

import numpy as np

from ..._protocol import Shape
from ..expression import Expression, text_of_operand
from ..formula import Formula, Reader
from ..graph import Node, with_kinks
from ..kinks import KINKS, Kink
from ..products import flat
from ..shaping import Value


class Reading(Reader):
    def __init__(self, operand: Any, shape: Shape) -> None:
        super().__init__(shape)
        x = Value(self.graph.input, shape)
        whole = self._value(as_formula(operand), x)
        self.values = self._values.get(x, {}) | {id(operand): whole}
        self.kinked = with_kinks(v.entries for v in self.values.values() if not v.is_constant)

    def shape(self, operand: Any) -> tuple[int, ...]:
        return self.values[id(operand)].shape

    def size(self, operand: Any) -> int:
        return math.prod(self.shape(operand))

    def node(self, operand: Any) -> Node:
        return self.values[id(operand)].entries

    def is_constant(self, operand: Any) -> bool:
        return self.values[id(operand)].is_constant

    def is_smooth(self, operand: Any) -> bool:
        return self.is_constant(operand) or self.node(operand) not in self.kinked

    def kink(self, operand: Any) -> Kink | None:
        is_kink = isinstance(operand, Expression) and operand.function in KINKS
        return self.node(operand).data[0] if is_kink else None

    def formula(self, operand: Any) -> Any:
        """For NumPy's functions: a mapping, or an array."""
        if not self.is_constant(operand):
            return as_formula(operand)
        is_dense = isinstance(operand, np.ndarray)
        return np.asarray(operand) if is_dense else flat(operand).reshape(operand.shape)

    def smooth_operand(self, part: Expression) -> Any:
        (operand,) = part.operands
        if not self.is_smooth(operand):
            raise misplaced(part, "has a kink inside another, which no term can hold")
        return as_formula(operand)

    def spread(self, constant: Any, shape: tuple[int, ...]) -> np.ndarray:
        """A constant operand, flat and as large as a result of this shape, or as one number."""
        return spread(self.formula(constant), shape)


def as_formula(operand: Any) -> Any:
    return Formula(operand) if isinstance(operand, Expression) else operand


def spread(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    is_ready = array.size in (1, math.prod(shape))  # also a vector beside a column
    return array.ravel() if is_ready else np.broadcast_to(array, shape).flatten()


def as_matrix(formula: Any, shape: tuple[int, ...]) -> tuple[Any, Shape]:
    """A formula of this shape as a mapping, with its shape as that."""
    if len(shape) > 2:
        return formula.reshape(-1, shape[-1]), (math.prod(shape[:-1]), shape[-1])
    rows, columns = (*shape, 1, 1)[:2]
    return formula, (rows, columns)


def as_rows(formula: Any, shape: tuple[int, ...], axes: tuple[int, ...]) -> Any:
    """A row for each entry of a reduction along these axes."""
    order = (*(k for k in range(len(shape)) if k not in axes), *axes)
    if order != tuple(range(len(shape))):
        formula = formula.transpose(order)
    elif len(shape) == 2 and len(axes) == 1:
        return formula
    return formula.reshape(-1, math.prod(shape[k] for k in axes))


def as_lines(formula: Any, kink: Kink) -> tuple[Any, int | None]:
    """A matrix that has the same reduction along one axis, or along all for None."""
    if math.prod(kink.reduced()) == 1:
        return as_matrix(formula, kink.shape)[0], None
    if len(kink.shape) == 2 and len(kink.axes) == 1:
        return formula, kink.axes[0]
    return as_rows(formula, kink.shape, kink.axes), 1


def misplaced(operand: Any, reason: str) -> ValueError:
    return ValueError(f"{text_of_operand(operand)} {reason}")
