from typing import Any

from rivmpl_nb import _validate
from rivmpl_nb._linalg import Indices, Matrix, dot

from .. import _patterns
from .._matrices import columns_of, is_stored
from .._protocol import Pattern, Shape, Smooth, require_rows
from .._scores import scores_of


class FactoredQuadratic(Smooth):
    """f(X) = weight * |B X|^2 + offset, for a `factor` B, dense or sparse. B^T B is not formed."""

    is_quadratic = has_hvp = True

    def __init__(self, factor: Any, weight: float = 1.0, offset: float = 0.0) -> None:
        self.factor = _validate.matrix("factor", factor)
        self.weight = _validate.real("weight", weight)
        self.offset = _validate.real("offset", offset)

    def check_shape(self, shape: Shape) -> None:
        require_rows(self, shape, self.factor.shape[1], "the columns of factor")

    def on_rows(self, rows: Indices) -> "FactoredQuadratic | None":
        kept = columns_of(self.factor, rows)
        return None if kept is None else FactoredQuadratic(kept, self.weight, self.offset)

    def on_spans(self) -> "FactoredQuadratic | None":
        return self if is_stored(self.factor) else None

    def hessian_sparsity(self, shape: Shape) -> Pattern:
        return _patterns.of_gram(self.factor, shape)

    def allocate(self, shape: Shape) -> None:
        self.products, self.along = scores_of(self.factor, shape)

    def value(self, x: Matrix) -> float:
        scores = self.products.at(x)
        return self.weight * dot(scores, scores) + self.offset

    def gradient(self, x: Matrix, out: Matrix) -> None:
        self.value_and_gradient(x, out)

    def value_and_gradient(self, x: Matrix, out: Matrix) -> float:
        value = self.value(x)
        self.products.pull_back(2.0 * self.weight, out)
        return value

    def hvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.along.at(v)
        self.along.pull_back(2.0 * self.weight, out)
