from collections.abc import Iterable
from typing import Any

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._linalg import Matrix, axpy, dot, fill

from .._broadcast import per_entry, require_fit, spread
from .._matrices import data_matrix
from .._protocol import Mapping, Shape, require_rows


class QuadraticForms(Mapping):
    """F(X) is the column of weight * tr(X^T A_k X) + offsets[k].

    The `matrices` A_k are symmetric, and each is dense or sparse.
    """

    def __init__(self, matrices: Iterable[Any], weight: float = 1.0, offsets: Any = 0.0) -> None:
        is_one_matrix = _validate.is_sparse(matrices) or getattr(matrices, "ndim", 3) == 2
        if is_one_matrix or not isinstance(matrices, Iterable):
            raise ValueError("matrices must be a list of symmetric matrices")
        self.matrices = [_validate.symmetric(f"matrices[{k}]", a) for k, a in enumerate(matrices)]
        shapes = sorted({a.shape for a in self.matrices})
        if len(shapes) != 1:
            raise ValueError(f"matrices must be one or more of the same shape, got {shapes}")
        self.weight, self.offsets = _validate.real("weight", weight), per_entry("offsets", offsets)
        require_fit(self, "offsets", self.offsets, (len(self.matrices), 1))

    def check_shape(self, shape: Shape) -> None:
        require_rows(self, shape, self.matrices[0].shape[0], "matrices")

    def output_shape(self, shape: Shape) -> Shape:
        return len(self.matrices), 1

    def allocate(self, shape: Shape) -> None:
        self.forms = [data_matrix(a) for a in self.matrices]
        self.offsets = spread(self.offsets, self.output_shape(shape))
        self.gradients, self.scratch = np.empty((len(self.forms), *shape)), np.empty(shape)

    def form(self, k: int, x: Matrix, gradient: Matrix) -> float:
        self.forms[k].multiply(x, 2.0 * self.weight, gradient)
        return 0.5 * dot(x, gradient) + self.offsets[k, 0]

    def apply(self, x: Matrix, out: Matrix) -> None:
        for k in range(out.size):
            out[k, 0] = self.form(k, x, self.scratch)

    def linearize(self, x: Matrix, out: Matrix) -> None:
        for k in range(out.size):
            out[k, 0] = self.form(k, x, self.gradients[k])

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        for k in range(out.size):
            out[k, 0] = dot(self.gradients[k], v)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        fill(0.0, out)
        for k in range(w.size):
            axpy(w[k, 0], self.gradients[k], out)
