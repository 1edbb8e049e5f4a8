import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._linalg import Matrix, axpy, dot, fill, gemm

from .. import _patterns
from .._broadcast import per_entry, require_fit, spread
from .._matrices import DataMatrix, data_matrix
from .._protocol import Mapping, Pattern, Shape, require_rows
from ._stacked_forms import StackedForms


class _Gram(DataMatrix):
    """B^T B, which is not formed."""

    def __init__(self, factor: Any, scores: Matrix) -> None:
        self.factor, self.scores = data_matrix(factor), scores

    def multiply(self, x: Matrix, factor: float, out: Matrix) -> None:
        self.factor.multiply(x, 1.0, self.scores)
        self.factor.multiply_transposed(self.scores, factor, out)

    def multiply_transposed(self, w: Matrix, factor: float, out: Matrix) -> None:
        self.multiply(w, factor, out)


class QuadraticForms(Mapping):
    """F(X) is the column of weight * tr(X^T A_k X) + offsets[k].

    Give either the symmetric `matrices` A_k, or `factors` B_k with any numbers of rows, for
    A_k = B_k^T B_k without forming it. Each is dense or sparse. A vector is a factor of one row.
    """

    has_hvp = True

    def __init__(
        self,
        matrices: Iterable[Any] | None = None,
        weight: float = 1.0,
        offsets: Any = 0.0,
        *,
        factors: Iterable[Any] | None = None,
    ) -> None:
        if (matrices is None) == (factors is None):
            raise ValueError("give exactly one of matrices and factors")
        if factors is None:
            given = _listed("matrices", matrices, "symmetric matrices")
            self.matrices = [_validate.symmetric(name, a) for name, a in given]
            shapes = sorted({a.shape for a in self.matrices})
            if len(shapes) != 1:
                raise ValueError(f"matrices must be one or more of the same shape, got {shapes}")
        else:
            given = _listed("factors", factors, "matrices, one for each form")
            self.factors = [_validate.matrix(name, _as_rows(b)) for name, b in given]
            widths = sorted({b.shape[1] for b in self.factors})
            if len(widths) != 1:
                raise ValueError(f"factors must be one or more of the same width, got {widths}")
        self.weight, self.offsets = _validate.real("weight", weight), per_entry("offsets", offsets)
        require_fit(self, "offsets", self.offsets, (len(given), 1))

    @property
    def _given(self) -> list[Any]:
        return self.factors if hasattr(self, "factors") else self.matrices

    def check_shape(self, shape: Shape) -> None:
        source = "the columns of factors" if hasattr(self, "factors") else "matrices"
        require_rows(self, shape, self._given[0].shape[1], source)

    def output_shape(self, shape: Shape) -> Shape:
        return len(self._given), 1

    def jacobian_sparsity(self, shape: Shape) -> Pattern:
        if not all(map(_validate.is_sparse, self._given)):
            return None
        rows = [np.flatnonzero(np.bincount(a.indices)) for a in self._given]
        starts = np.cumsum([0, *map(len, rows)])
        forms = _patterns.from_rows(starts, np.concatenate(rows), shape[0])
        return _patterns.on_whole_rows(forms, shape)

    def hessian_sparsity(self, shape: Shape) -> Pattern:
        if hasattr(self, "factors"):
            return _patterns.union((_patterns.of_gram(b, shape) for b in self.factors), shape)
        total = _patterns.union((_patterns.of_data(a, shape) for a in self.matrices), shape)
        return _patterns.on_each_column(total, shape)

    def working_entries(self, shape: Shape) -> int:
        if stacked := self._entries_to_stack(shape):
            return 3 * stacked if any(map(_validate.is_sparse, self.factors)) else stacked
        return len(self._given) * math.prod(shape)

    def _entries_to_stack(self, shape: Shape) -> int:
        """Zero, unless the factors are so small that a gradient for each form would be larger.

        A Jacobian product reads either the factors or those gradients.
        """
        factors = getattr(self, "factors", [])
        if not all(_validate.is_sparse(b) or isinstance(b, np.ndarray) for b in factors):
            return 0
        entries = sum(b.size for b in factors)
        return entries if entries < len(factors) * math.prod(shape) else 0

    def prepared(self, shape: Shape) -> Any:
        if not self._entries_to_stack(shape):
            return super().prepared(shape)
        self.check_shape(shape)
        offsets = spread(self.offsets, self.output_shape(shape))
        return StackedForms(self.factors, self.weight, offsets).prepared(shape)

    def allocate(self, shape: Shape) -> None:
        if hasattr(self, "factors"):
            scores = np.empty((max(b.shape[0] for b in self.factors), shape[1]))
            self.forms: list[DataMatrix] = [_Gram(b, scores[: b.shape[0]]) for b in self.factors]
        else:
            self.forms = [data_matrix(a, symmetric=True) for a in self.matrices]
        self.offsets = spread(self.offsets, self.output_shape(shape))
        self.gradients, self.scratch = np.empty((len(self.forms), *shape)), np.empty(shape)
        # Dense matrices are added up once for all Hessian products.
        dense = [a for a in getattr(self, "matrices", []) if isinstance(a, np.ndarray)]
        self.weighted_sum = np.empty(
            dense[0].shape if len(dense) == len(self.forms) > 1 else (0, 0)
        )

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

    def hold_weights(self, x: Matrix, w: Matrix) -> None:
        if self.weighted_sum.size:
            fill(0.0, self.weighted_sum)
            for k in range(w.size):
                if w[k, 0] != 0.0:
                    self.forms[k].add_to(w[k, 0], self.weighted_sum)

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        if self.weighted_sum.size:
            gemm(2.0 * self.weight, self.weighted_sum, v, 0.0, out)
            return
        fill(0.0, out)
        for k in range(w.size):
            if w[k, 0] != 0.0:  # under a maximum, most are
                self.forms[k].multiply(v, 2.0 * self.weight, self.scratch)
                axpy(w[k, 0], self.scratch, out)


def _listed(name: str, value: Any, wanted: str) -> list[tuple[str, Any]]:
    is_one_matrix = _validate.is_sparse(value) or getattr(value, "ndim", 3) == 2
    if is_one_matrix or not isinstance(value, Iterable):
        raise ValueError(f"{name} must be a list of {wanted}")
    return [(f"{name}[{k}]", item) for k, item in enumerate(value)]


def _as_rows(factor: Any) -> Any:
    return factor.reshape(1, -1) if getattr(factor, "ndim", 2) == 1 else factor
