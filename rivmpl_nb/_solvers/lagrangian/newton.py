"""One semismooth Newton step on the Lagrangian, damped as Levenberg and Marquardt do."""

import math
from typing import NamedTuple

import numpy as np

from ..._linalg import EPS, Matrix
from ..newton.conjugate_gradient import CONCAVE, SOLVED, TOO_LONG
from ..newton.system import NewtonSystem, Orders, Solution
from .augmented_term import AugmentedTerm
from .kernels import Kernels
from .rounding import Rounding
from .scaling import Scaling

# The damping is a factor times the gradient over the length of x, which keeps the convergence
# quadratic where minimizers are not isolated. Full steps lower the factor, and short ones raise it.
_FIRST_FACTOR, _LEAST_FACTOR, _MOST_FACTOR, _CHANGE = 1e-2, 1e-3, 1e6, 4.0
FULL, CUT, _LEAST_CUT = 0.7, 0.5, 0.25  # sizes of a step
_FLAT = 0.25  # the share of its slope at which a line search ends: inside the first kink
_CLOSE_FACTOR = 0.3  # near a minimizer, where much less would let x drift along a symmetry
_LONGEST = 1e3  # step that a line search tries
# Of the length of x: a step that is only rounding, and one that is if the line search cuts it.
_NO_MOVE, _STUCK = 100.0 * EPS, 1e-12
_LEAST_REWEIGHTING = 1e-3
_PROXIMAL = 3.0  # times the damping that just keeps the Lagrangian convex
_PASSES = 5  # in which entries that would cross their bounds are put on them


class Accuracy(NamedTuple):
    """What CG is to reach. See `conjugate_gradient.ORDERS`."""

    goal: float
    wish: float
    limit: float
    resolution: float  # of the length of x: how far rounding errors in the gradient may move it
    deadline: float = 0.0
    grace: float = 0.0
    is_plain: bool = False  # no reweighting
    is_close: bool = False  # to a minimizer


class Step(NamedTuple):
    size: float = 1.0  # from the line search
    move: float = 0.0  # its length, relative to x
    decrease: float = 0.0
    decrement: float = 0.0  # twice what the model promised
    force_before: float = math.inf
    force: float = math.inf
    damped: float = 0.0  # the force that the damping took
    is_undamped: bool = True
    is_solved: bool = False
    is_at_floor: bool = False  # it began with a gradient, or took a step, that is only rounding
    is_concave: bool = False
    is_direct: bool = False
    damping: float = 0.0
    cg_steps: int = 0


