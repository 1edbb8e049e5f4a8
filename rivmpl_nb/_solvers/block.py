"""The part of the dual function that belongs to one term."""

import numpy as np

from .._compile import Compiled
from .._linalg import Matrix, combine, dot, segment
from .term import Term


class Block(Compiled):
    def __init__(self, term: Term) -> None:
        self.term = term
        self.start = 0  # of its segment in dual vectors
        # The paper's reformulation of a weakly convex term adds rho/2 |F'v|^2 to the model and
        # nothing else, so beta includes rho.
        self.beta = 1.0
        self.unit = 1.0  # the size of this block of F' P F'^* / alpha
        self.shifted = np.empty_like(term.image)  # F + zeta / beta

    def part(self, vector: Matrix) -> Matrix:
        return segment(vector, self.start, self.term.rows, self.term.columns)

    def evaluate(self, zeta: Matrix, direction: Matrix, t: float) -> tuple[float, float]:
        """Set z. Returns the value and the slope at zeta + t * direction."""
        term, step = self.term, 1.0 / self.beta
        start, along = zeta.ravel(), direction.ravel()
        image, shifted, z = term.image.ravel(), self.shifted.ravel(), term.z.ravel()
        for i in range(image.size):
            shifted[i] = image[i] + step * (start[i] + t * along[i])
        term.regularizer.prox(self.shifted, step, term.z)
        # The three terms of the paper's formula cancel badly; this form has only small ones.
        linear = square = slope = 0.0
        for i in range(image.size):
            move = z[i] - image[i]
            linear += start[i] * move
            slope += along[i] * move
            square += move * move
        change = term.regularizer.value(term.z) - term.penalty
        return linear + t * slope - 0.5 * self.beta * square - change, slope

    def model_change(self, change: Matrix) -> float:
        """theta(F + change) - theta(F) + beta/2 |change|^2"""
        term, proximal = self.term, 0.5 * self.beta * dot(change, change)
        combine(1.0, term.image, 1.0, change, term.scratch)
        return term.regularizer.value(term.scratch) - term.penalty + proximal

    def complete_gradient(self, change: Matrix) -> None:
        """Turn F'v into the dual gradient z - F - F'v."""
        image, z, out = self.term.image.ravel(), self.term.z.ravel(), change.ravel()
        for i in range(out.size):
            out[i] = z[i] - image[i] - out[i]

    def add_hessian(self, d: Matrix, ridge: float, out: Matrix) -> None:
        """out += (W / beta + ridge) d, where W is the Jacobian of the prox"""
        term, step = self.term, 1.0 / self.beta
        term.regularizer.prox_jacobian(self.shifted, step, d, term.scratch)
        through, direction, total = term.scratch.ravel(), d.ravel(), out.ravel()
        for i in range(total.size):
            total[i] += step * through[i] + ridge * direction[i]

    def precondition(self, r: Matrix, shift: float, out: Matrix) -> None:
        """out = (W / beta + shift)^-1 r, to first degree in W.

        That is exact where W is a projection, as for every polyhedral regularizer, and positive
        definite for all others, so no regularizer needs a preconditioner of its own.
        """
        step, largest = 1.0 / self.beta, 1.0 / (self.beta - self.term.weak_convexity)
        self.term.regularizer.prox_jacobian(self.shifted, step, r, out)
        combine(1.0 / shift, r, -step / (shift * (shift + largest)), out, out)
