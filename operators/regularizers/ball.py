import math

from rivmpl_nb import _validate
from rivmpl_nb._linalg import Matrix, combine, copy, dot, norm, scale

from .._protocol import Regularizer

_ON_THE_SPHERE = 1.0 + 1e-14  # a projection can round to just outside


class Ball(Regularizer):
    """The constraint |z| <= radius, in the Frobenius norm."""

    is_constraint = True

    def __init__(self, radius: float) -> None:
        self.radius = _validate.nonnegative("radius", radius)

    def value(self, z: Matrix) -> float:
        length = norm(z)
        return math.inf if length > _ON_THE_SPHERE * self.radius else 0.0 * length

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        length = norm(z)
        scale(self.radius / length if length > self.radius else 1.0, z, out)

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        length = norm(z)
        if length > self.radius:
            share = self.radius / length
            combine(share, d, -share * dot(z, d) / length**2, z, out)
        else:
            copy(d, out)
