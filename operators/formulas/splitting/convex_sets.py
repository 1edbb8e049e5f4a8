"""The sets in which constraints on norms keep a mapping."""

import math

import numpy as np

from rivmpl_nb._linalg import Indices, Matrix, combine, norm

from ..._protocol import Regularizer, Shape

_ROUNDING = 1e-12  # a projection can round to just outside


class _ConvexSet(Regularizer):
    is_constraint = True

    def allocate(self, shape: Shape) -> None:
        self.outside = np.empty(shape)

    def value(self, z: Matrix) -> float:
        self.prox(z, 1.0, self.outside)
        combine(1.0, z, -1.0, self.outside, self.outside)
        distance = norm(self.outside)
        return math.inf if distance > _ROUNDING * norm(z) else 0.0 * distance


class NormBall(_ConvexSet):
    """Where a norm is at most a radius, given the `dual` norm with that radius as its weight.

    By Moreau's identity, the projection is z less the prox of the dual.
    """

    def __init__(self, dual: Regularizer) -> None:
        self.dual = dual

    def check_shape(self, shape: Shape) -> None:
        self.dual.check_shape(shape)

    def blocks(self, shape: Shape) -> Indices:
        return self.dual.blocks(shape)

    def allocate(self, shape: Shape) -> None:
        super().allocate(shape)
        self.dual = self.dual.prepared(shape)

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        self.dual.prox(z, 1.0, out)
        combine(1.0, z, -1.0, out, out)

    def linearize(self, z: Matrix, step: float) -> None:
        self.dual.linearize(z, 1.0)

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        self.dual.prox_jacobian(z, 1.0, d, out)
        combine(1.0, d, -1.0, out, out)


class SecondOrderCone(_ConvexSet):
    """In each row, the first entry is at least the Euclidean norm of the others."""

    def blocks(self, shape: Shape) -> Indices:
        return np.repeat(np.arange(shape[0]), shape[1])

    def tail_product(self, a: Matrix, b: Matrix, i: int) -> float:
        total = 0.0
        for j in range(1, a.shape[1]):
            total += a[i, j] * b[i, j]
        return total

    def set_row(self, head: float, p: float, a: Matrix, q: float, b: Matrix, out: Matrix) -> None:
        out[0] = head
        for j in range(1, out.size):
            out[j] = p * a[j] + q * b[j]

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        for i in range(z.shape[0]):
            head, length, kept = z[i, 0], math.sqrt(self.tail_product(z, z, i)), 1.0
            if length > head:
                head = 0.0 if length <= -head else 0.5 * (head + length)
                kept = head / length if length > 0.0 else 0.0
            self.set_row(head, kept, z[i], 0.0, z[i], out[i])

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        for i in range(z.shape[0]):
            head, length = z[i, 0], math.sqrt(self.tail_product(z, z, i))
            if length <= abs(head):
                kept = 1.0 if head > 0.0 else 0.0
                self.set_row(kept * d[i, 0], kept, d[i], 0.0, z[i], out[i])
                continue
            along, kept = self.tail_product(z, d, i) / length, 0.5 * (1.0 + head / length)
            change = 0.5 * (d[i, 0] + along)
            self.set_row(change, kept, d[i], (change - kept * along) / length, z[i], out[i])
