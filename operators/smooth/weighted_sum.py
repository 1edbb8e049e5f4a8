from collections.abc import Iterable
from typing import Any

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._linalg import Matrix, axpy, fill

from .. import _patterns
from .._adapters import as_operator
from .._protocol import Pattern, Shape, Smooth


class WeightedSum(Smooth):
    """`f(X) = sum weights[k] * parts[k](X)`, for any smooth terms. By default, their plain sum."""

    def __init__(self, parts: Iterable[Any], weights: Any = None) -> None:
        if not isinstance(parts, Iterable):
            raise TypeError(f"parts must be a list of smooth terms, got {parts!r}")
        self.parts = [as_operator(f"parts[{k}]", part, Smooth) for k, part in enumerate(parts)]
        if not self.parts:
            raise ValueError("parts must not be empty")
        given = np.ones(len(self.parts)) if weights is None else weights
        if np.shape(given) != (len(self.parts),):
            raise ValueError(f"weights must be {len(self.parts)} numbers, one for each of parts")
        self.weights = _validate.dense("weights", given, vector_as_column=True).ravel()

    def check_shape(self, shape: Shape) -> None:
        for part in self.parts:
            part.check_shape(shape)

    def allocate(self, shape: Shape) -> None:
        self.parts, self.scratch = [part.prepared(shape) for part in self.parts], np.empty(shape)
        self.has_hvp = all(part.has_hvp for part in self.parts)
        self.is_quadratic = all(part.is_quadratic for part in self.parts)

    def hessian_sparsity(self, shape: Shape) -> Pattern:
        return _patterns.union((part.hessian_sparsity(shape) for part in self.parts), shape)

    def value(self, x: Matrix) -> float:
        total = 0.0
        for k in range(self.weights.size):
            total += self.weights[k] * self.parts[k].value(x)
        return total

    def gradient(self, x: Matrix, out: Matrix) -> None:
        self.value_and_gradient(x, out)

    def value_and_gradient(self, x: Matrix, out: Matrix) -> float:
        total = 0.0
        fill(0.0, out)
        for k in range(self.weights.size):
            total += self.weights[k] * self.parts[k].value_and_gradient(x, self.scratch)
            axpy(self.weights[k], self.scratch, out)
        return total

    def hvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        fill(0.0, out)
        for k in range(self.weights.size):
            self.parts[k].hvp(x, v, self.scratch)
            axpy(self.weights[k], self.scratch, out)
