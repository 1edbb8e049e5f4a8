"""One term theta(F(x)) during a solve, with its witness (z, xi)."""

from typing import Any

import numpy as np

from ..._compile import Compiled
from ..._linalg import Matrix, combine, difference
from ...operators._protocol import Mapping, NormMapping, Regularizer, Shape

# A prox finds xi as beta times a difference of two numbers like F. Up to this multiple of the
# natural beta, eight digits are left. Far above it xi comes out as zero.
_LARGEST_BETA = 1e8


class TermScales(Compiled):
    """Written by `Scales.measure`."""

    def __init__(self, mapping: Mapping | None) -> None:
        self.is_norm = isinstance(mapping, NormMapping)
        self.largest_summand = mapping.largest_summand if isinstance(mapping, NormMapping) else 0.0
        self.gain = 1.0  # a typical squared singular value of F' on the tangent space
        self.size = 1.0  # of F
        self.variation = 0.0  # how much theta(F) can change when x moves by its own length
        self.sensitivity = 0.0  # the same along a steep direction, on the manifold or off it

    def largest_beta(self) -> float:
        return _LARGEST_BETA * self.variation / self.size**2 if self.size > 0.0 else 0.0


class Term(Compiled):
    """Without operators it is a placeholder, which gives an empty list of terms its type."""

    def __init__(
        self,
        regularizer: Regularizer | None = None,
        mapping: Mapping | None = None,
        shape: Shape = (0, 0),
    ) -> None:
        output = mapping.output_shape(shape) if mapping else shape
        self.regularizer: Any = Regularizer._interface
        self.mapping: Any = Mapping._interface
        if regularizer and mapping:
            self.regularizer, self.mapping = regularizer.prepared(output), mapping.prepared(shape)
            self.stated = regularizer, mapping
        self.is_identity = bool(mapping and mapping.is_identity)
        self.is_constraint = bool(regularizer and regularizer.is_constraint)
        self.weak_convexity = regularizer.weak_convexity if regularizer else 0.0
        self.scales = TermScales(mapping)

        self.image, self.penalty = np.empty(output), 0.0  # F and theta(F), from `linearize`
        self.z, self.xi = np.empty(output), np.zeros(output)  # xi is a subgradient of theta at z
        self.scratch = np.empty(output)

    def value(self, x: Matrix) -> float:
        if self.is_identity:
            return self.theta(x)
        self.mapping.apply(x, self.scratch)
        return self.theta(self.scratch)

    def theta(self, image: Matrix) -> float:
        """A constraint is no part of the objective."""
        return 0.0 if self.is_constraint else self.regularizer.value(image)

    def linearize(self, x: Matrix) -> float:
        self.mapping.linearize(x, self.image)
        self.penalty = self.theta(self.image)
        return self.penalty

    def rounding_size(self) -> float:
        """The penalty's rounding error, in units of the machine precision."""
        scales = self.scales
        loss = scales.largest_summand / self.image[0, 0] ** 2 if scales.is_norm else 1.0
        return loss * abs(self.penalty) + (0.0 if scales.is_norm else scales.sensitivity)

    def set_witness(self, multiplier: Matrix, beta: float) -> None:
        """z = prox(F + multiplier / beta), and the subgradient at z that this prox gives."""
        self.witness_near(self.image, multiplier, beta)
        if beta > self.scales.largest_beta() > 0.0:
            self.restate_witness(beta)

    def restate_witness(self, beta: float) -> None:
        """A second prox, of theta itself and with a step that is long enough to show.

        Beyond `largest_beta` a prox moves its argument by less than rounding, and xi can come out
        as zero, which would certify any stationary point of f.
        """
        largest = self.scales.largest_beta()
        beta = min(beta, largest) if largest > 0.0 else beta
        self.witness_near(self.z, self.xi, max(beta, 2.0 * self.weak_convexity))

    def witness_near(self, point: Matrix, multiplier: Matrix, beta: float) -> None:
        combine(1.0, point, 1.0 / beta, multiplier, self.scratch)
        self.regularizer.prox(self.scratch, 1.0 / beta, self.z)
        difference(beta, self.scratch, self.z, self.xi)
