"""A search along a retraction for a point where the Lagrangian has stopped falling steeply."""

import math

from ..._compile import Compiled
from ..._linalg import Matrix, copy, dot, norm, scale
from ..model.run import Run
from .hessian import Hessian

_ARMIJO, _TRIALS = 1e-4, 30
_FIRST_MOVE = 0.5  # of the length of x: a retraction bends longer ones out of their direction
_STRETCH = 4.0
_MARGIN = 0.02  # of the bracket, which a trial keeps from either end


class LineSearch(Compiled):
    def __init__(self, hessian: Hessian, run: Run) -> None:
        self.lagrangian, self.scales, self.run = hessian.lagrangian, hessian.scales, run
        self.manifold = hessian.nearby
        self.start, self.move, self.trial = hessian.moved, hessian.total, hessian.scratch
        self.decrease = 0.0

    def search(self, direction: Matrix, flat: float, noise: float, stretches: bool) -> float:
        """Move until the slope is `flat` times the first. Returns the step, which may be 0.

        Slopes stay accurate when differences of values have drowned in `noise`.
        """
        lagrangian = self.lagrangian
        value, slope = lagrangian.value, dot(lagrangian.gradient, direction)
        copy(lagrangian.point, self.start)
        self.manifold.linearize(self.start)
        t = min(1.0, _FIRST_MOVE * self.scales.unit_length() / (norm(direction) or 1.0))
        low, low_value, low_slope = 0.0, value, slope
        high, high_value, high_slope = math.inf, math.inf, math.inf
        for _ in range(_TRIALS if slope < 0.0 else 0):
            self.go(direction, t)
            new_value, new_slope = lagrangian.value, dot(lagrangian.gradient, direction)
            descends = new_value <= min(value + _ARMIJO * t * slope, low_value) + noise
            is_flat = abs(new_slope) <= -flat * slope or (
                t == 1.0 and new_slope < 0.0 and not stretches
            )
            if descends and is_flat and new_value > -math.inf:
                self.decrease = value - new_value
                return t
            if descends and -math.inf < new_slope < 0.0 and new_value > -math.inf:
                low, low_value, low_slope = t, new_value, new_slope
            else:
                high, high_value, high_slope = t, new_value, new_slope
            width = high - low
            if self.run.aborted() or width < 1e-6 * low:
                break
            if high == math.inf:
                t *= _STRETCH
                continue
            rise, turn = (high_value - low_value) / width, high_slope - low_slope
            share = -low_slope / turn  # exact for a parabola
            skew = abs(rise - 0.5 * (low_slope + high_slope))
            if skew > 0.1 * abs(turn) + noise / width:
                share = (high_slope - rise) / turn  # where the tangents meet: exact for a kink
                if not 0.0 < share < 1.0 or high_slope <= 0.0 or high_slope > -1e3 * low_slope:
                    share = max(-0.5 * low_slope / (rise - low_slope), 0.1)
            t = low + width * (min(max(share, _MARGIN), 1.0 - _MARGIN) if share > 0.0 else 0.1)
        self.go(direction, low)
        self.decrease = value - lagrangian.value
        return low

    def go(self, direction: Matrix, t: float) -> None:
        if t > 0.0:
            scale(t, direction, self.move)
            self.manifold.retract(self.start, self.move, self.trial)
        self.lagrangian.evaluate(self.trial if t > 0.0 else self.start)
