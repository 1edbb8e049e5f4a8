"""The residuals that prove a point nearly stationary, and that anyone can recheck.

`success` also needs the estimate of `lagrangian/verification.py`, since how near that is to a
minimum depends on the conditioning.
"""

import math

import numpy as np

from ..._compile import Compiled, kernel
from ..._linalg import Matrix, combine, distance
from ..._threads import entrywise
from .scales import Scales, ratio

# Of the strongest term's force: a floor that keeps the gradient's scale above its rounding.
_STRONGEST_SHARE = 1e-6


class Certificate(Compiled):
    def __init__(self, scales: Scales) -> None:
        self.model, self.scales = scales.model, scales
        self.total, self.residual = np.empty((2, *self.model.point.shape))
        self.gradient_scale, self.term_scales = 0.0, np.full(len(self.model.terms), math.nan)
        self.floor = np.zeros(1)  # on the gradient's scale, where all first derivatives vanish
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
        return max(smooth or weakest, _STRONGEST_SHARE * max(scales.force, self.floor[0]))

    def stationarity(self) -> float:
        """What a method lowers until its point is verified."""
        return self.strictness * self.residuals()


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
