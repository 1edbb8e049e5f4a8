"""The two ways to recover the step v from the dual variables.

The paper gives every term a multiplier and recovers v by projection. If a term's mapping is the
identity, the roles can be swapped: v is recovered by that term's prox, and the tangency constraint
gets the multiplier, which has only as many entries as the normal space has dimensions.

`pulled` is always the sum of the dual terms' F'^* zeta, and has no rows if there are none.
"""

import numpy as np

from ..._compile import Compiled, Interface
from ..._linalg import Matrix, axpy, combine, dot, fill, scale
from ..model.model import Model
from .surrogate import Surrogate


class Primal(Compiled):
    normal_shape = (0, 0)

    def touch(self) -> None:
        """After the model was linearized."""

    def guess_multiplier(self, normal: Matrix) -> None:
        """The best one for the terms' present xi."""

    def lift(self, pulled: Matrix, normal: Matrix, out: Matrix) -> None:
        """out = P pulled, plus the normal vector that `normal` stands for"""
        raise NotImplementedError

    def lift_with_gradient(self, pulled: Matrix, normal: Matrix, out: Matrix) -> None:
        """The force on v: like `lift`, with the model's gradient. It overwrites `pulled`."""
        raise NotImplementedError

    def normal_part(self, u: Matrix, normal: Matrix) -> None:
        """The coordinates of what keeps u from being tangent."""

    def remove_normal_part(self, normal: Matrix, u: Matrix) -> None:
        """Make u tangent, after `normal_part`."""

    def minimize(self, pull: Matrix, alpha: float, v: Matrix) -> float:
        """Set the minimizer v under this force. Returns this part of the dual function."""
        raise NotImplementedError

    def model_change(self, step: Matrix) -> float:
        """The change of the terms that have no multiplier."""
        return 0.0

    def linearize(self, alpha: float) -> None:
        """Prepare `respond` at the last v."""

    def respond(self, u: Matrix, alpha: float, out: Matrix) -> None:
        """How v changes when the force falls by u."""
        raise NotImplementedError

    def write_witness(self, alpha: float) -> None:
        """For the last v."""

    _interface = Interface(
        "Primal",
        [
            *(touch, guess_multiplier, lift, lift_with_gradient, normal_part, remove_normal_part),
            *(minimize, model_change, linearize, respond, write_witness),
        ],
    )


class Projection(Primal):
    def __init__(self, model: Model) -> None:
        self.manifold, self.point, self.gradient = model.manifold, model.point, model.gradient

    def lift(self, pulled: Matrix, normal: Matrix, out: Matrix) -> None:
        if pulled.size:
            self.manifold.project(self.point, pulled, out)
        else:
            fill(0.0, out)

    def lift_with_gradient(self, pulled: Matrix, normal: Matrix, out: Matrix) -> None:
        axpy(1.0, self.gradient, pulled)
        self.manifold.project(self.point, pulled if pulled.size else self.gradient, out)

    def minimize(self, pull: Matrix, alpha: float, v: Matrix) -> float:
        scale(-1.0 / alpha, pull, v)
        return 0.5 * alpha * dot(v, v)

    def respond(self, u: Matrix, alpha: float, out: Matrix) -> None:
        scale(1.0 / alpha, u, out)


class DirectTerm(Primal):
    def __init__(self, model: Model, surrogate: Surrogate) -> None:
        self.manifold, self.point, self.gradient = model.manifold, model.point, model.gradient
        self.term, self.surrogate = surrogate.term, surrogate
        self.normal_shape = model.manifold.normal_shape()
        self.coordinates = np.empty(self.normal_shape)
        self.shifted = np.empty(model.point.shape)  # the argument of the prox

    def touch(self) -> None:
        self.surrogate.touch()

    def guess_multiplier(self, normal: Matrix) -> None:
        combine(-1.0, self.term.xi, -1.0, self.gradient, self.term.scratch)
        self.manifold.normal_coordinates(self.point, self.term.scratch, normal)

    def lift(self, pulled: Matrix, normal: Matrix, out: Matrix) -> None:
        if pulled.size:
            self.manifold.normal_coordinates(self.point, pulled, self.coordinates)
            combine(1.0, normal, -1.0, self.coordinates, self.coordinates)
            self.manifold.normal_vector(self.point, self.coordinates, out)
            axpy(1.0, pulled, out)
        else:
            self.manifold.normal_vector(self.point, normal, out)

    def lift_with_gradient(self, pulled: Matrix, normal: Matrix, out: Matrix) -> None:
        self.lift(pulled, normal, out)
        axpy(1.0, self.gradient, out)

    def normal_part(self, u: Matrix, normal: Matrix) -> None:
        self.manifold.normal_coordinates(self.point, u, normal)

    def remove_normal_part(self, normal: Matrix, u: Matrix) -> None:
        self.manifold.normal_vector(self.point, normal, self.term.scratch)
        axpy(-1.0, self.term.scratch, u)

    def minimize(self, pull: Matrix, alpha: float, v: Matrix) -> float:
        surrogate, z = self.surrogate, self.term.z
        metric = alpha + surrogate.rho
        combine(1.0, self.point, -1.0 / metric, pull, self.shifted)
        surrogate.function.prox(self.shifted, 1.0 / metric, z)
        combine(1.0, z, -1.0, self.point, v)
        change = surrogate.function.value(z) - surrogate.penalty
        return -dot(pull, v) - 0.5 * metric * dot(v, v) - change

    def model_change(self, step: Matrix) -> float:
        surrogate, moved = self.surrogate, self.term.scratch
        combine(1.0, self.point, 1.0, step, moved)
        change = surrogate.function.value(moved) - surrogate.penalty
        return change + 0.5 * surrogate.rho * dot(step, step)

    def linearize(self, alpha: float) -> None:
        self.surrogate.function.linearize(self.shifted, 1.0 / (alpha + self.surrogate.rho))

    def respond(self, u: Matrix, alpha: float, out: Matrix) -> None:
        step = 1.0 / (alpha + self.surrogate.rho)
        self.surrogate.function.prox_jacobian(self.shifted, step, u, out)
        scale(step, out, out)

    def write_witness(self, alpha: float) -> None:
        self.surrogate.write_witness(self.shifted, alpha + self.surrogate.rho)
