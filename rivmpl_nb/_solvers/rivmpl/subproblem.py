"""The convex model of one iteration, and its dual function.

    minimize over tangent v:  <g, v> + alpha/2 |v|^2 + sum of theta(F + F'v) + beta/2 |F'v|^2

A term enters it in one of three ways: direct (`primal.py`), dual (`dual_term.py`) or folded into g
(`folded_term.py`). Dual vectors are columns: the normal multiplier, if a term is direct, and then a
segment for each dual term.
"""

import math

import numpy as np

from ..._compile import Compiled
from ..._linalg import Matrix, axpy, copy, dot, scale, segment
from ..model.model import listed
from ..model.scales import Scales
from ..model.term import Term
from .dual_term import DualTerm
from .folded_term import FoldedTerm
from .primal import Primal
from .surrogate import Surrogate

# Where the allowed gap is within this many rounding errors, it no longer tells a good step from a
# bad one, and the dual gradient must be below this share of the step. Both trade Newton steps
# against outer iterations near the end.
_ROUNDED, _ROUNDED_ERROR = 3.0, 0.1


class Subproblem(Compiled):
    def __init__(
        self, scales: Scales, primal: Primal, duals: list[DualTerm], folds: list[FoldedTerm]
    ) -> None:
        self.model, self.scales, self.primal = scales.model, scales, primal
        placeholder = DualTerm(Surrogate(Term(), False), 0, 0)
        self.candidates, self.slots = listed(duals, placeholder), listed(duals[:], placeholder)
        self.duals = self.slots[:] or self.slots  # those that are not folded at the moment
        self.folds = listed(folds, FoldedTerm(self.model, 0, 0.0))
        self.normal_rows, self.normal_columns = primal.normal_shape
        self.normal_size = self.size = self.normal_rows * self.normal_columns
        self.capacity = self.size + sum(dual.term.image.size for dual in duals)
        self.alpha = 1.0

        self.zeta, self.gradient = np.zeros((self.capacity, 1)), np.empty((self.capacity, 1))
        shape = self.model.point.shape
        self.pull = np.empty(shape)  # g + F'^* zeta, projected unless a term is direct
        self.pull_direction = np.zeros(shape)  # its change along the search direction
        self.step, self.square = np.empty(shape), 0.0  # the minimizer's tangent part, and |step|^2
        self.v, self.sums = primal.v, np.empty((1, 2))
        self.scratch, self.other = np.empty((2, *shape))
        self.dual_value = self.slope = 0.0  # from `evaluate`
        self.decrease = self.gap = 0.0  # from `assess`

    def normal(self, vector: Matrix) -> Matrix:
        return segment(vector, 0, self.normal_rows, self.normal_columns)

    def arrange(self) -> None:
        """At a new point: fold what can be, and give each other term a segment."""
        self.primal.touch()
        for fold in self.folds:
            fold.try_folding()
        self.size, count = self.normal_size, 0
        for dual in self.candidates:
            if not self.model.is_folded[dual.index]:
                self.size = dual.place(self.size)
                self.slots[count] = dual
                count += 1
        self.duals = self.slots[:count]

    def restart_at_witnesses(self) -> None:
        for dual in self.duals:
            copy(dual.term.xi, dual.part(self.zeta))

    def pull_back(self, vector: Matrix) -> Matrix:
        """The sum over the dual terms of F'^* vector, in `other`. Without any, it has no rows."""
        for i in range(len(self.duals)):
            dual, target = self.duals[i], self.scratch if i else self.other
            dual.term.mapping.vjp(self.model.point, dual.part(vector), target)
            if i:
                axpy(1.0, target, self.other)
        return self.other if len(self.duals) else self.other[:0]

    def adjoint(self, vector: Matrix, out: Matrix) -> None:
        """out = P F'^* vector, plus the normal vector that `vector` stands for"""
        self.primal.lift(self.pull_back(vector), self.normal(vector), out)

    def forward(self, tangent: Matrix, out: Matrix) -> None:
        for dual in self.duals:
            dual.term.mapping.jvp(self.model.point, tangent, dual.part(out))

    def start(self) -> None:
        """Evaluate the dual function at zeta, for a new point or a new alpha."""
        self.primal.lift_with_gradient(self.pull_back(self.zeta), self.normal(self.zeta), self.pull)
        self.primal.set_alpha(self.alpha)
        self.evaluate(self.zeta, 0.0)

    def aim(self, direction: Matrix) -> None:
        """Prepare a line search, along which everything but the prox is linear."""
        self.adjoint(direction, self.pull_direction)

    def evaluate(self, direction: Matrix, t: float) -> None:
        """Set v, each z, and the dual function at zeta + t * direction, and its slope if t > 0."""
        self.primal.minimize(self.pull, self.pull_direction if t else self.pull, t, self.sums)
        self.dual_value, self.slope = self.sums[0, 0], self.sums[0, 1]
        for dual in self.duals:
            value, slope = dual.evaluate(dual.part(self.zeta), dual.part(direction), t)
            self.dual_value += value
            self.slope += slope

    def move(self, direction: Matrix, t: float) -> None:
        """Go to the point of the last `evaluate`."""
        axpy(t, direction, self.zeta[: self.size])
        axpy(t, self.pull_direction, self.pull)

    def assess(self) -> None:
        """Set the dual gradient, the step, the decrease that the model promises, and the gap."""
        step, normal = self.step, self.normal(self.gradient)
        self.primal.take_step(step, normal, self.sums)
        self.square, value = self.sums[0, 0], self.sums[0, 1]
        self.forward(step, self.gradient)
        scale(-1.0, normal, normal)
        for dual in self.duals:
            change = dual.part(self.gradient)
            value += dual.model_change(change)
            dual.complete_gradient(change)
        value += 0.5 * self.alpha * self.square
        self.decrease, self.gap = -value, value + self.dual_value

    def allowed_gap(self, mu: float) -> float:
        """The inexactness test holds when the gap is at most this."""
        allowed = min(0.5 * mu * self.square, self.decrease + self.gap)
        return allowed + self.scales.rounding()

    def is_accurate(self, mu: float) -> bool:
        """The inexactness test. Where rounding hides the gap, the dual gradient decides."""
        allowed = self.allowed_gap(mu)
        is_rounded = allowed < _ROUNDED * self.scales.rounding()
        is_vague = is_rounded and self.error() > _ROUNDED_ERROR * math.sqrt(self.square)
        return self.gap <= allowed and not is_vague

    def write_witnesses(self) -> None:
        """Give each term the subgradient at its z."""
        self.primal.write_witness()
        for dual in self.duals:
            dual.surrogate.write_witness(dual.shifted, dual.beta)

    def linearize(self) -> None:
        """Prepare `hessian` at the point of the last `evaluate`."""
        self.primal.linearize()
        for dual in self.duals:
            dual.linearize()

    def use_secants(self, ridge: float, first: Matrix, second: Matrix) -> None:
        """After `linearize`. `first` and `second` are dual vectors to overwrite."""
        for dual in self.duals:
            if dual.has_many_kinks:
                gradient = dual.part(self.gradient)
                dual.use_secants(gradient, ridge * dual.unit, dual.part(first), dual.part(second))

    def hessian(self, d: Matrix, ridge: float, out: Matrix) -> None:
        """out = (a generalized Hessian of the dual function + ridge * each term's unit) d"""
        self.adjoint(d, self.pull_direction)
        self.primal.respond(self.pull_direction, self.scratch)
        self.primal.normal_part(self.scratch, self.normal(out))
        if len(self.duals):
            self.primal.remove_normal_part(self.normal(out), self.scratch)
            self.forward(self.scratch, out)
        axpy(ridge / self.alpha, self.normal(d), self.normal(out))
        for dual in self.duals:
            dual.add_hessian(dual.part(d), ridge * dual.unit, dual.part(out))

    def precondition(self, r: Matrix, ridge: float, out: Matrix) -> None:
        scale(self.alpha / (1.0 + ridge), self.normal(r), self.normal(out))
        for dual in self.duals:
            dual.precondition(dual.part(r), (1.0 + ridge) * dual.unit, dual.part(out))

    def error(self) -> float:
        """The norm of the dual gradient, as a length in x."""
        total = dot(self.normal(self.gradient), self.normal(self.gradient))
        for dual in self.duals:
            part = dual.part(self.gradient)
            total += dot(part, part) / dual.term.scales.gain
        return math.sqrt(total)
