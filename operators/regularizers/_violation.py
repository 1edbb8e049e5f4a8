"""The exact penalty that stands in for a constraint during a solve."""

import numpy as np

from rivmpl_nb._linalg import Matrix, axpy, combine, difference, dot, norm
from rivmpl_nb._threads import entrywise

from .._protocol import Regularizer, Shape
from ._scalar import shrink, sizes_and_squares


@entrywise
def _add_shrunk(excess: Matrix, threshold: float, damping: float, out: Matrix) -> None:
    for i in range(out.size):
        out[i] += damping * shrink(excess[i], threshold)


@entrywise
def _add_beyond(excess: Matrix, threshold: float, damping: float, d: Matrix, out: Matrix) -> None:
    for i in range(out.size):
        out[i] += damping * d[i] * (abs(excess[i]) > threshold)


class Violation(Regularizer):
    """weight * (d + d^2 / (2 reach)), where d is the distance from the constraint's set.

    A separable constraint pays it for each entry. The kink makes the minimizer feasible at a finite
    weight, and the square keeps a linear objective bounded while the weight is still too small.
    """

    def __init__(self, constraint: Regularizer, weight: float, reach: float) -> None:
        self.constraint, self.weight, self.reach = constraint, weight, reach
        self.is_separable = constraint.is_separable

    def allocate(self, shape: Shape) -> None:
        self.constraint = self.constraint.prepared(shape)
        self.excess, self.kept = np.empty((2, *shape))  # z less its projection

    def project(self, z: Matrix, out: Matrix, excess: Matrix) -> None:
        self.constraint.prox(z, 1.0, out)
        combine(1.0, z, -1.0, out, excess)

    def value(self, z: Matrix) -> float:
        self.project(z, self.excess, self.excess)
        sizes, squares = sizes_and_squares(self.excess)
        return self.weight * (
            (sizes if self.is_separable else squares**0.5) + 0.5 * squares / self.reach
        )

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        self.project(z, out, self.excess)
        threshold = step * self.weight
        damping = 1.0 / (1.0 + threshold / self.reach)
        if self.is_separable:
            _add_shrunk(self.excess, threshold, damping, out)
        else:
            length = norm(self.excess)
            axpy(
                damping * (1.0 - threshold / length) if length > threshold else 0.0,
                self.excess,
                out,
            )

    def linearize(self, z: Matrix, step: float) -> None:
        self.project(z, self.kept, self.kept)
        self.constraint.linearize(z, 1.0)

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        self.constraint.prox_jacobian(z, 1.0, d, out)
        threshold = step * self.weight
        damping = 1.0 / (1.0 + threshold / self.reach)
        if self.is_separable:
            _add_beyond(self.kept, threshold, damping, d, out)
            return
        length = norm(self.kept)
        if length > threshold:
            difference(damping * (1.0 - threshold / length), d, out, self.excess)
            axpy(1.0, self.excess, out)
            axpy(damping * threshold * dot(self.kept, d) / length**3, self.kept, out)
