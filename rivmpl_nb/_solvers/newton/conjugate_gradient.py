"""Preconditioned conjugate gradients on (H + damping D) d = r, as Steihaug truncates them."""

import math

import numpy as np

from ..._compile import Compiled, Interface
from ..._linalg import axpy, combine, dot, fill
from ..lagrangian.hessian import Hessian
from ..model.run import Run
from .preconditioners import Preconditioner

_STILL = 1.5  # the step has settled if a decade of the residual lengthens it by less than this

# Forces are in the metric's inverse, and the work is the Lagrangian's count.
ORDERS = np.dtype(
    [
        ("damping", "f8"),
        ("goal", "f8"),  # for the residual. It goes on beyond this while the step still grows,
        ("wish", "f8"),  # and on to this one
        ("deadline", "f8"),  # until the work reaches this.
        ("floor", "f8"),  # below it, a residual is rounding errors
        ("radius", "f8"),  # the longest step
        ("limit", "f8"),  # on its steps
        ("grace", "f8"),  # up to this work, it ignores an abort
    ]
)
UNFINISHED, SOLVED, TOO_LONG, CONCAVE = 0.0, 1.0, 2.0, 3.0


class Vectors:
    """What the solvers for different preconditioners share."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.step, self.residual, self.search, self.product = np.empty((4, *shape))
        self.orders, self.steps = np.zeros(1, ORDERS), np.zeros(1, dtype=np.int64)


class ConjugateGradient(Compiled):
    def __init__(
        self, hessian: Hessian, preconditioner: Preconditioner, vectors: Vectors, run: Run
    ) -> None:
        self.hessian, self.preconditioner, self.run = hessian, preconditioner, run
        self.lagrangian, self.metric, self.state = hessian.lagrangian, hessian.metric, hessian.state
        self.ambient, self.is_singular = hessian.total, preconditioner.is_singular
        self.step, self.residual, self.search = vectors.step, vectors.residual, vectors.search
        self.product, self.orders, self.steps = vectors.product, vectors.orders, vectors.steps

    def solve(self) -> float:
        """From `residual`. If the outcome is CONCAVE, `search` has negative curvature."""
        step, residual, search, product = self.step, self.residual, self.search, self.product
        metric, orders, state = self.metric, self.orders[0], self.state[0]
        fill(0.0, step)
        fill(0.0, search)
        size, previous, length = metric.force(residual), 1.0, 0.0
        unit, mark, marked_length = 0.0, math.inf, 0.0
        outcome, self.steps[0] = UNFINISHED, 0
        while True:
            is_late = state["work"] > orders["deadline"]
            if size <= orders["wish"] or (outcome == SOLVED and is_late):
                return SOLVED
            is_aborted = self.run.aborted() and state["work"] > orders["grace"]
            if is_aborted or self.steps[0] >= orders["limit"]:
                return outcome
            self.preconditioner.apply(residual, self.ambient)
            self.lagrangian.project(self.ambient, product)
            square = dot(residual, product)
            if self.is_singular:  # the residual stays along the directions that it leaves out
                unit = unit or size**2 / square
                enough = max(orders["wish"], 0.1 * orders["goal"] * is_late)
                square *= unit * square > enough**2
            if not square > 0.0:
                return SOLVED if square <= 0.0 else UNFINISHED
            combine(1.0, product, square / previous, search, search)
            self.hessian.multiply(search, product, orders["damping"])
            self.steps[0] += 1
            curvature, previous, reach = dot(search, product), square, metric.length(search)
            t = square / abs(curvature)
            if not math.isfinite(curvature):
                return UNFINISHED
            if curvature <= 0.0 or (
                length + t * reach > orders["radius"] and t > self.to_boundary(length, reach)
            ):
                if size <= orders["floor"]:  # it is rounding errors that found this direction
                    return SOLVED
                axpy(min(t, self.to_boundary(length, reach)), search, step)
                return TOO_LONG if curvature > 0.0 else CONCAVE
            axpy(t, search, step)
            axpy(-t, product, residual)
            size, length = metric.force(residual), metric.length(step)
            if size <= 0.1 * mark and size <= 10.0 * orders["goal"]:
                has_settled = length <= _STILL * marked_length and size <= orders["goal"]
                outcome, mark, marked_length = SOLVED if has_settled else UNFINISHED, size, length

    def to_boundary(self, length: float, reach: float) -> float:
        """How many times `search`, which is `reach` long, takes the step to the radius."""
        fill(0.0, self.ambient)
        self.metric.add_damping(self.search, self.ambient, 1.0)
        along, radius = dot(self.step, self.ambient) / reach, self.orders[0]["radius"]
        return (math.sqrt(along**2 + max(radius**2 - length**2, 0.0)) - along) / reach

    _interface = Interface("ConjugateGradient", [solve])
