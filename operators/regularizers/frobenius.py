from rivmpl_nb._linalg import Matrix, combine, dot, fill, norm, scale

from ._weighted import Weighted


class Frobenius(Weighted):
    """weight * |z|, the Frobenius norm, not squared."""

    is_radial = True

    def value(self, z: Matrix) -> float:
        return self.weight * norm(z)

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        length, threshold = norm(z), step * self.weight
        scale(1.0 - threshold / length if length > threshold else 0.0, z, out)

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        length, threshold = norm(z), step * self.weight
        if length > threshold:
            ratio = threshold / length
            combine(1.0 - ratio, d, ratio * dot(z, d) / length**2, z, out)
        else:
            fill(0.0, out)

    def smooth_gradient(self, z: Matrix, out: Matrix) -> float:
        length = norm(z)
        if length > 0.0:
            scale(self.weight / length, z, out)
        return length
