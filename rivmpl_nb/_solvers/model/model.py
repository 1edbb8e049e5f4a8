"""The problem during a solve: its objective, and its linearization at a point."""

import math
from functools import partial
from typing import Any

import numpy as np

from ..._compile import Compiled, Empty
from ..._linalg import Matrix, axpy, copy, fill, norm
from ...operators._protocol import Manifold, Smooth
from .differences import DifferenceSteps, with_hvp
from .term import Term


class Model(Compiled):
    def __init__(
        self, manifold: Manifold, smooth: Smooth, terms: list[Term], steps: DifferenceSteps
    ) -> None:
        shape = manifold.shape
        self.manifold, self.smooth = (
            manifold.prepared(shape),
            with_hvp(smooth.prepared(shape), steps),
        )
        self.another_manifold = partial(manifold.prepared, shape)  # to linearize elsewhere
        self.terms = listed(terms, Term())
        self.is_one_term = len(terms) == 1 and smooth.is_zero

        # At the point of the last call of `linearize`:
        self.point, self.fun = np.empty(shape), math.nan
        self.smooth_value, self.smooth_gradient = 0.0, np.empty(shape)
        self.gradient = np.empty(shape)  # of f and of the folded terms
        self.gradient_norm = self.smooth_norm = 0.0
        self.is_folded = np.zeros(len(terms), dtype=np.bool_)
        self.scratch = np.empty(shape)

    def objective(self, x: Matrix) -> float:
        total = self.smooth.value(x)
        for term in self.terms:
            total += term.value(x)
        return total

    def restore(self, x: Matrix, out: Matrix) -> None:
        """A retraction by zero, which removes the rounding errors of a user's point."""
        fill(0.0, self.scratch)
        self.manifold.linearize(x)
        self.manifold.retract(x, self.scratch, out)

    def linearize(self, x: Matrix) -> None:
        point = self.point
        copy(x, point)
        self.manifold.linearize(point)
        self.fun = self.smooth_value = self.smooth.value_and_gradient(point, self.smooth_gradient)
        copy(self.smooth_gradient, self.gradient)
        self.gradient_norm = self.smooth_norm = norm(self.gradient)
        for i in range(len(self.terms)):
            self.fun += self.terms[i].linearize(point)
            self.is_folded[i] = False

    def fold(self, i: int, gradient: Matrix) -> None:
        """Treat term i as a part of f at this point, where theta has this gradient."""
        term = self.terms[i]
        self.is_folded[i] = True
        copy(gradient, term.xi)
        copy(term.image, term.z)
        term.mapping.vjp(self.point, term.xi, self.scratch)
        axpy(1.0, self.scratch, self.gradient)
        self.gradient_norm = norm(self.gradient)


def listed(items: list[Any], example: Compiled) -> list[Any]:
    """A list that compiled code can hold, even if it is empty."""
    return items or Empty(example)
