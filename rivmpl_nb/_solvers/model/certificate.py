"""What `success` means: `residuals()` and `estimated_error(...)` are both at most tol.

The residuals prove that x is nearly stationary, and anyone can recheck them. How near that is to a
minimum depends on the conditioning, so Newton's method is then run from x (`lagrangian/trial.py`),
and how far it gets is the estimate of the error.
"""

import math

import numpy as np

from ..._compile import Compiled, kernel
from ..._linalg import EPS, Matrix, combine, distance
from ..._threads import entrywise
from .scales import Scales, ratio

# What success allows, in units of tol and relative to the objective or to the length of x. Each
# keeps a margin of about ten under what the docs promise, since each is an estimate.
DISTANCE = 100.0  # from x to the minimizer
MOVED_ZEROS = 10.0  # the norm of the entries that are zero at only one of the two
UNEXPLAINED = 5.0  # the gain within one length of x of the gradient that Newton's steps left
EXACT_FIT = 1e-3  # of each entry of x: a fit whose error such a change outweighs needs no estimate
ZERO = 10.0  # rounding errors: an objective this small is zero, and has no relative error
# A minimizer counts as not isolated, and its distance is ignored, once this many trials in a row
# have only drifted along a curved valley with less than this share of the typical curvature,
# each for a gain below this share of tol.
DRIFTS, FLAT, DRIFT_GAIN = 3, 1e-8, 0.03
# Of the strongest term's force: a floor that keeps the gradient's scale above its rounding.
_STRONGEST_SHARE = 1e-6


class Certificate(Compiled):
    def __init__(self, scales: Scales) -> None:
        self.model, self.scales = scales.model, scales
        self.total, self.residual = np.empty((2, *self.model.point.shape))
        self.gradient_scale, self.term_scales = 0.0, np.full(len(self.model.terms), math.nan)
        self.gap = self.distance = self.error = math.nan  # from `estimated_error`
        self.strictness = 1.0  # by how much the residuals were found to understate the error

    def residuals(self) -> float:
        """Definition 2.1 of the paper at the model's point, with the terms' z and xi.

        It leaves P(grad f + F'^* xi) in `residual`.
        """
        model, total, mismatch = self.model, self.model.gradient, 0.0
        for i in range(len(model.terms)):
            term = model.terms[i]
            self.term_scales[i] = term.scales.size
            if not model.is_folded[i]:
                if not term.is_identity:
                    term.mapping.vjp(model.point, term.xi, self.residual)
                combine(1.0, term.xi if term.is_identity else self.residual, 1.0, total, self.total)
                total, error = self.total, _error(term.image, 1.0, term.z)
                mismatch = _larger(mismatch, ratio(error, term.scales.size))
        self.gradient_scale = max(self.least_scale(), distance(total, model.smooth_gradient))
        model.manifold.project(model.point, total, self.residual)
        return _larger(
            mismatch, ratio(_error(self.residual, 0.0, self.residual), self.gradient_scale)
        )

    def least_scale(self) -> float:
        """Every force can vanish at the solution, so this counts those one length of x away."""
        model, scales = self.model, self.scales
        smooth = max(model.smooth_norm, scales.curvature * scales.length)
        weakest = scales.force
        for i in range(len(model.terms)):
            force = model.terms[i].scales.variation / scales.unit_length()
            if model.is_folded[i]:
                smooth = max(smooth, force)
            elif force > 0.0:
                weakest = min(weakest, force)
        return max(smooth or weakest, _STRONGEST_SHARE * scales.force)

    def estimated_error(
        self, gap: float, unexplained: float, distance: float, zeros: float, noise: float
    ) -> float:
        """The gaps are differences of the objective, whose rounding error is `noise`."""
        size = abs(self.model.fun)
        excess = max(gap - noise, 0.0) + unexplained / UNEXPLAINED
        relative = 0.0 if size <= ZERO * noise else ratio(excess, size)
        self.gap, self.distance = max(gap, 0.0), distance
        self.error = _larger(relative, _larger(distance / DISTANCE, zeros / MOVED_ZEROS))
        return self.error

    def stationarity(self) -> float:
        """What a method lowers until it asks for an estimate."""
        return self.strictness * self.residuals()

    def tighten(self, tol: float) -> float:
        """After an estimate that failed: make the stationarity at this point show its error."""
        error = self.error if 3.0 * tol < self.error < math.inf else 3.0 * tol
        self.strictness = min(error / self.residuals(), 1.0 / EPS)
        return error


@entrywise
def _error_sums(a: Matrix, factor: float, b: Matrix) -> tuple[float, float]:
    squares = sizes = 0.0
    for i in range(a.size):
        error = a[i] - factor * b[i]
        squares += error * error
        sizes += abs(error)
    return squares, sizes


@kernel
def _error(a: Matrix, factor: float, b: Matrix) -> float:
    """The norm of a - factor * b, or a bound on it where the squares underflow."""
    squares, sizes = _error_sums(a, factor, b)
    return sizes if squares < 1e-290 else math.sqrt(squares)


@kernel
def _larger(a: float, b: float) -> float:
    """Unlike `max`, it passes a NaN on."""
    return a if a > b or math.isnan(a) else b
