"""The base of mappings that act on each matrix of a stack, which is held as (count * n) x n."""

import math

import numpy as np

from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Matrix

from ... import _patterns
from ..._protocol import Mapping, Pattern, Shape


@kernel
def layer(stack: Matrix, k: int) -> Matrix:
    """A view of the k-th matrix."""
    n = stack.shape[1]
    return stack[k * n : (k + 1) * n]


@kernel
def mirror_lower(a: Matrix, out: Matrix) -> None:
    """The symmetric matrix with the lower triangle of a, which is what NumPy factorizes."""
    for i in range(a.shape[0]):
        for j in range(i + 1):
            out[i, j] = out[j, i] = a[i, j]


@kernel
def fold_lower(a: Matrix) -> None:
    """The adjoint of `mirror_lower`, in place."""
    for i in range(a.shape[0]):
        for j in range(i):
            a[i, j] += a[j, i]
            a[j, i] = 0.0


def _block_diagonal(rows: int, shape: Shape) -> Pattern:
    count, size = shape[0] // shape[1], shape[1] ** 2
    if count == 1 or not _patterns.fits(rows * size, shape):
        return None
    columns = np.repeat(np.arange(count * size).reshape(count, size), rows // count, axis=0)
    return _patterns.from_rows(size * np.arange(rows + 1), columns.ravel(), count * size)


class OnStack(Mapping):
    has_hvp = True

    def check_shape(self, shape: Shape) -> None:
        if shape[0] % shape[1]:
            raise ValueError(
                f"{type(self).__name__} needs square matrices, one above the other, "
                f"but got shape {shape}"
            )

    def working_entries(self, shape: Shape) -> int:
        return 4 * math.prod(shape) + 4 * shape[1] ** 2

    def jacobian_sparsity(self, shape: Shape) -> Pattern:
        return _block_diagonal(math.prod(self.output_shape(shape)), shape)

    def hessian_sparsity(self, shape: Shape) -> Pattern:
        return _block_diagonal(math.prod(shape), shape)

    def allocate(self, shape: Shape) -> None:
        self.count, self.n = shape[0] // shape[1], shape[1]
        self.first, self.second, self.third = np.empty((3, self.n, self.n))  # scratch
