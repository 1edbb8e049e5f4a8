"""The convex model of one iteration, and its dual function.

    minimize over tangent v:  <g, v> + alpha/2 |v|^2 + sum of theta(F + F'v) + beta/2 |F'v|^2

The paper gives every term a multiplier and recovers v by projection. If a term's mapping is the
identity, the roles can be swapped: v is recovered by that term's prox, and the tangency constraint
gets the multiplier, which has only as many entries as the normal space has dimensions. That term is
called direct.

Dual vectors are columns: the normal multiplier, if there is one, and then a segment for each block.
"""

import math

import numpy as np

from .._compile import Compiled, Empty
from .._linalg import Matrix, axpy, combine, copy, dot, fill, norm, scale, segment
from .block import Block
from .model import Model
from .term import Term


class Subproblem(Compiled):
    def __init__(self, model: Model, normal_shape: tuple[int, int], direct: Term | None) -> None:
        self.model = model
        self.has_direct, self.direct = direct is not None, direct or Term()
        terms = [term for term in model.terms if term is not direct]
        self.blocks = [Block(term, model.point.size) for term in terms] or Empty(Block(Term(), 0))
        self.normal_rows, self.normal_columns = normal_shape if direct else (0, 0)
        self.normal_size = self.size = self.normal_rows * self.normal_columns
        self.capacity = self.size + sum(term.image.size for term in terms)
        self.alpha = 1.0

        self.zeta, self.gradient = np.zeros((self.capacity, 1)), np.empty((self.capacity, 1))
        shape = model.point.shape
        self.pull = np.empty(shape)  # g + F'^* zeta, projected unless a term is direct
        self.pull_direction = np.zeros(shape)  # its change along the search direction
        self.shifted = np.empty(shape)  # the argument of the direct term's prox
        self.v, self.step = np.empty((2, *shape))  # the minimizer for zeta, and its tangent part
        self.scratch, self.other = np.empty((2, *shape))
        self.coordinates = np.empty((self.normal_rows, self.normal_columns))
        self.dual_value = self.slope = 0.0  # from `evaluate`
        self.decrease = self.gap = 0.0  # from `assess`

    def normal(self, vector: Matrix) -> Matrix:
        return segment(vector, 0, self.normal_rows, self.normal_columns)

    def arrange(self) -> None:
        """Give each term that is not folded a segment, and start its multiplier at its xi."""
        self.size = self.normal_size
        for block in self.blocks:
            block.start = self.size
            if not block.term.folded:
                copy(block.term.xi, block.part(self.zeta))
                self.size += block.term.image.size

    def guess_normal_multiplier(self) -> None:
        """The best one for the terms' present xi."""
        if self.has_direct:
            model = self.model
            combine(-1.0, self.direct.xi, -1.0, model.gradient, self.pull)
            model.manifold.normal_coordinates(model.point, self.pull, self.normal(self.zeta))

    def pull_back(self, vector: Matrix, out: Matrix) -> None:
        """out = the sum over the blocks of F'^* vector"""
        empty = True
        for block in self.blocks:
            if not block.term.folded:
                target = out if empty else self.scratch
                block.term.mapping.vjp(self.model.point, block.part(vector), target)
                if not empty:
                    axpy(1.0, target, out)
                empty = False
        if empty:
            fill(0.0, out)

    def adjoint(self, vector: Matrix, out: Matrix) -> None:
        """out = P F'^* vector, plus the normal vector that `vector` stands for"""
        manifold, point = self.model.manifold, self.model.point
        if not self.has_direct:
            self.pull_back(vector, self.other)
            manifold.project(point, self.other, out)
        elif self.size == self.normal_size:
            manifold.normal_vector(point, self.normal(vector), out)
        else:
            coordinates = self.coordinates
            self.pull_back(vector, self.other)
            manifold.normal_coordinates(point, self.other, coordinates)
            combine(1.0, self.normal(vector), -1.0, coordinates, coordinates)
            manifold.normal_vector(point, coordinates, out)
            axpy(1.0, self.other, out)

    def forward(self, u: Matrix, out: Matrix, make_tangent: bool) -> None:
        """The adjoint of `adjoint`. The blocks need a tangent u, which `make_tangent` ensures."""
        manifold, point = self.model.manifold, self.model.point
        if self.has_direct:
            manifold.normal_coordinates(point, u, self.normal(out))
            if make_tangent:
                manifold.normal_vector(point, self.normal(out), self.other)
                axpy(-1.0, self.other, u)
        for block in self.blocks:
            if not block.term.folded:
                block.term.mapping.jvp(point, u, block.part(out))

    def start(self) -> None:
        """Evaluate the dual function at zeta, for a new point or a new alpha."""
        model = self.model
        if self.has_direct:
            self.adjoint(self.zeta, self.pull)
            axpy(1.0, model.gradient, self.pull)
        else:
            self.pull_back(self.zeta, self.other)
            axpy(1.0, model.gradient, self.other)
            model.manifold.project(model.point, self.other, self.pull)
        fill(0.0, self.pull_direction)
        self.evaluate(self.zeta, 0.0)

    def aim(self, direction: Matrix) -> None:
        """Prepare a line search, along which everything but the prox is linear."""
        self.adjoint(direction, self.pull_direction)

    def evaluate(self, direction: Matrix, t: float) -> None:
        """Set v, each z, and the dual function's value and slope at zeta + t * direction."""
        v, pull = self.v, self.scratch
        combine(1.0, self.pull, t, self.pull_direction, pull)
        if self.has_direct:
            term, point = self.direct, self.direct.image
            metric = self.alpha + term.rho
            combine(1.0, point, -1.0 / metric, pull, self.shifted)
            term.surrogate.prox(self.shifted, 1.0 / metric, term.z)
            combine(1.0, term.z, -1.0, point, v)
            change = term.surrogate.value(term.z) - term.surrogate_penalty
            self.dual_value = -dot(pull, v) - 0.5 * metric * dot(v, v) - change
        else:
            scale(-1.0 / self.alpha, pull, v)
            self.dual_value = 0.5 * self.alpha * dot(v, v)
        self.slope = -dot(v, self.pull_direction)
        for block in self.blocks:
            if not block.term.folded:
                value, slope = block.evaluate(block.part(self.zeta), block.part(direction), t)
                self.dual_value += value
                self.slope += slope

    def move(self, direction: Matrix, t: float) -> None:
        """Go to the point of the last `evaluate`."""
        axpy(t, direction, self.zeta[: self.size])
        axpy(t, self.pull_direction, self.pull)

    def assess(self) -> None:
        """Set the dual gradient, the step, the decrease that the model promises, and the gap."""
        model, step = self.model, self.step
        copy(self.v, step)
        self.forward(step, self.gradient, self.has_direct)
        value = 0.0
        if self.has_direct:
            term, normal = self.direct, self.normal(self.gradient)
            scale(-1.0, normal, normal)
            combine(1.0, term.image, 1.0, step, self.scratch)
            value += term.surrogate.value(self.scratch) - term.surrogate_penalty
            value += 0.5 * term.rho * dot(step, step)
        for block in self.blocks:
            if not block.term.folded:
                change = block.part(self.gradient)
                value += block.model_change(change)
                block.complete_gradient(change)
        value += dot(model.gradient, step) + 0.5 * self.alpha * dot(step, step)
        self.decrease, self.gap = -value, value + self.dual_value

    def allowed_gap(self, mu: float) -> float:
        """The inexactness test holds when the gap is at most this."""
        allowed = min(0.5 * mu * dot(self.step, self.step), self.decrease + self.gap)
        return allowed + self.model.rounding()

    def is_accurate(self, mu: float) -> bool:
        """The inexactness test. Where rounding blurs the gap, the dual gradient decides."""
        allowed = self.allowed_gap(mu)
        blurred = allowed < 3.0 * self.model.rounding()
        return self.gap <= allowed and not (blurred and self.error() > 0.1 * norm(self.step))

    def write_witnesses(self) -> None:
        """Give each term the subgradient at its z."""
        if self.has_direct:
            self.direct.take_witness(self.shifted, self.alpha + self.direct.rho)
        for block in self.blocks:
            if not block.term.folded:
                block.term.take_witness(block.shifted, block.beta)

    def linearize(self) -> None:
        """Prepare `hessian` at the point of the last `evaluate`."""
        if self.has_direct:
            metric = self.alpha + self.direct.rho
            self.direct.surrogate.linearize(self.shifted, 1.0 / metric)
        for block in self.blocks:
            if not block.term.folded:
                block.linearize()

    def use_secants(self, ridge: float, first: Matrix, second: Matrix) -> None:
        """After `linearize`. `first` and `second` are dual vectors to overwrite."""
        for block in self.blocks:
            if block.is_crowded and not block.term.folded:
                gradient = block.part(self.gradient)
                block.use_secants(
                    gradient, ridge * block.unit, block.part(first), block.part(second)
                )

    def hessian(self, d: Matrix, ridge: float, out: Matrix) -> None:
        """out = (a generalized Hessian of the dual function + ridge * each block's unit) d"""
        u, moved, metric = self.pull_direction, self.scratch, self.alpha
        self.adjoint(d, u)
        if self.has_direct:
            metric += self.direct.rho
            self.direct.surrogate.prox_jacobian(self.shifted, 1.0 / metric, u, moved)
        scale(1.0 / metric, moved if self.has_direct else u, moved)
        self.forward(moved, out, self.size > self.normal_size)
        axpy(ridge / self.alpha, self.normal(d), self.normal(out))
        for block in self.blocks:
            if not block.term.folded:
                block.add_hessian(block.part(d), ridge * block.unit, block.part(out))

    def precondition(self, r: Matrix, ridge: float, out: Matrix) -> None:
        scale(self.alpha / (1.0 + ridge), self.normal(r), self.normal(out))
        for block in self.blocks:
            if not block.term.folded:
                block.precondition(block.part(r), (1.0 + ridge) * block.unit, block.part(out))

    def error(self) -> float:
        """The norm of the dual gradient, as a length in x."""
        total = dot(self.normal(self.gradient), self.normal(self.gradient))
        for block in self.blocks:
            if not block.term.folded:
                part = block.part(self.gradient)
                total += dot(part, part) / block.term.gain
        return math.sqrt(total)
