"""Nested maxima and absolute values as one maximum: abs(F) - 1 is that of F - 1 and -F - 1."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..expression import Expression
from ..graph import in_order
from ..selection import JOINS, SELECTIONS, joined, mover, selected
from .reading import Reading, as_rows, misplaced, spread

_NO_MAXIMUM = (
    "is no maximum of smooth formulas, as it must be inside a maximum or a constraint. A further "
    "variable t from op.Product can stand for a kink K, with the constraint K <= t"
)


class Table(NamedTuple):
    """`sign` times an expression has the largest entry of each row of the blocks, side by side."""

    sign: float
    blocks: list[Any]
    width: int

    def whole(self) -> Any:
        return self.blocks[0] if len(self.blocks) == 1 else np.hstack(self.blocks)

    def on_rows(self, rows: np.ndarray) -> "Table":
        return self._replace(blocks=[self.whole()[rows]])


def table_of(reading: Reading, root: Any) -> Table:
    def kinked_operands(part: Any) -> list[Any]:
        if not isinstance(part, Expression):
            raise misplaced(part, _NO_MAXIMUM)
        return [operand for operand in part.operands if not reading.is_smooth(operand)]

    tabulation = _Tabulation(reading)
    for part in in_order([root], kinked_operands):
        tabulation.tables[id(part)] = tabulation.of_part(part)
    return tabulation.tables[id(root)]


class _Tabulation:
    def __init__(self, reading: Reading) -> None:
        self.reading, self.tables = reading, dict[int, Table]()

    def of_operand(self, operand: Any, sign: float, part: Expression, broadcasts: bool) -> Table:
        if (table := self.tables.get(id(operand))) is None:
            column = self.reading.formula(operand).reshape(-1, 1)
            table = Table(sign, [column if sign > 0.0 else -column], 1)
        if table.sign != sign:
            raise misplaced(part, _NO_MAXIMUM)
        shape, own = self.reading.shape(part), self.reading.shape(operand)
        if not broadcasts or math.prod(own) == math.prod(shape):
            return table
        return table.on_rows(np.broadcast_to(np.arange(math.prod(own)).reshape(own), shape).ravel())

    def of_part(self, part: Expression) -> Table:
        reading, function = self.reading, part.function
        if reading.kink(part):
            return self.of_kink(part)
        kinked = [k for k, operand in enumerate(part.operands) if id(operand) in self.tables]
        table = self.tables[id(part.operands[kinked[0]])]
        if function in ("positive", "negative", "reshape", "ravel"):
            return table._replace(sign=-table.sign) if function == "negative" else table
        if function in ("add", "subtract", "multiply", "divide") and len(kinked) == 1:
            return self.of_arithmetic(part, kinked[0], table.sign)
        if function in JOINS:
            return self.of_join(part, table.sign)
        if function == "index" or function in SELECTIONS:
            rows = selected(mover(function, part.options), reading.shape(part.operands[0]))
            if rows.min() >= 0:
                return table.on_rows(rows.ravel())
        raise misplaced(part, _NO_MAXIMUM)

    def of_kink(self, part: Expression) -> Table:
        kink = self.reading.node(part).data[0]
        if kink.name in ("maximum", "minimum"):
            a, b = (self.of_operand(operand, kink.sign, part, True) for operand in part.operands)
            return Table(kink.sign, a.blocks + b.blocks, a.width + b.width)
        if kink.name in ("abs", "infinity"):
            column = self.reading.smooth_operand(part).reshape(-1, 1)
            table = Table(1.0, [column, -column], 2)
        elif kink.name in ("max", "min"):
            table = self.of_operand(part.operands[0], kink.sign, part, False)
        else:
            raise misplaced(part, _NO_MAXIMUM)
        if kink.name == "abs":
            return table
        shape, axes = (*kink.shape, table.width), (*kink.axes, len(kink.shape))
        rows = as_rows(table.whole().reshape(shape), shape, axes)
        return Table(kink.sign, [rows], math.prod(shape[k] for k in axes))

    def of_arithmetic(self, part: Expression, side: int, sign: float) -> Table:
        table, other = (
            self.of_operand(part.operands[side], sign, part, True),
            part.operands[1 - side],
        )
        if part.function in ("add", "subtract"):
            turn = -1.0 if part.function == "subtract" else 1.0
            (shift,) = self.of_operand(other, turn * sign, part, True).blocks
            return Table(sign * turn**side, [table.whole() + shift], table.width)
        if self.reading.is_constant(other) and (part.function == "multiply" or side == 0):
            factors = spread(self.reading.formula(other), self.reading.shape(part))[:, None]
            if factors.min() >= 0.0 or factors.max() <= 0.0:
                scaled = getattr(np, part.function)(table.whole(), np.abs(factors))
                return Table(sign if factors.min() >= 0.0 else -sign, [scaled], table.width)
        raise misplaced(part, _NO_MAXIMUM)

    def of_join(self, part: Expression, sign: float) -> Table:
        """A narrower table repeats its last column."""
        tables = [self.of_operand(operand, sign, part, False) for operand in part.operands]
        columns = np.arange(max(table.width for table in tables))
        padded = [table.whole()[:, np.minimum(columns, table.width - 1)] for table in tables]
        shapes = [self.reading.shape(operand) for operand in part.operands]
        rows = joined(partial(getattr(np, part.function), **part.options), shapes)
        return Table(sign, [np.vstack(padded)], columns.size).on_rows(rows.ravel())
