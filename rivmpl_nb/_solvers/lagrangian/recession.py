"""The evidence for UNBOUNDED: a direction of recession, along which the objective keeps falling."""

import math

import numpy as np

from ..._linalg import EPS, Matrix
from ..newton.system import Orders
from .newton import Newton

# Decades of a ray: in which the objective falls, unless rounding hides that after the first few,
# and in which the rows hold, unless they overflow after those.
_LEAST_DECADES, _DECADES, _FEASIBLE_DECADES = 4, 12, 30
_ALONG_A_ROW = 1e-9  # of its reach: the violation that rounding in the ray's direction may cause
_FLAT, _PASSES = 1e-10, 4  # the curvature that counts as none, in the metric


class Recession:
    def __init__(self, newton: Newton) -> None:
        self.newton, self.kernels, self.scaling = newton, newton.kernels, newton.scaling
        self.milestone = self.kernels.monitor.start  # x when it was last a tenth as long
        self.fun, self.gain = math.nan, math.nan  # the objective there, and since the one before
        self.has_fallen = False  # such a gain has been larger than the one before

    def is_found(self) -> bool:
        """Looks along the way of x each time that it has grown tenfold."""
        kernels, earlier, x = self.kernels, self.milestone, self.kernels.x
        if not kernels.norm(x) > 10.0 * kernels.norm(earlier):
            return False
        fun = kernels.lagrangian.objective()
        is_falling = self.fun - fun > max(self.gain, 0.0)
        self.has_fallen |= is_falling
        self.milestone, self.fun, self.gain = x.copy(), fun, self.fun - fun
        if not earlier.any():
            return False
        growth = self._tangent(np.where(np.abs(x) > 2.0 * np.abs(earlier), x - earlier, 0.0))
        if self._falls_along(growth):
            return True
        return is_falling and self._falls_along(self._flattened(self._tangent(x - earlier)))

    def _tangent(self, move: Matrix) -> Matrix:
        kernels, tangent = self.kernels, np.empty_like(move)
        move[self._meets_bound(move)] = 0.0
        kernels.twins(kernels.hessian.manifold).project(kernels.x, move, tangent)
        return tangent

    def _meets_bound(self, direction: Matrix) -> np.ndarray:
        if not (bounds := self.kernels.bounds):
            return np.zeros(direction.shape, dtype=bool)
        return (
            np.where(
                direction > 0.0, bounds.upper, np.where(direction < 0.0, -bounds.lower, math.inf)
            )
            < math.inf
        )

    def _flattened(self, direction: Matrix) -> Matrix:
        """Its part in the null space of the Hessian, which holds the active rows too."""
        kernels, system, product = self.kernels, self.newton.system, np.empty_like(direction)
        length, free = kernels.length(direction), kernels.lagrangian.free
        for _ in range(_PASSES):
            if kernels.bounds:
                free[self._meets_bound(direction) | (direction == 0.0)] = 0.0
                direction *= free
            system.linearize(0.0)
            kernels.hessian.multiply(direction, product, 0.0)
            goal, limit = 1e-6 * kernels.force(product), kernels.cost.negligible
            system.solve(product, Orders(_FLAT, goal, goal, 0.0, 0.0, length, limit), False)
            direction -= system.vectors.step
        kernels.lagrangian.reevaluate()
        return self._tangent(direction) * (kernels.length(direction) > 0.01 * length)

    def _falls_along(self, direction: Matrix) -> bool:
        if not direction.any():
            return False
        search = self.kernels.line_search
        search.begin()
        falls = self._objective_falls(direction) and self._rows_hold(direction)
        search.go(direction, 0.0)
        return falls

    def _objective_at(self, direction: Matrix, t: float) -> float:
        self.kernels.line_search.go(direction, t)
        return self.kernels.lagrangian.objective()

    def _objective_falls(self, direction: Matrix) -> bool:
        """Each decade must gain as much as the last."""
        last, gain = self.fun, 0.0
        for decade in range(_DECADES):
            if (fun := self._objective_at(direction, t := 10.0**decade)) == -math.inf:
                break
            if not last - fun > 0.9 * gain:
                if decade < _LEAST_DECADES:
                    return False
                shaken = (self._objective_at(direction, t * (1.0 + k * EPS)) for k in (4, 8, 12))
                return 10.0 * max(abs(other - fun) for other in shaken) > gain
            last, gain = fun, last - fun
        return True

    def _rows_hold(self, direction: Matrix) -> bool:
        """The violation at x may remain, but must not grow."""
        if not self.kernels.constraints:
            return True
        self.kernels.line_search.go(direction, 0.0)
        at_x = self.scaling.violation()
        for decade in range(1, _FEASIBLE_DECADES):
            self.kernels.line_search.go(direction, t := 10.0**decade)
            if not (violation := self.scaling.violation()) <= _ALONG_A_ROW + 100.0 * at_x / t:
                return decade >= _DECADES and not math.isfinite(violation)
        return True
