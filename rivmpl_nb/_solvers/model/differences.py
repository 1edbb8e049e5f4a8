"""Hessian products by a difference of gradients, for operators that have no `hvp`."""

import math
from typing import Any

import numpy as np

from ..._compile import Compiled
from ..._linalg import Matrix, combine, copy, copy_changes, difference
from ..._threads import entrywise
from ...operators._protocol import Mapping, Pattern, Shape, Smooth

_STEP = 3e-7  # of an entry's size, at most: near the root of the machine precision


class DifferenceSteps(Compiled):
    """Chooses steps that suit each entry, and that stay within the bounds on x."""

    def __init__(self, x: Matrix, lower: Matrix, upper: Matrix) -> None:
        self.lower, self.upper = lower, upper  # without entries if there are no bounds
        # What is added to |x| for the size of an entry. `Scaling` knows better later.
        self.least_sizes = np.where(x != 0.0, np.abs(x), math.sqrt(np.mean(x * x)) or 1.0)
        self.share = np.array([_STEP])  # less for a function that bends more sharply
        self.moved: Any = np.empty(x.shape)
        self.rest = np.empty(lower.shape)

    def step(self, x: Matrix, v: Matrix) -> float:
        """By a norm that is near the maximum, but is a sum."""
        squares, fourths = _relative_powers(x, self.least_sizes, v)
        if not 0.0 < fourths < math.inf:
            return self.share[0] / math.sqrt(squares) if squares > 0.0 else 1.0
        return self.share[0] / fourths**0.25

    def go(self, x: Matrix, h: float, v: Matrix) -> bool:
        """Set `moved` to x + h v. Returns whether bounds kept some entries, which are in `rest`."""
        combine(1.0, x, h, v, self.moved)
        moved, rest, is_kept = self.moved.ravel(), self.rest.ravel(), False
        lower, upper, start, along = self.lower.ravel(), self.upper.ravel(), x.ravel(), v.ravel()
        for i in range(rest.size):
            is_inside = lower[i] <= moved[i] <= upper[i]
            moved[i], rest[i] = (moved[i], 0.0) if is_inside else (start[i], along[i])
            is_kept |= not is_inside
        return is_kept


@entrywise
def _relative_powers(x: Matrix, least: Matrix, v: Matrix) -> tuple[float, float]:
    squares = fourths = 0.0
    for i in range(v.size):
        share = v[i] / (abs(x[i]) + least[i])
        squares += share * share
        fourths += (share * share) * (share * share)
    return squares, fourths


class _DifferencedSmooth(Smooth):
    has_hvp = True

    def __init__(self, smooth: Smooth, steps: DifferenceSteps) -> None:
        self.smooth, self.steps = smooth, steps
        self.is_zero, self.is_quadratic = smooth.is_zero, smooth.is_quadratic
        self.base, self.other = np.empty((2, *steps.moved.shape))

    def hessian_sparsity(self, shape: Shape) -> Pattern:
        return self.smooth.hessian_sparsity(shape)

    def value(self, x: Matrix) -> float:
        return self.smooth.value(x)

    def gradient(self, x: Matrix, out: Matrix) -> None:
        self.smooth.gradient(x, out)
        copy(out, self.base)

    def value_and_gradient(self, x: Matrix, out: Matrix) -> float:
        value = self.smooth.value_and_gradient(x, out)
        copy(out, self.base)
        return value

    def hvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        steps = self.steps
        h = steps.step(x, v)
        has_rest = steps.go(x, h, v)
        self.smooth.gradient(steps.moved, out)
        if has_rest:  # those entries step the other way
            steps.go(x, -h, steps.rest)
            self.smooth.gradient(steps.moved, self.other)
        difference(1.0 / h, out, self.other if has_rest else self.base, out)


class _RememberedSmooth(_DifferencedSmooth):
    """For a function in Python, which is slow. A solve often returns to its last point."""

    def __init__(self, smooth: Smooth, steps: DifferenceSteps) -> None:
        super().__init__(smooth, steps)
        self.point, self.known = np.zeros_like(self.base), np.full(1, math.nan)  # and its value

    def gradient(self, x: Matrix, out: Matrix) -> None:
        self.value_and_gradient(x, out)

    def value_and_gradient(self, x: Matrix, out: Matrix) -> float:
        if copy_changes(x, self.point) > 0.0 or math.isnan(self.known[0]):
            self.known[0] = math.nan  # in case it raises
            self.known[0] = self.smooth.value_and_gradient(x, self.base)
        copy(self.base, out)
        return self.known[0]


class DifferencedMapping(Mapping):
    """The second-order kernels of a mapping. `nearby` is a copy of it, for other points."""

    has_vjp_change = True

    def __init__(self, nearby: Mapping, output: Shape, steps: DifferenceSteps) -> None:
        self.nearby, self.steps = nearby, steps
        self.base, self.other = np.empty((2, *steps.moved.shape))
        self.image, self.weights = np.empty((2, *output))

    def hold_weights(self, x: Matrix, w: Matrix) -> None:
        self.pull(x, w, self.base)

    def pull(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        self.nearby.linearize(x, self.image)
        self.nearby.vjp(x, w, out)

    def vjp_change(self, x: Matrix, w: Matrix, v: Matrix, dw: Matrix, out: Matrix) -> None:
        steps = self.steps
        h = steps.step(x, v)
        has_rest = steps.go(x, h, v)
        combine(1.0, w, h, dw, self.weights)
        self.pull(steps.moved, self.weights, out)
        if has_rest:
            steps.go(x, -h, steps.rest)
            self.pull(steps.moved, w, self.other)
        difference(1.0 / h, out, self.other if has_rest else self.base, out)


def with_hvp(smooth: Smooth, steps: DifferenceSteps) -> Any:
    """For a prepared smooth term."""
    if smooth.has_hvp:
        return smooth
    return (_RememberedSmooth if smooth._runs_in_python else _DifferencedSmooth)(smooth, steps)
