import math

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Indices, Matrix, row_combine, row_dot, row_scale

from .._protocol import Manifold, Shape


@kernel
def _minkowski(a: Matrix, b: Matrix, i: int) -> float:
    total = -a[i, 0] * b[i, 0]
    for j in range(1, a.shape[1]):
        total += a[i, j] * b[i, j]
    return total


class Hyperboloid(Manifold):
    """`count` points of d-dimensional hyperbolic space, as the rows of a count x (d + 1) matrix.

    A row x has x[0] = sqrt(1 + |x[1:]|^2). The distance of two is arccosh(x[0] y[0] - x[1:] y[1:]).
    The normal at x is x with its first entry negated.
    """

    has_preconditioner = True

    def __init__(self, count: int, d: int) -> None:
        self.count, self.d = _validate.count("count", count), _validate.count("d", d)
        self.shape = (self.count, self.d + 1)

    def random_point(self, rng: np.random.Generator) -> Matrix:
        space = rng.standard_normal((self.count, self.d)) / math.sqrt(self.d)
        return np.column_stack([np.sqrt(1.0 + (space * space).sum(axis=1)), space])

    def infeasibility(self, x: Matrix) -> float:
        heights = np.hypot.reduce(x[:, 1:], axis=1, initial=1.0)
        return float(np.abs(x[:, 0] / heights - 1.0).max())

    def blocks(self) -> Indices:
        return np.repeat(np.arange(self.count), self.d + 1)

    def normal_shape(self) -> Shape:
        return self.count, 1

    def normal_coordinates(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        for i in range(len(x)):
            out[i, 0] = _minkowski(x, u, i) / math.sqrt(row_dot(x, x, i))

    def normal_vector(self, x: Matrix, coordinates: Matrix, out: Matrix) -> None:
        for i in range(len(x)):
            row_scale(coordinates[i, 0] / math.sqrt(row_dot(x, x, i)), x, i, out, i)
            out[i, 0] = -out[i, 0]

    def project(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        for i in range(len(x)):
            along = _minkowski(x, u, i) / row_dot(x, x, i)
            row_combine(1.0, u, -along, x, out, i)
            out[i, 0] = u[i, 0] + along * x[i, 0]

    def retract(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        """Setting the first entry anew has no cancellation, however far out the point is."""
        for i in range(len(x)):
            row_combine(1.0, x, 1.0, v, out, i)
            out[i, 0] = 1.0
            out[i, 0] = math.sqrt(row_dot(out, out, i))

    def weingarten(self, x: Matrix, normal: Matrix, v: Matrix, out: Matrix) -> None:
        for i in range(len(x)):
            row_scale(-_minkowski(x, normal, i) / row_dot(x, x, i), v, i, out, i)
            out[i, 0] = -out[i, 0]

    def precondition(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        """For the hyperbolic metric: it turns a gradient into the hyperbolic gradient."""
        for i in range(len(x)):
            along = row_dot(x, u, i)
            row_combine(1.0, u, along, x, out, i)
            out[i, 0] = along * x[i, 0] - u[i, 0]
