"""The identities of a manifold."""

from functools import partial

import numpy as np

from .._adapt import Adapter
from .._linalg import Matrix
from .probe import ALGEBRAIC, Probe, size
from .second_order import check_weingarten

_POWER_STEPS = 30


def check_manifold(probe: Probe, x: Matrix) -> None:
    infeasibility = probe.operator.infeasibility
    probe.require("random_point is not on the manifold", infeasibility(x), 1.0)
    probe.call("linearize", x)
    u, w = probe.random(x.shape, size(x)), probe.random(x.shape, size(x))
    v, tangent_w = probe.fill("project", x, u), probe.fill("project", x, w)
    length = size(u)

    probe.equal(
        "project is not linear", probe.fill("project", x, u - 2.0 * w), v - 2.0 * tangent_w, length
    )
    probe.equal(
        "project is not a projection: P(P(u)) differs from P(u)",
        probe.fill("project", x, v),
        v,
        length,
    )
    probe.equal(
        "project is not orthogonal: <P(u), w> differs from <u, P(w)>",
        np.vdot(v, w),
        np.vdot(u, tangent_w),
        length**2 / x.size**0.5,
    )
    probe.equal("retract(x, 0) is not x", probe.fill("retract", x, 0.0 * v), x, length)
    probe.derivative(
        "retract does not agree with x + v to first order, or project does not give a tangent v",
        lambda t: probe.fill("retract", x, t * v),
        v,
        length,
    )
    for t in (1e-3, 0.1):
        moved = probe.fill("retract", x, t * v)
        probe.require("retract leaves the manifold", infeasibility(moved), 1.0)
    probe.equal("retract overwrites what linearize stored", probe.fill("project", x, u), v, length)
    _check_normal_space(probe, x, u, u - v)
    _check_nothing_is_missing(probe, x, u - v)
    if probe.prepared.has_preconditioner and not probe.has_failures:
        _check_preconditioner(probe, x, v, tangent_w)
    is_differenced = (
        isinstance(probe.prepared, Adapter) and "weingarten" not in probe.prepared.kernels
    )
    if not (is_differenced or probe.has_failures):
        check_weingarten(probe, x)


def _check_preconditioner(probe: Probe, x: Matrix, v: Matrix, w: Matrix) -> None:
    """For tangent v and w. The power method finds a negative direction that they would miss."""
    probe.call("linearize", x)
    precondition = partial(probe.fill, "precondition", x)
    of_v, of_w = precondition(v), precondition(w)
    probe.equal("precondition is not linear", precondition(v - 2.0 * w), of_v - 2.0 * of_w)
    probe.equal("precondition does not give a tangent vector", probe.fill("project", x, of_v), of_v)
    probe.adjoint("precondition is not symmetric on the tangent space", v, of_v, w, of_w)
    if probe.has_failures or size(v) <= ALGEBRAIC * size(x):
        return
    largest = 0.0
    for _ in range(_POWER_STEPS):
        if not np.vdot(v, of_v) > 0.0:
            probe.fail("precondition is not positive definite on the tangent space")
            return
        largest = max(largest, size(of_v) / size(v))
        v = probe.fill("project", x, v - of_v / (2.0 * largest))
        of_v = precondition(v)


def _check_normal_space(probe: Probe, x: Matrix, u: Matrix, normal: Matrix) -> None:
    shape = probe.operator.normal_shape()
    coordinates = probe.fill("normal_coordinates", x, u, shape=shape)
    probe.equal(
        "normal_coordinates does not keep the norm of u - P(u)",
        size(coordinates),
        size(normal),
        size(u),
    )
    probe.equal(
        "normal_vector does not turn normal_coordinates(u) into u - P(u)",
        probe.fill("normal_vector", x, coordinates),
        normal,
        size(u),
    )
    other = probe.random(shape)
    probe.equal(
        "normal_vector is not the adjoint of normal_coordinates",
        np.vdot(coordinates, other),
        np.vdot(u, probe.fill("normal_vector", x, other)),
        size(u) / u.size**0.5,
    )


def _check_nothing_is_missing(probe: Probe, x: Matrix, normal: Matrix) -> None:
    """A projection onto part of the tangent space passes every other test, and ends solves early.

    A retraction that normalizes any matrix gives it away: it moves along what was left out.
    """
    step, infeasibility = 1e-4 * normal, probe.operator.infeasibility
    if size(normal) <= 1e-8 * size(x) or (before := infeasibility(x + step)) <= 1e-12:
        return
    ends = np.empty((2, *x.shape))
    for end, sign in zip(ends, (1.0, -1.0), strict=True):
        probe.call_into("retract", (x, sign * step), (end,))
        if not (np.isfinite(end).all() and infeasibility(end) <= 1e-6 * before):
            return
    secant = ends[0] - ends[1]
    probe.require(
        "project removes directions that are tangent to the manifold",
        size(secant - probe.fill("project", x, secant)),
        2.0 * size(step),
        1e-3,
    )
