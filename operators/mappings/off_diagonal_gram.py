from typing import Any

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import EPS, Indices, Matrix, gemm, gemm_tn

from .._matrices import columns_of, is_stored
from .._protocol import Mapping, Shape, require_rows
from .._scores import scores_of

_ROUNDINGS = 16.0


@kernel
def _off_diagonal_sum(a: Matrix, out: Matrix) -> None:
    """out = a + a^T with a zero diagonal. The two may be the same matrix."""
    for i in range(a.shape[0]):
        out[i, i] = 0.0
        for j in range(i):
            out[i, j] = out[j, i] = a[i, j] + a[j, i]


@kernel
def _clear_diagonal(a: Matrix) -> None:
    for i in range(a.shape[0]):
        a[i, i] = 0.0


def _nearest_to_identity(axes: Matrix) -> Matrix:
    """The columns, in another order and with other signs."""
    turn, unplaced = np.empty_like(axes), np.abs(axes)
    for _ in axes:
        place, axis = divmod(int(unplaced.argmax()), len(axes))
        turn[:, place] = np.copysign(1.0, axes[place, axis]) * axes[:, axis]
        unplaced[place] = unplaced[:, axis] = -1.0
    return turn


class OffDiagonalGram(Mapping):
    """F(X) = X^T B^T B X with a zero diagonal: the covariances of the scores of `data`, B."""

    has_hvp = True

    def __init__(self, data: Any) -> None:
        self.data = _validate.matrix("data", data)

    def check_shape(self, shape: Shape) -> None:
        require_rows(self, shape, self.data.shape[1], "the columns of data")

    def output_shape(self, shape: Shape) -> Shape:
        return shape[1], shape[1]

    def on_rows(self, rows: Indices) -> "OffDiagonalGram | None":
        kept = columns_of(self.data, rows)
        return None if kept is None else OffDiagonalGram(kept)

    def turn_to_zero(self, x: Matrix) -> Matrix | None:
        if not is_stored(self.data):
            return None
        with np.errstate(all="ignore"):
            scores = self.data @ x
            gram = scores.T @ scores
        variances = np.diag(gram)
        if not np.isfinite(gram).all():
            return np.eye(len(gram))
        # Among equal variances, the axes would follow the rounding errors.
        if np.abs(gram - np.diag(variances)).max() <= _ROUNDINGS * EPS * variances.max():
            return np.eye(len(gram))
        return _nearest_to_identity(np.linalg.eigh(gram)[1])

    def allocate(self, shape: Shape) -> None:
        self.products, self.along = scores_of(self.data, shape)
        self.covariance_x, self.covariance_v = np.empty((2, *shape))
        self.square = np.empty((shape[1], shape[1]))

    def apply(self, x: Matrix, out: Matrix) -> None:
        scores = self.products.at(x)
        gemm_tn(1.0, scores, scores, 0.0, out)
        _clear_diagonal(out)

    def linearize(self, x: Matrix, out: Matrix) -> None:
        self.apply(x, out)
        self.products.pull_back(1.0, self.covariance_x)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        gemm_tn(1.0, self.covariance_x, v, 0.0, out)
        _off_diagonal_sum(out, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        _off_diagonal_sum(w, self.square)
        gemm(1.0, self.covariance_x, self.square, 0.0, out)

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        self.along.at(v)
        self.along.pull_back(1.0, self.covariance_v)
        _off_diagonal_sum(w, self.square)
        gemm(1.0, self.covariance_v, self.square, 0.0, out)
