"""Chooses the point from which the next step is taken, ahead of the current one.

Momentum is the better guide while the objective curves down or the zeros still change, and L-BFGS
once they have settled. Each hands over to the other when it fails.
"""

import math

import numpy as np

from ..._compile import Compiled
from ..._linalg import Matrix, combine, copy, norm, scale
from ..._threads import entrywise
from ..model.certificate import Certificate
from ..model.quasi_newton import QuasiNewton
from .subproblem import Subproblem

RESUMED_STREAK = 3  # momentum resumes at one half
LONGEST_MOVE = 0.5  # of the length of x: a retraction bends longer ones out of their direction
UNSEEN_STREAK = 20  # steps of momentum whose gain is below rounding, before L-BFGS takes over
# A step falls back into a valley if it leaves less than this share of the excess. With more, the
# method follows poor extrapolations; with less, it retreats from good ones.
VALLEY_SHARE = 0.3
# A step falls into a kink if it promises more than this multiple of alpha |v|^2.
KINK_DECREASE = 3.0
# A failure cuts the trust in L-BFGS by this factor. Below the least, momentum takes over.
DISTRUST, LEAST_TRUST = 0.25, 0.3


class Accelerator(Compiled):
    def __init__(
        self, subproblem: Subproblem, certificate: Certificate, pairs: QuasiNewton
    ) -> None:
        self.subproblem, self.model, self.enabled = subproblem, subproblem.model, pairs.memory > 0
        self.scales, self.certificate = subproblem.scales, certificate
        self.quasi_newton, model = pairs, self.model
        self.has_preconditioner = model.is_one_term and model.terms[0].mapping.has_preconditioner
        self.point, self.direction, self.tangent = np.empty((3, *self.model.point.shape))
        self.ahead = False  # the next step starts at `point`
        self.uses_momentum = True
        self.streak = 0  # steps since the last failure
        self.trust = 1.0  # the share of the L-BFGS direction, beside the plain step

    def restart(self) -> None:
        self.ahead, self.uses_momentum, self.streak, self.trust = False, True, 0, 1.0
        self.quasi_newton.forget()

    def extrapolate(self, old: Matrix, new: Matrix, wanted: bool) -> None:
        """Set `point`, after the subproblem's step has moved the iterate from `old` to `new`."""
        model, step, direction = self.model, self.subproblem.step, self.direction
        self.ahead = False
        if not (self.enabled and wanted):
            return
        self.quasi_newton.observe(self.model.point, self.certificate.residual)
        self.streak += 1
        if self.streak > 1:
            self.trust = min(1.0, 2.0 * self.trust)
        if self.uses_momentum or self.quasi_newton.size() == 0:
            share, gradient = self.streak / (self.streak + 3.0), self.certificate.residual
            slope = _momentum(old, new, share, step, gradient, direction)
            if self.uses_momentum and self.momentum_is_spent(slope):
                self.hand_over()
        if not self.uses_momentum and self.quasi_newton.size() > 0:
            self.quasi_newton.direction(direction, 1.0 if self.can_precondition() else 0.0)
            if self.trust < 1.0:
                combine(1.0 - self.trust, step, self.trust, direction, direction)
        model.manifold.project(model.point, direction, self.tangent)
        size = norm(self.tangent)
        if size > LONGEST_MOVE * self.scales.length > 0.0:
            scale(LONGEST_MOVE * self.scales.length / size, self.tangent, self.tangent)
        model.manifold.retract(model.point, self.tangent, self.point)
        self.ahead = math.isfinite(norm(self.point))

    def can_precondition(self) -> bool:
        return self.has_preconditioner and self.model.is_folded[0]

    def momentum_is_spent(self, slope: float) -> bool:
        if self.streak <= RESUMED_STREAK + 2:
            return False
        # Below the rounding of the objective, momentum can crawl for ever and never fail.
        unseen = self.streak > UNSEEN_STREAK and self.subproblem.decrease < self.scales.rounding()
        return slope > 0.0 or unseen or self.can_precondition()

    def falls_back_into_valley(self, current: float, value: float) -> bool:
        """Whether a step from `point` undid most of its excess over the current objective.

        A long move leaves a curved valley of theta(F), and steps then fall back into it quickly.
        """
        return self.ahead and 0.0 < value - current < VALLEY_SHARE * (self.model.fun - current)

    def go_on_from(self, point: Matrix) -> None:
        copy(point, self.point)

    def retreat(self) -> None:
        """The step from `point` did not lower the objective enough."""
        sub = self.subproblem
        # A step that mostly falls into a kink says nothing about the curvature along it.
        if sub.decrease < KINK_DECREASE * sub.alpha * sub.square:
            self.quasi_newton.observe(self.model.point, self.certificate.residual)
        self.ahead = False
        self.hand_over()

    def hand_over(self) -> None:
        self.streak = 0
        if self.uses_momentum:
            self.uses_momentum, self.trust = False, 1.0
        elif self.trust > LEAST_TRUST:
            self.trust *= DISTRUST
        else:
            self.uses_momentum, self.streak = True, RESUMED_STREAK


@entrywise
def _momentum(
    old: Matrix, new: Matrix, share: float, step: Matrix, gradient: Matrix, out: Matrix
) -> float:
    """out = step + share * (new - old). Returns the slope along new - old."""
    slope = 0.0
    for i in range(out.size):
        move = new[i] - old[i]
        out[i] = step[i] + share * move
        slope += move * gradient[i]
    return slope
