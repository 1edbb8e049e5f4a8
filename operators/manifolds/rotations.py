import math

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Indices, Matrix, axpy, combine, copy, dot, fill, gemm, gemm_tn, scale

from .._protocol import Manifold, Shape
from ._small_rotations import (
    LAST_STEP,
    POLAR_STEPS,
    ROOT_HALF,
    project_in_plane,
    project_in_space,
    retract_in_plane,
    retract_in_space,
    times_symmetric_in_plane,
    times_symmetric_in_space,
)


@kernel
def _column_product(x: Matrix, u: Matrix, top: int, i: int, j: int) -> float:
    """Entry (i, j) of R^T U, for the blocks that start in row `top`."""
    total = 0.0
    for k in range(top, top + x.shape[1]):
        total += x[k, i] * u[k, j]
    return total


class Rotations(Manifold):
    """`count` rotations of R^d, one above the other in a (count * d) x d matrix.

    Each block R has R^T R = I and determinant 1. `X.reshape(count, d, d)` is the stack.
    """

    def __init__(self, count: int, d: int) -> None:
        self.count, self.d = _validate.count("count", count), _validate.count("d", d)
        self.shape = (self.count * self.d, self.d)

    def random_point(self, rng: np.random.Generator) -> Matrix:
        q, triangles = np.linalg.qr(rng.standard_normal((self.count, self.d, self.d)))
        q *= np.sign(np.diagonal(triangles, axis1=1, axis2=2))[:, None, :]
        q[:, :, 0] *= np.sign(np.linalg.det(q))[:, None]
        return np.ascontiguousarray(q.reshape(self.shape))

    def infeasibility(self, x: Matrix) -> float:
        blocks = x.reshape(self.count, self.d, self.d)
        reflects = np.linalg.det(blocks).min() < 0.0  # the nearest rotation is then 2 away
        return float(np.abs(blocks.mT @ blocks - np.eye(self.d)).max() + 2.0 * reflects)

    def blocks(self) -> Indices:
        return np.repeat(np.arange(self.count), self.d * self.d)

    def normal_shape(self) -> Shape:
        return self.count, self.d * (self.d + 1) // 2

    def allocate(self, shape: Shape) -> None:
        self.square, self.moved = np.empty((2, self.d, self.d))
        self.coordinates, self.curvatures = np.empty((2, *self.normal_shape()))

    def normal_coordinates(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        """The lower triangle of the symmetric part of each R^T U, scaled to keep its norm."""
        for block in range(self.count):
            top, place = block * self.d, 0
            for i in range(self.d):
                for j in range(i):
                    both = _column_product(x, u, top, i, j) + _column_product(x, u, top, j, i)
                    out[block, place + j] = ROOT_HALF * both
                out[block, place + i] = _column_product(x, u, top, i, i)
                place += i + 1

    def normal_vector(self, x: Matrix, coordinates: Matrix, out: Matrix) -> None:
        """Each block of x, which may be any matrix, times the symmetric one of its coordinates."""
        if self.d == 2:
            times_symmetric_in_plane(self.count, x.size, x, coordinates, out)
        elif self.d == 3:
            times_symmetric_in_space(self.count, x.size, x, coordinates, out)
        else:
            self.times_symmetric(x, coordinates, out)

    def times_symmetric(self, x: Matrix, coordinates: Matrix, out: Matrix) -> None:
        d, symmetric = self.d, self.square
        for block in range(self.count):
            place = 0
            for i in range(d):
                for j in range(i):
                    symmetric[i, j] = symmetric[j, i] = ROOT_HALF * coordinates[block, place + j]
                symmetric[i, i] = coordinates[block, place + i]
                place += i + 1
            for row in range(block * d, (block + 1) * d):
                for j in range(d):
                    total = 0.0
                    for k in range(d):
                        total += x[row, k] * symmetric[j, k]
                    out[row, j] = total

    def project(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        if self.d == 2:
            project_in_plane(self.count, x.size, x, u, out)
        elif self.d == 3:
            project_in_space(self.count, x.size, x, u, out)
        else:
            self.normal_coordinates(x, u, self.coordinates)
            self.times_symmetric(x, self.coordinates, out)
            combine(1.0, u, -1.0, out, out)

    def hold_normal(self, x: Matrix, normal: Matrix) -> None:
        self.normal_coordinates(x, normal, self.curvatures)
        scale(-1.0, self.curvatures, self.curvatures)

    def weingarten(self, x: Matrix, normal: Matrix, v: Matrix, out: Matrix) -> None:
        self.normal_vector(v, self.curvatures, out)

    def retract(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        """The polar factor of R + V. For a tangent V, the determinant of that is at least 1."""
        if self.d == 2:
            retract_in_plane(self.count, 2 * x.size, x, v, out)
        elif self.d == 3:
            retract_in_space(self.count, 4 * x.size, x, v, out)
        else:
            self.retract_by_iteration(x, v, out)

    def retract_by_iteration(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.project(x, v, out)
        for top in range(0, x.shape[0], self.d):
            block = out[top : top + self.d]
            largest = math.sqrt(1.0 + 0.5 * dot(block, block))  # of the singular values, at most
            axpy(1.0, x[top : top + self.d], block)
            scale(1.0 / largest, block, block)
            if not self.orthogonalize(block):
                fill(math.nan, out)
                return

    def orthogonalize(self, block: Matrix) -> bool:
        """The Newton-Schulz iteration, which drives singular values in (0, 1] to 1."""
        error = self.square
        for _ in range(POLAR_STEPS):
            gemm_tn(1.0, block, block, 0.0, error)
            for i in range(self.d):
                error[i, i] -= 1.0
            copy(block, self.moved)
            gemm(-0.5, self.moved, error, 1.0, block)
            if dot(error, error) < LAST_STEP:
                return True
        return False
