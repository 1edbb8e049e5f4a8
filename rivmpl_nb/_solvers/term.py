"""One term theta(F(x)) during a solve."""

import math
from typing import Any

import numpy as np

from .._compile import Compiled
from .._linalg import Matrix, combine, difference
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
        self.fold_distance = math.inf  # from a kink, relative to `scale`, beyond which it is folded
        self.is_separable = bool(regularizer and regularizer.is_entrywise_norm)
        self.has_preconditioner = bool(mapping and mapping.has_preconditioner)
        # What the subproblem has in place of theta: theta itself or a majorant, and its modulus.
        self.surrogate, self.is_majorized = self.regularizer, False
        self.rho = self.weak_convexity
        self.is_norm = isinstance(mapping, NormMapping)
        self.largest_summand = mapping.largest_summand if isinstance(mapping, NormMapping) else 0.0

        # At the point where the model is linearized:
        self.image = np.empty(output)  # F
        self.penalty = 0.0  # theta(F)
        self.surrogate_penalty = 0.0
        self.folded = False  # theta is smooth there, and is treated as a part of f
        self.near_kink = False  # theta is smooth there, but too near a kink for that
        self.gain = 1.0  # a typical squared singular value of F' on the tangent space
        self.scale = 1.0  # the size of F, for the certificate
        self.variation = 0.0  # how much theta(F) can change when x moves by its own length
        self.sensitivity = 0.0  # the same along a steep direction, on the manifold or off it
        self.z, self.xi = np.empty(output), np.zeros(output)  # xi is a subgradient of theta at z
        self.scratch = np.empty(output)

    def use_majorant(self) -> None:
        """Unlike the paper's reformulation, a majorant adds no curvature to the model."""
        if majorant := self.regularizer.majorant():
            self.surrogate = majorant.prepared(self.image.shape)
            self.is_majorized, self.rho = True, 0.0

    def value(self, x: Matrix) -> float:
        if self.is_identity:
            return self.regularizer.value(x)
        self.mapping.apply(x, self.scratch)
        return self.regularizer.value(self.scratch)

    def linearize(self, x: Matrix) -> float:
        self.mapping.linearize(x, self.image)
        self.penalty = self.surrogate_penalty = self.regularizer.value(self.image)
        if self.is_majorized:
            self.surrogate.touch_at(self.image)
            self.surrogate_penalty = self.surrogate.value(self.image)
        return self.penalty

    def rounding_size(self) -> float:
        """The penalty's rounding error, in units of the machine precision."""
        loss = self.largest_summand / self.image[0, 0] ** 2 if self.is_norm else 1.0
        return loss * abs(self.penalty) + (0.0 if self.is_norm else self.sensitivity)

    def set_witness(self, multiplier: Matrix, beta: float) -> None:
        """z = prox(F + multiplier / beta), and the subgradient at z that this prox gives."""
        self.witness_near(self.image, multiplier, beta)
        if beta > self.largest_beta() > 0.0:
            self.restate_witness(beta)

    def take_witness(self, shifted: Matrix, beta: float) -> None:
        """Set xi, given that z is the prox of the surrogate at `shifted`."""
        difference(beta, shifted, self.z, self.xi)
        if self.is_majorized or beta > self.largest_beta() > 0.0:
            self.restate_witness(beta)

    def restate_witness(self, beta: float) -> None:
        """A second prox, of theta itself and with a step that is long enough to show.

        Beyond `largest_beta` a prox moves its argument by less than rounding, and xi can come out
        as zero, which would certify any stationary point of f.
        """
        largest = self.largest_beta()
        beta = min(beta, largest) if largest > 0.0 else beta
        self.witness_near(self.z, self.xi, max(beta, 2.0 * self.weak_convexity))

    def largest_beta(self) -> float:
        """The largest beta at which a prox gives xi to eight digits."""
        return 1e8 * self.variation / self.scale**2 if self.scale > 0.0 else 0.0

    def witness_near(self, point: Matrix, multiplier: Matrix, beta: float) -> None:
        combine(1.0, point, 1.0 / beta, multiplier, self.scratch)
        self.regularizer.prox(self.scratch, 1.0 / beta, self.z)
        difference(beta, self.scratch, self.z, self.xi)