class Newton:
    def __init__(self, kernels: Kernels, scaling: Scaling) -> None:
        self.kernels, self.scaling, self.system = kernels, scaling, NewtonSystem(kernels)
        self.direction = self.system.vectors.step
        # Where every term is an l1 norm, reweighting holds the steps back in place of damping.
        self.is_reweighted = bool(kernels.terms) and all(part.l1_weight for part in kernels.terms)
        self.count, self.turning = 0, list[AugmentedTerm]()
        self.restart()

    def restart(self) -> None:
        self.trust = math.inf  # the radius where the model is not convex, relative to x
        self.factor, self.reweighting, self.last = _FIRST_FACTOR, 0.0, Step()

    def step(self, accuracy: Accuracy, rounding: Rounding) -> Step:
        kernels, direction = self.kernels, self.direction
        value, force = kernels.value, kernels.force()
        length = max(self.scaling.length(), self.scaling.rows.way, force)
        reweighting = 0.0 if accuracy.is_plain else self.reweighting
        self.system.linearize(reweighting)

        factor = _CLOSE_FACTOR if accuracy.is_plain else self.factor
        factor = max(factor, _CLOSE_FACTOR * accuracy.is_close)
        damping = factor * max(force - rounding.gradient, 0.0)
        damping += rounding.least_gradient / accuracy.resolution
        damping = damping / length if force else 1.0
        radius = min(1.5 * force / damping, self.trust * length)  # no convex model goes further
        goals = accuracy.goal, accuracy.wish, accuracy.deadline, rounding.gradient
        orders = Orders(damping, *goals, radius, accuracy.limit, accuracy.grace)
        found, proximal = self._find_direction(orders, accuracy.is_plain)
        decrement = -kernels.metric.inner(kernels.gradient, direction)
        reach = kernels.length(direction)
        if reweighting:
            kernels.hessian.foresee(direction, reweighting)

        # Far from the constraints a penalty is too weak to stretch a step.
        longest = 1.0 if proximal else _CHANGE if kernels.constraints else _LONGEST
        size = kernels.line_search.search(direction, np.array([[_FLAT, rounding.value, longest]]))
        kernels.monitor.run.counts_in_x[1] += 1
        kernels.add_work(kernels.cost.step)
        is_solved = found.outcome == SOLVED
        is_still = is_solved and reach <= (_STUCK if size < CUT else _NO_MOVE) * length
        self.count += 1
        self.last = Step(
            size=size,
            move=size * reach / length if reach else 0.0,
            decrease=value - kernels.value,
            decrement=decrement,
            force_before=force,
            force=kernels.force(),
            damped=found.damping * reach,
            is_undamped=(found.damping - proximal) * reach**2 <= 0.5 * decrement,
            is_solved=is_solved,
            is_at_floor=force <= rounding.gradient or is_still,
            is_concave=found.outcome == CONCAVE or found.damping > damping + proximal,
            is_direct=found.is_direct,
            damping=found.damping,
            cg_steps=found.steps,
        )
        self._adapt(self.last, reweighting, found.outcome)
        return self.last

    def _find_direction(self, orders: Orders, is_plain: bool) -> tuple[Solution, float]:
        """Returns the proximal damping too, which begins once the Lagrangian has shown concave."""
        proximal = self._proximal_damping()
        damped = orders._replace(damping=orders.damping + proximal)
        found = self.system.solve(-self.kernels.gradient, damped, self.last.size > FULL)
        if not proximal and (found.outcome == CONCAVE or found.damping > orders.damping):
            self.turning = [
                part
                for part in self.kernels.terms
                if _is_curved(self.kernels, part) or (is_plain and part.term.is_constraint)
            ]
            if self._proximal_damping():
                return self._find_direction(orders, is_plain)
        return self._keep_within_bounds(found, damped) if self.kernels.bounds else found, proximal

    def _proximal_damping(self) -> float:
        """That of the proximal method of multipliers: it keeps the Lagrangian convex on a symmetry.

        There the multipliers of a norm or of a constraint turn with x. Held fixed, they lower the
        Lagrangian by about |xi|^2 / sigma within one length of x.
        """
        total = 0.0
        for part in self.turning:
            scaled = part.xi / part.weights if part.state[0]["is_weighted"] else part.xi
            total += self.kernels.metric.inner(scaled, part.xi) / part.state[0]["sigma"]
        return _PROXIMAL * total / self.scaling.length() ** 2 if total else 0.0

    def _adapt(self, step: Step, reweighting: float, outcome: float) -> None:
        is_bounded = outcome == CONCAVE or (outcome == TOO_LONG and self.trust < math.inf)
        # A kink that cuts the step says nothing against the model, so the radius falls only so far.
        reached = step.move * max(1.0, _LEAST_CUT / step.size) if step.size else 0.0
        self.trust = (2.0 * reached or math.inf) if is_bounded else _CHANGE * self.trust
        size = step.size
        change = 1.0 / _CHANGE if size > FULL else CUT / max(size, CUT / _CHANGE)
        most = 1.0 if self.is_reweighted else _MOST_FACTOR
        self.factor = min(max(change * self.factor, _LEAST_FACTOR), most)
        if size > FULL:
            self.reweighting = change * reweighting * (reweighting > _LEAST_REWEIGHTING)
        elif any(part.l1_weight for part in self.kernels.terms):
            self.reweighting = min(max(change * reweighting, _LEAST_REWEIGHTING), 1.0)

    def _keep_within_bounds(self, found: Solution, orders: Orders) -> Solution:
        """Put the entries that would cross a bound on it, and solve again for the others.

        That ends when it no longer lowers the model. The line search projects what still crosses.
        """
        kernels, direction, free = self.kernels, self.direction, self.kernels.lagrangian.free
        below, above = kernels.bounds.lower - kernels.x, kernels.bounds.upper - kernels.x
        fixed, product = np.zeros((2, *direction.shape))
        for _ in range(_PASSES):
            kept = direction.copy()
            within = np.clip(direction, below, above)
            crosses = (within != direction) & (free > 0.0)
            if not crosses.any():
                break
            free[crosses], fixed[crosses] = 0.0, within[crosses]
            kernels.hessian.multiply(fixed, product, found.damping)
            again = self.system.solve(
                -kernels.gradient - product, orders._replace(damping=found.damping)
            )
            direction += fixed
            if not self._model(direction, again.damping) < 0.0:
                direction[:] = kept
                break
            found = again
        direction += 1e-12 * fixed  # so that rounding does not leave them just short of it
        return found

    def _model(self, step: Matrix, damping: float) -> float:
        kernels = self.kernels
        kernels.hessian.multiply_ambient(step, product := np.empty_like(step))
        kernels.metric.add_damping(step, product, damping)
        return kernels.metric.inner(step, kernels.gradient + 0.5 * product)


def _is_curved(kernels: Kernels, part: AugmentedTerm) -> bool:
    """Of a linearized term. Where theta is polyhedral, the Jacobian of its prox is a projection."""
    if part.is_separable:
        return False
    once, twice, step = part.term.scratch, part.change, 1.0 / part.state[0]["sigma"]
    jacobian = kernels.twins(part.term.regularizer).prox_jacobian
    jacobian(part.shifted, step, kernels.probes_for(part).random(0), once)
    jacobian(part.shifted, step, once, twice)
    return kernels.norm(once - twice) > _NO_MOVE * kernels.norm(once)
