"""The identities of a regularizer."""

import math

import numpy as np

from .._adapt import is_written
from .._linalg import EPS, Matrix
from .derivatives import check_gradient
from .probe import DIFFERENCED, Probe, size
from .structure import check_on_rows

# A prox is piecewise, and where its pieces meet is unknown: vary both the point and the step.
_MAGNITUDES = (1.0, 1e-2, 1e2)
_MOVES = (0.03, 0.5, 3.0)  # roughly how far the prox moves, relative to the size of z
_REACHES = (1.0, 1e-2, 1e-4)


def check_regularizer(probe: Probe, point: Matrix) -> None:
    check_on_rows(probe, point)
    for magnitude in _MAGNITUDES:
        # The noise takes z off the kinks where a structured point, such as F(x), may sit.
        z = magnitude * (point + 0.3 * probe.random(point.shape, size(point)))
        if probe.operator.is_separable:
            _check_separable(probe, z)
        if probe.operator.is_constraint:
            _check_projection(probe, z)
            continue
        _check_convexity(probe, z)
        _check_smooth_gradient(probe, z)
        variation = max(abs(probe.call("value", a * z) - probe.call("value", z)) for a in (0, -1))
        rho = probe.operator.weak_convexity
        for move in _MOVES:
            step = move * size(z) ** 2 / variation if variation else move
            step /= 1.0 + 1.2 * step * rho
            _check_prox(probe, z, step)
            if is_written(probe.operator, "prox_jacobian"):
                _check_prox_jacobian(probe, z, step)


def _check_separable(probe: Probe, z: Matrix) -> None:
    """Which the solver relies on, when it gives entries steps of their own."""
    kept, other = probe.random(z.shape, 1.0) > 0.0, probe.random(z.shape, size(z))
    for move in _MOVES:
        step = move * size(z) / (1.0 + 1.2 * move * size(z) * probe.operator.weak_convexity)
        whole, mixed = (probe.fill("prox", u, step) for u in (z, np.where(kept, z, other)))
        message = "is_separable is set, but the prox of an entry depends on the other entries"
        probe.equal(message, kept * whole, kept * mixed, size(z))


def _check_projection(probe: Probe, z: Matrix) -> None:
    """p is the projection exactly if no point of the set lies beyond it, seen from z."""
    p = probe.fill("prox", z, 1.0)
    message = "is_constraint is set, but prox is no projection onto a convex set"
    probe.equal(message, probe.fill("prox", p, 0.1), p, size(z) + size(p))
    for reach in _REACHES:
        other = probe.fill("prox", p + probe.random(z.shape, reach * size(z)), 1.0)
        probe.require(message, float(np.vdot(z - p, other - p)), (size(z) + size(p)) ** 2)
    if is_written(probe.operator, "prox_jacobian"):
        _check_prox_jacobian(probe, z, 1.0)


def _check_convexity(probe: Probe, z: Matrix) -> None:
    for d in (0.5 * z, probe.random(z.shape, size(z))):
        low, middle, high = (probe.call("value", z + t * d) for t in (-1.0, 0.0, 1.0))
        probe.require(
            "value is not convex. Set weak_convexity to a rho for which value + rho/2 |z|^2 is",
            2.0 * middle - low - high - probe.operator.weak_convexity * size(d) ** 2,
            abs(low) + abs(middle) + abs(high),
        )


def _check_prox(probe: Probe, z: Matrix, step: float) -> None:
    """p is the prox exactly if (z - p) / step is a subgradient at p. `value` can test that."""
    p, noise = probe.fill("prox", z, step), probe.random(z.shape, size(z))
    slope, value = (z - p) / step, probe.call("value", p)
    # A random direction climbs out of every kink, which would hide an error. The others do not.
    along_face = probe.fill("prox", z + 1e-3 * noise, step) - p
    for direction in (noise, along_face, slope, p):
        if size(direction) <= 1e-12 * size(z) and direction is not slope:
            continue
        for reach in (sign * reach * size(z) for reach in _REACHES for sign in (1.0, -1.0)):
            d = direction * (reach / (size(direction) or 1.0))
            there = probe.call("value", p + d)
            bound = value + np.vdot(slope, d) - 0.5 * probe.operator.weak_convexity * size(d) ** 2
            rounding = 1e3 * EPS * (abs(value) + abs(there) + size(z) ** 2 / step)
            probe.require(
                "prox does not minimize value(u) + |u - z|^2 / (2 step): a nearby u is better",
                float(bound - there - rounding),
                max(size(slope) * size(d), abs(there - value)),
                DIFFERENCED,
            )


def _check_prox_jacobian(probe: Probe, z: Matrix, step: float) -> None:
    d = probe.random(z.shape, size(z))
    probe.call("linearize", z, step)
    product = probe.fill("prox_jacobian", z, step, d)
    probe.derivative(
        "prox_jacobian is not the derivative of prox: it differs from finite differences",
        lambda t: probe.fill("prox", z + t * d, step),
        product,
        size(d),
    )
    probe.call("value", probe.fill("prox", d, 0.5 * step))
    if not probe.operator.is_constraint:
        probe.call("value", d)
    probe.equal(
        "value or prox overwrites what linearize stored",
        probe.fill("prox_jacobian", z, step, d),
        product,
        size(d),
    )


def _check_smooth_gradient(probe: Probe, z: Matrix) -> None:
    gradient = np.full(z.shape, math.nan)
    room = probe.call_into("smooth_gradient", (z,), (gradient,))
    if room > 0.0:
        check_gradient(probe, "smooth_gradient", z, probe.fill("smooth_gradient", z), size(z))
