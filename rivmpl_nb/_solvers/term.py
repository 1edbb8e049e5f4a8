"""One term theta(F(x)) during a solve."""

from typing import Any

import numpy as np

from .._compile import Compiled
from .._linalg import Matrix, combine
from ..operators._protocol import Mapping, NormMapping, Regularizer, Shape


class Term(Compiled):
    """Without operators it is a placeholder, which gives an empty list of terms its type."""

    def __init__(
        self,
        regularizer: Regularizer | None = None,
        mapping: Mapping | None = None,
        shape: Shape = (0, 0),
    ) -> None:
        self.rows, self.columns = output = mapping.output_shape(shape) if mapping else shape
        self.regularizer: Any = Regularizer._interface
        self.mapping: Any = Mapping._interface
        if regularizer and mapping:
            self.regularizer, self.mapping = regularizer.prepared(output), mapping.prepared(shape)
        self.is_identity = bool(mapping and mapping.is_identity)
        self.weak_convexity = regularizer.weak_convexity if regularizer else 0.0
        self.may_fold = False
        self.is_norm = isinstance(mapping, NormMapping)
        self.largest_summand = mapping.largest_summand if isinstance(mapping, NormMapping) else 0.0

        # At the point where the model is linearized:
        self.image = np.empty(output)  # F
        self.penalty = 0.0  # theta(F)
        self.folded = False  # theta is smooth there, and is treated as a part of f
        self.gain = 1.0  # a typical squared singular value of F' on the tangent space
        self.scale = 1.0  # the size of F, for the certificate
        self.variation = 0.0  # how much theta(F) can change when x moves by its own length
        self.z, self.xi = np.empty(output), np.zeros(output)  # xi is a subgradient of theta at z
        self.scratch = np.empty(output)

    def value(self, x: Matrix) -> float:
        if self.is_identity:
            return self.regularizer.value(x)
        self.mapping.apply(x, self.scratch)
        return self.regularizer.value(self.scratch)

    def linearize(self, x: Matrix) -> float:
        self.mapping.linearize(x, self.image)
        self.penalty = self.regularizer.value(self.image)
        return self.penalty

    def rounding_size(self) -> float:
        """The penalty's rounding error, in units of the machine precision."""
        loss = self.largest_summand / self.image[0, 0] ** 2 if self.is_norm else 1.0
        return loss * abs(self.penalty)

    def set_witness(self, multiplier: Matrix, beta: float) -> None:
        """z = prox(F + multiplier / beta), and the subgradient at z that this prox gives."""
        combine(1.0, self.image, 1.0 / beta, multiplier, self.scratch)
        self.regularizer.prox(self.scratch, 1.0 / beta, self.z)
        combine(beta, self.scratch, -beta, self.z, self.xi)
