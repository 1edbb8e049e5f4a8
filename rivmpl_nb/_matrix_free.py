"""A SciPy `LinearOperator`, checked once, with what the library needs of a sparse matrix."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from . import _memory
from ._linalg import Matrix

_BLOCK_ENTRIES = 2**21  # of the largest temporary, when the entries are worked out
_AGREEMENT = 1e-4  # between two products: admits float32 and an iterative solver inside


def is_linear_operator(value: Any) -> bool:
    return isinstance(value, MatrixFree) or (hasattr(value, "matvec") and hasattr(value, "shape"))


class _Product:
    """With a block of columns, on one side of the user's operator."""

    def __init__(self, name: str, operator: Any, adjoint: bool) -> None:
        self.name, self.operator = name, operator
        self.methods = ("rmatvec", "rmatmat") if adjoint else ("matvec", "matmat")
        self.rows, self.columns = map(int, operator.shape[:: -1 if adjoint else 1])
        # SciPy's own matmat gives matvec n x 1 arrays, which one that was written for vectors, with
        # an FFT for instance, gets wrong without complaint.
        block = np.random.default_rng(0).standard_normal((self.columns, 2))
        self.by_columns = True
        expected = self(block)
        if not np.isfinite(expected).all():
            raise ValueError(
                f"{name} must be finite, but its {self.methods[0]} gave NaN or infinity"
            )
        self.by_columns = False
        try:
            error = np.linalg.norm(self(block) - expected)
        except Exception:
            error = np.float64(math.inf)
        self.by_columns = not error <= _AGREEMENT * np.linalg.norm(expected)

    def __call__(self, block: Matrix) -> Matrix:
        multiply = getattr(self.operator, self.methods[0 if self.by_columns else 1])
        if self.by_columns:  # each result is copied at once, since the next may reuse its memory
            result = np.stack([np.array(multiply(v.copy())).ravel() for v in block.T], axis=1)
        else:
            result = np.array(multiply(block.copy()))
        if result.dtype.kind not in "biuf" or result.shape != (self.rows, block.shape[1]):
            raise ValueError(
                f"{self.name} must be a matrix of real numbers with products of {self.rows} rows, "
                f"but its {self.methods[0]} gave {len(result)} of type {result.dtype}"
            )
        return result.astype(np.float64, copy=False)


class MatrixFree:
    ndim = 2

    def __init__(self, forward: _Product, backward: _Product, known: dict[str, float]) -> None:
        self.forward, self.backward, self.shape = forward, backward, (forward.rows, forward.columns)
        self._known = known  # shared with the transpose

    @property
    def T(self) -> "MatrixFree":
        return MatrixFree(self.backward, self.forward, self._known)

    def __matmul__(self, block: Matrix) -> Matrix:
        return self.forward(block)

    def __repr__(self) -> str:
        return f"<{self.shape[0]}x{self.shape[1]} LinearOperator>"

    def _column_blocks(self) -> Iterator[tuple[slice, Matrix]]:
        columns, width = self.shape[1], max(_BLOCK_ENTRIES // max(self.shape), 1)
        for first in range(0, columns, width):
            identity = np.eye(columns, min(width, columns - first), -first)
            yield slice(first, first + width), self @ identity

    def toarray(self) -> Matrix:
        dense = _memory.empty(self.shape, f"a dense copy of {self.forward.name}")
        tall, target = (self, dense) if self.shape[0] >= self.shape[1] else (self.T, dense.T)
        for place, block in tall._column_blocks():
            target[:, place] = block
        return dense

    def gram(self) -> Matrix:
        """A^T A"""
        return np.hstack([self.T @ block for _, block in self._column_blocks()])

    def squared_norm(self) -> float:
        """It takes a product for each row or column, whichever are fewer."""
        if "squared_norm" not in self._known:
            blocks = (self if self.shape[0] >= self.shape[1] else self.T)._column_blocks()
            self._known["squared_norm"] = sum(float(np.vdot(block, block)) for _, block in blocks)
        return self._known["squared_norm"]

    def min(self) -> float:
        raise ValueError(
            f"{self.forward.name} must be a dense or sparse matrix here, not a LinearOperator, "
            "since its entries are needed"
        )


def checked(name: str, operator: Any, symmetric: bool) -> MatrixFree:
    """A symmetric operator needs no `rmatvec`."""
    if isinstance(operator, MatrixFree):
        forward, backward = operator.forward, operator.backward
    else:
        forward = backward = _Product(name, operator, adjoint=False)
        if not symmetric:
            try:
                backward = _Product(name, operator, adjoint=True)
            except (NotImplementedError, AttributeError) as error:
                raise ValueError(
                    f"{name} needs an rmatvec, since derivatives multiply by its transpose"
                ) from error
    matrix = MatrixFree(
        forward, forward if symmetric else backward, getattr(operator, "_known", {})
    )
    if not _is_adjoint(matrix):
        raise ValueError(
            f"{name} must be symmetric, but <A v, w> differs from <v, A w>"
            if symmetric
            else f"{name} has an rmatvec that is not the transpose of its matvec: <A v, w> differs "
            "from <v, A^T w>"
        )
    return matrix


def _is_adjoint(matrix: MatrixFree) -> bool:
    rng = np.random.default_rng(1)
    w, v = (rng.standard_normal((size, 3)) for size in matrix.shape)
    left, right = w.T @ (matrix @ v), (matrix.T @ w).T @ v
    return bool(np.abs(left - right).max() <= _AGREEMENT * np.abs(left).max())
