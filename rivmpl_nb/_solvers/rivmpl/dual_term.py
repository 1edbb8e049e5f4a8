"""A term with a multiplier of its own, and its part of the dual function."""

import numpy as np

from ..._compile import Compiled
from ..._linalg import Matrix, combine, dot, fill, segment
from .surrogate import Surrogate


class DualTerm(Compiled):
    def __init__(self, surrogate: Surrogate, index: int, unknowns: int) -> None:
        self.surrogate, self.term, self.index = surrogate, surrogate.term, index
        self.start = 0  # of its segment in dual vectors
        # The paper's reformulation of a weakly convex term adds rho/2 |F'v|^2 to the model and
        # nothing else, so beta includes rho. The rules set it, and `unit`.
        self.beta = 1.0
        self.unit = 1.0  # the size of this block of F' P F'^* / alpha
        self.shifted = np.empty_like(self.term.image)  # F + zeta / beta
        # With more kinks than x has entries, the dual is flat in most directions.
        is_separable = getattr(self.term.regularizer, "is_entrywise_norm", False)
        self.has_many_kinks = is_separable and self.term.image.size > unknowns
        self.has_secants = False  # `term.scratch` holds the diagonal W / beta + ridge

    def part(self, vector: Matrix) -> Matrix:
        return segment(vector, self.start, self.shifted.shape[0], self.shifted.shape[1])

    def place(self, start: int) -> int:
        """Take the segment from `start`. Returns where it ends."""
        self.start = start
        self.surrogate.touch()
        return start + self.shifted.size

    def evaluate(self, zeta: Matrix, direction: Matrix, t: float) -> tuple[float, float]:
        """Set z. Returns the value and the slope at zeta + t * direction."""
        term, step = self.term, 1.0 / self.beta
        start, along = zeta.ravel(), direction.ravel()
        image, shifted, z = term.image.ravel(), self.shifted.ravel(), term.z.ravel()
        for i in range(image.size):
            shifted[i] = image[i] + step * (start[i] + t * along[i])
        self.surrogate.function.prox(self.shifted, step, term.z)
        # The three terms of the paper's formula cancel badly; this form has only small ones.
        linear = square = slope = 0.0
        for i in range(image.size):
            move = z[i] - image[i]
            linear += start[i] * move
            slope += along[i] * move
            square += move * move
        change = self.surrogate.function.value(term.z) - self.surrogate.penalty
        return linear + t * slope - 0.5 * self.beta * square - change, slope

    def model_change(self, change: Matrix) -> float:
        """theta(F + change) - theta(F) + beta/2 |change|^2"""
        term, proximal = self.term, 0.5 * self.beta * dot(change, change)
        combine(1.0, term.image, 1.0, change, term.scratch)
        return self.surrogate.function.value(term.scratch) - self.surrogate.penalty + proximal

    def complete_gradient(self, change: Matrix) -> None:
        """Turn F'v into the dual gradient z - F - F'v."""
        image, z, out = self.term.image.ravel(), self.term.z.ravel(), change.ravel()
        for i in range(out.size):
            out[i] = z[i] - image[i] - out[i]

    def linearize(self) -> None:
        self.surrogate.function.linearize(self.shifted, 1.0 / self.beta)
        self.has_secants = False

    def use_secants(self, gradient: Matrix, ridge: float, first: Matrix, second: Matrix) -> None:
        """Where W is 0 but an entry is heading for a kink, take the prox's mean slope on the way.

        Otherwise the entries that overshoot their kinks cut the step short for all the others. An
        entry heads for the root of its own Newton equation, which is a prox too.
        """
        term, stiffness = self.term, ridge * self.beta
        fill(1.0, first)
        self.surrogate.function.prox_jacobian(self.shifted, 1.0 / self.beta, first, term.scratch)
        g, z, shifted = gradient.ravel(), term.z.ravel(), self.shifted.ravel()
        argument, root, diagonal = first.ravel(), second.ravel(), term.scratch.ravel()
        share, step = 1.0 / (1.0 + stiffness), 1.0 / self.beta
        for i in range(z.size):
            argument[i] = share * (z[i] - g[i] + stiffness * shifted[i])
        self.surrogate.function.prox(first, share * ridge, second)
        for i in range(z.size):
            move = root[i] - z[i]
            secant = stiffness * move / (-g[i] - move)
            secant = secant if 0.0 <= secant < 1.0 else 1.0
            slope = diagonal[i] if (diagonal[i] > 0.0) | (move == 0.0) else secant
            diagonal[i] = step * slope + ridge
        self.has_secants = True

    def add_hessian(self, d: Matrix, ridge: float, out: Matrix) -> None:
        """out += (W / beta + ridge) d, where W is the Jacobian of the prox"""
        term, step = self.term, 1.0 / self.beta
        through, direction, total = term.scratch.ravel(), d.ravel(), out.ravel()
        if self.has_secants:
            for i in range(total.size):
                total[i] += through[i] * direction[i]
            return
        self.surrogate.function.prox_jacobian(self.shifted, step, d, term.scratch)
        for i in range(total.size):
            total[i] += step * through[i] + ridge * direction[i]

    def precondition(self, r: Matrix, shift: float, out: Matrix) -> None:
        """out = (W / beta + shift)^-1 r, to first degree in W.

        That is exact where W is a projection, as for every polyhedral regularizer, and positive
        definite for all others, so no regularizer needs a preconditioner of its own.
        """
        if self.has_secants:
            diagonal, given, result = self.term.scratch.ravel(), r.ravel(), out.ravel()
            for i in range(result.size):
                result[i] = given[i] / (diagonal[i] + shift)
            return
        step, largest = 1.0 / self.beta, 1.0 / (self.beta - self.surrogate.rho)
        self.surrogate.function.prox_jacobian(self.shifted, step, r, out)
        combine(1.0 / shift, r, -step / (shift * (shift + largest)), out, out)
