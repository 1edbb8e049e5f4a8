"""What `success` means: `stationarity()` is at most tol."""

import math

import numpy as np

from ..._compile import Compiled, kernel
from ..._linalg import Matrix, axpy, copy, distance, norm
from .scales import Scales, ratio

# Every force can vanish at the solution, as in an exact fit, so the certificate's scale has a
# floor. It follows the weakest part, because an overwhelming weight must not excuse the rest of the
# objective. The share of the strongest only keeps the test above its rounding.
WEAKEST_SHARE, STRONGEST_SHARE = 1e-2, 1e-6


class Certificate(Compiled):
    def __init__(self, scales: Scales) -> None:
        self.model, self.scales = scales.model, scales
        self.total, self.residual = np.empty((2, *self.model.point.shape))
        self.gradient_scale = 0.0
        self.term_scales = np.full(len(self.model.terms), math.nan)

    def stationarity(self) -> float:
        """Definition 2.1 of the paper at the model's point, with the terms' z and xi.

        It leaves P(grad f + F'^* xi) in `residual`.
        """
        model, total, mismatch = self.model, self.total, 0.0
        copy(model.gradient, total)
        for i in range(len(model.terms)):
            term = model.terms[i]
            self.term_scales[i] = term.scales.size
            if not model.is_folded[i]:
                if term.is_identity:
                    axpy(1.0, term.xi, total)
                else:
                    term.mapping.vjp(model.point, term.xi, self.residual)
                    axpy(1.0, self.residual, total)
                error = _error(term.image, 1.0, term.z)
                mismatch = _larger(mismatch, ratio(error, term.scales.size))
        self.gradient_scale = max(self.least_scale(), distance(total, model.smooth_gradient))
        model.manifold.project(model.point, total, self.residual)
        return _larger(mismatch, ratio(_error(self.residual, 0.0, total), self.gradient_scale))

    def least_scale(self) -> float:
        """The part of the gradient's scale that does not depend on the multipliers."""
        model, scales = self.model, self.scales
        smooth = max(norm(model.smooth_gradient), scales.curvature * scales.length)
        weakest = scales.force
        for i in range(len(model.terms)):
            force = model.terms[i].scales.variation / scales.unit_length()
            if model.is_folded[i]:
                smooth = max(smooth, force)
            elif force > 0.0:
                weakest = min(weakest, force)
        return max(smooth or WEAKEST_SHARE * weakest, STRONGEST_SHARE * scales.force)


@kernel
def _error(a: Matrix, factor: float, b: Matrix) -> float:
    """The norm of a - factor * b, or a bound on it where the squares underflow."""
    left, right, squares, sizes = a.ravel(), b.ravel(), 0.0, 0.0
    for i in range(left.size):
        squares += (left[i] - factor * right[i]) ** 2
        sizes += abs(left[i] - factor * right[i])
    return sizes if squares < 1e-290 else math.sqrt(squares)


@kernel
def _larger(a: float, b: float) -> float:
    """Unlike `max`, it passes a NaN on."""
    return a if a > b or math.isnan(a) else b
