"""An objective as a smooth term plus its kinks, each with the weights that it has in the sum."""

from typing import Any

import numpy as np

from rivmpl_nb._linalg import Matrix

from ..._protocol import Shape
from ...mappings.identity import Identity
from ..expression import Expression
from ..formula import Formula
from ..graph import Node, in_order, split
from ..linear_maps import pulled_back
from ..selection import JOINS
from .penalties import Penalty, penalty_for
from .reading import Reading, as_formula, misplaced

_ADDITIVE = ("add", "subtract", "where", *JOINS)  # other linear functions take zero to zero


def split_objective(objective: Formula, shape: Shape) -> tuple[Any, list[Penalty]]:
    """The smooth formula, if any, and a penalty for each kink, in the order they were written."""
    root = objective.expression
    reading = Reading(root, shape)
    if reading.size(root) != 1:
        raise misplaced(root, f"has the shape {reading.shape(root)}, not one number. Add .sum()")
    parts = root.parts()
    weights, penalties = _weights_of_kinks(reading, parts), dict[Node, Penalty]()
    for part in parts:
        kink, node = reading.kink(part), reading.node(part)
        if kink and node in weights and node not in penalties:
            if (kink.sign * weights[node]).min() < 0.0:
                raise misplaced(
                    part,
                    f"is {'subtracted' if kink.sign > 0.0 else 'added'}, at least in part. Its "
                    "kink then points up, and no term can hold it",
                )
            penalties[node] = penalty_for(reading, part, np.abs(weights[node]))
    return _remainder(reading, root, penalties), list(penalties.values())


def _weights_of_kinks(reading: Reading, parts: list[Expression]) -> dict[Node, Matrix]:
    """The derivative of the objective by each outermost kink, which must be constant."""
    for operand in (operand for part in parts for operand in part.operands):
        if not (isinstance(operand, Expression) or reading.is_smooth(operand)):
            raise misplaced(operand, "has a kink inside a Composition. Write it as one formula")
    root, kinked = reading.node(parts[-1]), reading.kinked
    weights, found = {root: np.ones(1)}, {}
    for node in reversed(in_order([root], lambda node: node.inputs if node in kinked else ())):
        if node not in kinked or node not in weights:
            continue
        if node.kind == "kink":
            found[node] = weights[node]
            continue
        if (pulled := pulled_back(node, weights[node])) is None:
            raise misplaced(
                _first_to_need(node, reading, parts),
                "applies a function to a kink. Kinks may only be added, with constant weights. "
                "Only abs(F), a Euclidean norm and np.maximum(F, 0) may be squared",
            )
        for source, share in pulled:
            if source in kinked:
                weights[source] = weights.get(source, 0.0) + share
    return found


def _first_to_need(node: Node, reading: Reading, parts: list[Expression]) -> Expression:
    users = {node}
    for later in in_order([reading.node(parts[-1])], lambda node: node.inputs):
        if not users.isdisjoint(later.inputs):
            users.add(later)
    return next(part for part in parts if split(reading.node(part))[1] in users)


def _remainder(reading: Reading, root: Expression, penalties: dict[Node, Penalty]) -> Any:
    """The objective without its kinks. None stands for zero."""

    def kinked_operands(part: Expression) -> list[Expression]:
        inner = () if reading.kink(part) else part.operands
        return [operand for operand in inner if not reading.is_smooth(operand)]

    def zeros(operand: Any) -> Expression:
        return Expression("zeros_like", (Identity(),), {"shape": reading.shape(operand)})

    def rebuilt(part: Expression) -> Any:
        if reading.kink(part):
            if (remainder := penalties[reading.node(part)].remainder) is None:
                return None
            return remainder.reshape(reading.shape(part)).expression
        kept = [rest.get(id(operand), operand) for operand in part.operands]
        is_zero = [operand is None for operand in kept]
        if all(is_zero) or (any(is_zero) and part.function not in _ADDITIVE):
            return None
        if part.function in ("add", "subtract") and any(is_zero):
            side = is_zero.index(False)
            other = part.operands[side]
            if reading.shape(other) == reading.shape(part) and not reading.is_constant(other):
                is_negated = part.function == "subtract" and side == 1
                return Expression("negative", (kept[side],), {}) if is_negated else kept[side]
        operands = (zeros(o) if k is None else k for o, k in zip(part.operands, kept, strict=True))
        return Expression(part.function, tuple(operands), part.options)

    rest: dict[int, Any] = {}
    for part in in_order([] if reading.is_smooth(root) else [root], kinked_operands):
        rest[id(part)] = rebuilt(part)
    return as_formula(rest.get(id(root), root))
