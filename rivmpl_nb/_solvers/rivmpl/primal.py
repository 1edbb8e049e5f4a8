"""The two ways to recover the step v from the dual variables.

The paper gives every term a multiplier and recovers v by projection. If a term's mapping is the
identity, the roles can be swapped: v is recovered by that term's prox, and the tangency constraint
gets the multiplier, which has only as many entries as the normal space has dimensions.

`pulled` is always the sum of the dual terms' F'^* zeta, and has no rows if there are none.
"""

import numpy as np

from ..._compile import Compiled, Interface
from ..._linalg import Matrix, axpy, combine, fill, scale
from ..._threads import entrywise
from ..model.model import Model
from .surrogate import Surrogate


class Primal(Compiled):
    normal_shape = (0, 0)
    v: Matrix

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

    def set_alpha(self, alpha: float) -> None:
        self.alpha = alpha

    def minimize(self, pull: Matrix, direction: Matrix, t: float, sums: Matrix) -> None:
        """Find the minimizer v under the force pull + t * direction.

        The row `sums` gets this part of the dual function, and of its slope.
        """
        raise NotImplementedError

    def take_step(self, step: Matrix, normal: Matrix, sums: Matrix) -> None:
        """Split v into its tangent part and the coordinates of the rest.

        The row `sums` gets |step|^2, and the model's change in the parts that have no multiplier.
        """
        raise NotImplementedError

    def linearize(self) -> None:
        """Prepare `respond` at the last v."""

    def respond(self, u: Matrix, out: Matrix) -> None:
        """How v changes when the force falls by u."""
        raise NotImplementedError

    def write_witness(self) -> None:
        """For the last v."""

    _interface = Interface(
        "Primal",
        [
            *(touch, guess_multiplier, lift, lift_with_gradient, normal_part, remove_normal_part),
            *(set_alpha, minimize, take_step, linearize, respond, write_witness),
        ],
    )


class Projection(Primal):
    def __init__(self, model: Model) -> None:
        self.manifold, self.point, self.gradient = model.manifold, model.point, model.gradient
        self.alpha, self.v = 1.0, np.empty_like(model.point)

    def lift(self, pulled: Matrix, normal: Matrix, out: Matrix) -> None:
        if pulled.size:
            self.manifold.project(self.point, pulled, out)
        else:
            fill(0.0, out)

    def lift_with_gradient(self, pulled: Matrix, normal: Matrix, out: Matrix) -> None:
        axpy(1.0, self.gradient, pulled)
        self.manifold.project(self.point, pulled if pulled.size else self.gradient, out)

    def minimize(self, pull: Matrix, direction: Matrix, t: float, sums: Matrix) -> None:
        square, along = _free_step(pull, direction, t, -1.0 / self.alpha, self.v)
        sums[0, 0], sums[0, 1] = 0.5 * self.alpha * square, -along

    def take_step(self, step: Matrix, normal: Matrix, sums: Matrix) -> None:
        sums[0, 0], sums[0, 1] = _copy_step(self.v, self.gradient, step)

    def respond(self, u: Matrix, out: Matrix) -> None:
        scale(1.0 / self.alpha, u, out)


class DirectTerm(Primal):
    def __init__(self, model: Model, surrogate: Surrogate) -> None:
        self.manifold, self.point, self.gradient = model.manifold, model.point, model.gradient
        self.term, self.surrogate, self.alpha = surrogate.term, surrogate, 1.0
        self.normal_shape = model.manifold.normal_shape()
        self.coordinates = np.empty(self.normal_shape)
        self.v, self.shifted = np.empty(
            (2, *model.point.shape)
        )  # the second is the prox's argument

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

    def minimize(self, pull: Matrix, direction: Matrix, t: float, sums: Matrix) -> None:
        surrogate, z = self.surrogate, self.term.z
        metric = self.alpha + surrogate.rho
        _shift(self.point, -1.0 / metric, pull, t, direction, self.shifted)
        surrogate.function.prox(self.shifted, 1.0 / metric, z)
        change = surrogate.function.value(z) - surrogate.penalty
        square, pulled, along = _prox_step(z, self.point, pull, direction, self.v)
        sums[0, 0], sums[0, 1] = -(pulled + t * along) - 0.5 * metric * square - change, -along

    def take_step(self, step: Matrix, normal: Matrix, sums: Matrix) -> None:
        surrogate, moved = self.surrogate, self.term.scratch
        self.manifold.normal_coordinates(self.point, self.v, normal)
        self.manifold.normal_vector(self.point, normal, step)
        square, slope = _tangent_step(self.v, self.point, self.gradient, step, moved)
        change = surrogate.function.value(moved) - surrogate.penalty
        sums[0, 0], sums[0, 1] = square, slope + (change + 0.5 * surrogate.rho * square)

    def linearize(self) -> None:
        self.surrogate.function.linearize(self.shifted, 1.0 / (self.alpha + self.surrogate.rho))

    def respond(self, u: Matrix, out: Matrix) -> None:
        step = 1.0 / (self.alpha + self.surrogate.rho)
        self.surrogate.function.prox_jacobian(self.shifted, step, u, out)
        scale(step, out, out)

    def write_witness(self) -> None:
        self.surrogate.write_witness(self.shifted, self.alpha + self.surrogate.rho)


@entrywise
def _free_step(
    pull: Matrix, direction: Matrix, t: float, factor: float, v: Matrix
) -> tuple[float, float]:
    square = along = 0.0
    for i in range(v.size):
        v[i] = entry = factor * (pull[i] + t * direction[i])
        square += entry * entry
        along += entry * direction[i]
    return square, along


@entrywise
def _copy_step(v: Matrix, gradient: Matrix, step: Matrix) -> tuple[float, float]:
    square = slope = 0.0
    for i in range(v.size):
        step[i] = v[i]
        square += v[i] * v[i]
        slope += v[i] * gradient[i]
    return square, slope


@entrywise
def _shift(
    x: Matrix, factor: float, pull: Matrix, t: float, direction: Matrix, out: Matrix
) -> None:
    for i in range(out.size):
        out[i] = x[i] + factor * (pull[i] + t * direction[i])


@entrywise
def _prox_step(
    z: Matrix, x: Matrix, pull: Matrix, direction: Matrix, v: Matrix
) -> tuple[float, float, float]:
    square = pulled = along = 0.0
    for i in range(v.size):
        v[i] = entry = z[i] - x[i]
        square += entry * entry
        pulled += entry * pull[i]
        along += entry * direction[i]
    return square, pulled, along


@entrywise
def _tangent_step(
    v: Matrix, x: Matrix, gradient: Matrix, step: Matrix, moved: Matrix
) -> tuple[float, float]:
    """`step` comes in as the normal part of v."""
    square = slope = 0.0
    for i in range(v.size):
        step[i] = entry = v[i] - step[i]
        moved[i] = x[i] + entry
        square += entry * entry
        slope += entry * gradient[i]
    return square, slope
