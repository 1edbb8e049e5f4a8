"""A search along a retraction for a point where the Lagrangian has stopped falling steeply."""

import math

import numpy as np

from ..._compile import Compiled, Interface
from ..._linalg import Matrix, clip, copy, dot, scale
from ..._threads import entrywise
from ...operators._protocol import Manifold
from ..model.run import Run
from .function import Lagrangian
from .passes import slope_within

_ARMIJO, _TRIALS = 1e-4, 30
_FIRST_MOVE = 0.5  # of the length of x: a retraction bends longer ones out of their direction
_STRETCH = 4.0
_MARGIN = 0.02  # of the bracket, which a trial keeps from either end


class LineSearch(Compiled):
    def __init__(self, lagrangian: Lagrangian, manifold: Manifold, run: Run) -> None:
        """`manifold` is a prepared copy of the Lagrangian's, to stay at the search's start."""
        self.lagrangian, self.manifold, self.run = lagrangian, manifold, run
        self.state, self.point = lagrangian.state, lagrangian.point
        self.gradient, self.total = lagrangian.gradient, lagrangian.total
        self.lower, self.upper = lagrangian.lower, lagrangian.upper
        self.curved = 1.0 - manifold.flat_entries()
        self.start, self.move, self.trial = np.empty((3, *self.point.shape))

    def search(self, direction: Matrix, rules: Matrix) -> float:
        """Returns the step, which may be 0.

        `rules` holds the share of the first slope at which the search ends, the rounding error of
        the values, and the longest step. Slopes stay accurate when values have drowned in rounding.
        """
        flat, noise, longest = rules[0, 0], rules[0, 1], rules[0, 2]
        value, slope = self.state[0]["value"], self.slope(direction)
        self.begin()
        x_square, move_square = _squares(self.curved, self.point, direction)
        t = min(1.0, _FIRST_MOVE * math.sqrt(x_square / move_square)) if move_square > 0.0 else 1.0
        low, low_value, low_slope = 0.0, value, slope
        high, high_value, high_slope = math.inf, math.inf, math.inf
        for _ in range(_TRIALS if slope < 0.0 else 0):
            new_value, new_slope = self.go(direction, t), self.slope(direction)
            descends = -math.inf < new_value <= min(value + _ARMIJO * t * slope, low_value) + noise
            descends &= math.isfinite(new_slope)
            if descends and (abs(new_slope) <= -flat * slope or (new_slope < 0.0 and t >= longest)):
                return t
            if descends and new_slope < 0.0:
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
        return low

    def slope(self, direction: Matrix) -> float:
        if self.lower.size:
            return slope_within(self.point, self.lower, self.upper, self.total, direction)
        return dot(self.gradient, direction)

    def begin(self) -> None:
        """At the Lagrangian's point."""
        copy(self.point, self.start)
        self.manifold.linearize(self.start)

    def go(self, direction: Matrix, t: float) -> float:
        if t == 0.0:
            return self.lagrangian.evaluate(self.start)
        scale(t, direction, self.move)
        self.manifold.retract(self.start, self.move, self.trial)
        if self.lower.size:
            clip(self.trial, self.lower, self.upper, self.trial)
        return self.lagrangian.evaluate(self.trial)

    _interface = Interface("LineSearch", [search, begin, go])


@entrywise
def _squares(weights: Matrix, a: Matrix, b: Matrix) -> tuple[float, float]:
    first = second = 0.0
    for i in range(a.size):
        first += weights[i] * a[i] * a[i]
        second += weights[i] * b[i] * b[i]
    return first, second
