import math
from typing import Any

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._linalg import Indices, Matrix, combine, fill, row_combine, row_dot, row_scale, scale
from rivmpl_nb._threads import entrywise, threaded

from .._protocol import Shape
from ._field import RealOrComplex

# Rows are often too short to vectorize, so the loops take enough of them for this many entries.
_ENTRIES_AT_ONCE = 64


@threaded
def _row_products(first: int, last: int, a: Matrix, b: Matrix, out: Matrix) -> None:
    for i in range(first, last):
        out[i, 0] = row_dot(a, b, i)


@threaded
def _scale_rows(first: int, last: int, factors: Matrix, a: Matrix, out: Matrix) -> None:
    for i in range(first, last):
        row_scale(factors[i, 0], a, i, out, i)


@entrywise
def _invert_roots(squares: Matrix) -> None:
    for i in range(squares.size):
        squares[i] = 1.0 / math.sqrt(squares[i]) if squares[i] < math.inf else math.nan


@threaded
def _project_rows(first: int, last: int, x: Matrix, u: Matrix, out: Matrix) -> None:
    if x.shape[1] == 3:  # directions in space: setting up a loop would cost more than its work
        for i in range(first, last):
            a, b, c, p, q, r = x[i, 0], x[i, 1], x[i, 2], u[i, 0], u[i, 1], u[i, 2]
            along = a * p + b * q + c * r
            out[i, 0], out[i, 1], out[i, 2] = p - along * a, q - along * b, r - along * c
        return
    for i in range(first, last):
        row_combine(1.0, u, -row_dot(x, u, i), x, out, i)


class Oblique(RealOrComplex):
    """The n x r matrices whose columns have unit length or, with `axis=1`, whose rows have."""

    axis = 0  # of one that was pickled without it

    def __init__(self, n: int, r: int, axis: int = 0, *, dtype: Any = float) -> None:
        self._take_dtype(dtype)
        self.shape = self.n, self.r = _validate.count("n", n), _validate.count("r", r)
        self.axis = _validate.count("axis", axis, -2) % 2
        if axis > 1:
            raise ValueError(f"axis must be 0 for unit columns or 1 for unit rows, got {axis}")

    def random_point(self, rng: np.random.Generator) -> Matrix:
        x = self._gaussian(rng, self.shape)
        return x / np.linalg.norm(x, axis=self.axis, keepdims=True)

    def infeasibility(self, x: Matrix) -> float:
        return float(np.abs((x.conj() * x).sum(axis=self.axis) - 1.0).max())

    def on_rows(self, rows: Indices) -> "Oblique | None":
        return None if self.axis else Oblique(len(rows), self.r)

    def blocks(self) -> Indices:
        spheres = np.arange(math.prod(self.normal_shape())).reshape(self.normal_shape())
        return np.broadcast_to(spheres, self.shape).flatten()

    def normal_shape(self) -> Shape:
        return (self.n, 1) if self.axis else (1, self.r)

    def allocate(self, shape: Shape) -> None:
        self.per_sphere, self.curvatures = np.empty((2, *self.normal_shape()))
        self.moved = np.empty(shape)
        self.lanes = np.empty(min(-(-_ENTRIES_AT_ONCE // self.r), self.n) * self.r)

    def products(self, a: Matrix, b: Matrix, out: Matrix) -> None:
        if self.axis:
            _row_products(len(a), a.size, a, b, out)
        else:
            self.column_products(a, b, out)

    def column_products(self, a: Matrix, b: Matrix, out: Matrix) -> None:
        lanes, r = self.lanes, out.size
        fill(0.0, lanes)
        for start in range(0, a.size, lanes.size):
            left, right = a.ravel()[start:], b.ravel()[start:]
            for i in range(min(lanes.size, left.size)):
                lanes[i] += left[i] * right[i]
        fill(0.0, out)
        for start in range(0, lanes.size, r):
            for k in range(r):
                out[0, k] += lanes[start + k]

    def scale_each(self, factors: Matrix, a: Matrix, out: Matrix) -> None:
        if self.axis:
            _scale_rows(len(a), a.size, factors, a, out)
            return
        lanes, r = self.lanes, factors.size
        for start in range(0, lanes.size, r):
            for k in range(r):
                lanes[start + k] = factors[0, k]
        for start in range(0, a.size, lanes.size):
            source, target = a.ravel()[start:], out.ravel()[start:]
            for i in range(min(lanes.size, source.size)):
                target[i] = lanes[i] * source[i]

    def normal_coordinates(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        self.products(x, u, out)

    def normal_vector(self, x: Matrix, coordinates: Matrix, out: Matrix) -> None:
        self.scale_each(coordinates, x, out)

    def project(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        if self.axis:
            _project_rows(len(x), x.size, x, u, out)
            return
        self.products(x, u, self.per_sphere)
        self.scale_each(self.per_sphere, x, out)
        combine(1.0, u, -1.0, out, out)

    def retract(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        moved = self.moved
        combine(1.0, x, 1.0, v, moved)
        self.products(moved, moved, self.per_sphere)
        _invert_roots(self.per_sphere)
        self.scale_each(self.per_sphere, moved, out)

    def hold_normal(self, x: Matrix, normal: Matrix) -> None:
        self.products(x, normal, self.curvatures)
        scale(-1.0, self.curvatures, self.curvatures)

    def weingarten(self, x: Matrix, normal: Matrix, v: Matrix, out: Matrix) -> None:
        self.scale_each(self.curvatures, v, out)
