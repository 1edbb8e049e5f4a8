"""Adds a few stiff, long rows B to a preconditioner M, by Woodbury's identity:

    (M + B^T B)^-1 = M^-1 - M^-1 B^T (I + B M^-1 B^T)^-1 B M^-1

They are the constraints of tangency, and rows of the terms' Jacobians that would fill a factor.
"""

import math

import numpy as np

from ..._compile import Compiled
from ..._linalg import Indices, Matrix, axpy, cholesky, cholesky_solve, dot, fill, scale, segment
from ..lagrangian.augmented_term import AugmentedTerm
from ..lagrangian.hessian import Hessian
from ..model.model import listed
from ..model.term import Term
from .preconditioners import Preconditioner

MOST_ROWS = 700  # each costs half a product in every Newton step
_TANGENCY = 1e3  # its stiffness, over the largest of M. It is finite, since rows may repeat.
# Shares of the diagonal that are added until the matrix is definite. Too much costs CG steps.
_LEAST_SHIFT, _SHIFT_GROWTH = 1e-14, 100.0


class _Rows(Compiled):
    """Some rows of the root of sigma (I - W), times F'. Unless theta is separable, all of them."""

    def __init__(self, part: AugmentedTerm, rows: Indices, start: int) -> None:
        self.part, self.rows, self.start = part, rows, start

    def weigh(self, change: Matrix) -> Matrix:
        """Where sigma (I - W) is no diagonal, this takes I - W for a projection."""
        part = self.part
        if part.is_separable:
            entries, stiffness = change.ravel(), part.stiffness.ravel()
            for i in self.rows:
                entries[i] *= math.sqrt(max(stiffness[i], 0.0))
        else:
            scale(1.0 / math.sqrt(part.state[0]["sigma"]), part.stiffen(change), change)
        return change

    def gather(self, x: Matrix, u: Matrix, out: Matrix) -> None:
        self.part.term.mapping.jvp(x, u, self.part.change)
        entries = self.weigh(self.part.change).ravel()
        for k in range(self.rows.size):
            out[self.start + k, 0] = entries[self.rows[k]]

    def spread(self, x: Matrix, w: Matrix, scratch: Matrix, out: Matrix) -> None:
        change = self.part.change
        fill(0.0, change)
        entries = change.ravel()
        for k in range(self.rows.size):
            entries[self.rows[k]] = w[self.start + k, 0]
        if dot(self.weigh(change), change) > 0.0:
            self.part.term.mapping.vjp(x, change, scratch)
            axpy(1.0, scratch, out)


class LongRows(Preconditioner):
    def __init__(
        self, hessian: Hessian, inner: Preconditioner, rows: dict[int, Indices], tangency: bool
    ) -> None:
        """`rows` are by the position of their term among the mapped ones."""
        self.inner, self.manifold, self.point = inner, hessian.manifold, hessian.point
        self.state, self.terms, self.metric = hessian.state, hessian.on_x, hessian.metric.diagonal
        self.normal_rows, self.normal_columns = self.manifold.normal_shape() if tangency else (0, 0)
        count, groups = self.normal_rows * self.normal_columns, []
        for i, chosen in rows.items():
            groups.append(_Rows(hessian.mapped[i], chosen, count))
            count += chosen.size
        nothing = _Rows(AugmentedTerm(Term()), np.zeros(0, dtype=np.int64), 0)
        self.count, self.groups = count, listed(groups, nothing)
        self.schur = np.empty((count, count))
        self.rows = self.schur.reshape(count, count, 1)
        self.multipliers, self.diagonal = np.empty((2, count, 1))
        self.first, self.second = np.empty((2, *self.point.shape))

    def prepare(self, damping: float) -> float:
        """After `inner` was prepared."""
        for j in range(self.count):
            if not self.copies_mirror_image(j):
                self.form_row(j)
        stiffest = 0.0
        for entry in self.metric.ravel():
            stiffest = max(stiffest, (1.0 + damping) * entry)
        for part in self.terms:
            stiffest += part.state[0]["sigma"]
        for j in range(self.count):
            is_normal = j < self.normal_rows * self.normal_columns
            self.schur[j, j] += 1.0 / (_TANGENCY * stiffest) if is_normal else 1.0
        return self.factor()

    def form_row(self, j: int) -> None:
        unit, row = self.multipliers, self.rows[j]
        fill(0.0, unit)
        unit[j, 0] = 1.0
        self.spread(unit, self.first)
        fill(0.0, row)
        if dot(self.first, self.first) > 0.0:
            self.inner.apply(self.first, self.second)
            self.gather(self.second, row)
            self.state[0]["work"] += 0.5

    def copies_mirror_image(self, j: int) -> bool:
        """Normal coordinates are often a symmetric or skew matrix, with each constraint twice."""
        side = self.normal_rows
        if side != self.normal_columns or j >= side * side:
            return False
        mirror = j % side * side + j // side
        if mirror >= j or not 0.0 < abs(self.schur[mirror, j]) == self.schur[mirror, mirror]:
            return False
        scale(math.copysign(1.0, self.schur[mirror, j]), self.rows[mirror], self.rows[j])
        return True

    def factor(self) -> bool:
        """LAPACK works in the lower triangle, so the upper one and `diagonal` keep the matrix."""
        matrix, shift = self.schur, _LEAST_SHIFT
        for i in range(self.count):
            self.diagonal[i, 0] = matrix[i, i]
            for j in range(i):
                matrix[j, i] = 0.5 * (matrix[i, j] + matrix[j, i])
        while shift < 1.0:
            for i in range(self.count):
                matrix[i, i] = (1.0 + shift) * self.diagonal[i, 0]
                for j in range(i):
                    matrix[i, j] = matrix[j, i]
            if cholesky(matrix):
                return True
            shift *= _SHIFT_GROWTH
        return False

    def apply(self, r: Matrix, out: Matrix) -> None:
        self.inner.apply(r, out)
        self.gather(out, self.multipliers)
        cholesky_solve(self.schur, self.multipliers)
        self.spread(self.multipliers, self.first)
        self.inner.apply(self.first, self.second)
        axpy(-1.0, self.second, out)
        self.state[0]["work"] += 0.5

    def gather(self, u: Matrix, out: Matrix) -> None:
        """out = B u"""
        if self.normal_rows:
            normal = segment(out, 0, self.normal_rows, self.normal_columns)
            self.manifold.normal_coordinates(self.point, u, normal)
        for group in self.groups:
            group.gather(self.point, u, out)

    def spread(self, w: Matrix, out: Matrix) -> None:
        """out = B^T w"""
        if self.normal_rows:
            normal = segment(w, 0, self.normal_rows, self.normal_columns)
            self.manifold.normal_vector(self.point, normal, out)
        else:
            fill(0.0, out)
        for group in self.groups:
            group.spread(self.point, w, self.second, out)
