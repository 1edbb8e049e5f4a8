"""The identities of mappings and smooth terms."""

import math
from functools import partial
from typing import Any

import numpy as np

from .._linalg import Matrix
from .probe import Probe, size
from .second_order import check_mapping_hessian, check_smooth_hessian
from .structure import check_declared_convexity, check_on_rows


def check_mapping(probe: Probe, x: Matrix) -> Matrix:
    """Returns F(x)."""
    shape = probe.operator.output_shape(x.shape)
    forward = partial(probe.fill, shape=shape)
    v, w = probe.random(x.shape, size(x)), probe.random(shape)
    image = forward("linearize", x)
    jvp, vjp = forward("jvp", x, v), probe.fill("vjp", x, w)
    probe.equal("linearize does not give the same F(x) as apply", image, forward("apply", x))
    probe.adjoint(
        "vjp is not the adjoint of jvp: <jvp(x, v), w> differs from <v, vjp(x, w)>", v, jvp, w, vjp
    )
    probe.derivative(
        "jvp is not the derivative of apply: it differs from finite differences",
        lambda t: forward("apply", x + t * v),
        jvp,
    )
    forward("apply", x + 0.01 * v)
    claim = "apply, jvp or vjp overwrites what linearize stored"
    probe.equal(claim, forward("jvp", x, v), jvp)
    probe.equal(claim, probe.fill("vjp", x, w), vjp)
    _visit_nearby(probe, x + 0.01 * v, ("linearize", shape), ("jvp", shape, v), ("vjp", x.shape, w))
    if not probe.has_failures:
        check_mapping_hessian(probe, x)
        check_on_rows(probe, x)
    return image


def check_smooth(probe: Probe, x: Matrix) -> None:
    gradient = probe.fill("gradient", x)
    check_gradient(probe, "gradient", x, gradient, size(x))
    probe.call("value", x + 0.01 * probe.random(x.shape, size(x)))
    claim = "gradient depends on an earlier call of value"
    probe.equal(claim, probe.fill("gradient", x), gradient)
    fused = np.full(x.shape, math.nan)
    value = probe.call_into("value_and_gradient", (x,), (fused,))
    claim = "value_and_gradient does not agree with value and gradient"
    probe.equal(claim, value, probe.call("value", x), size(gradient) * size(x))
    probe.equal(claim, fused, gradient)
    nearby = x + 0.01 * probe.random(x.shape, size(x))
    _visit_nearby(probe, nearby, ("gradient", x.shape), ("value_and_gradient", x.shape))
    if not probe.has_failures:
        check_smooth_hessian(probe, x)
        check_declared_convexity(probe, x)
        check_on_rows(probe, x)


def _visit_nearby(probe: Probe, x: Matrix, *calls: tuple[Any, ...]) -> None:
    """At a solution a result may be only rounding, which is no measure for a comparison."""
    for method, shape, *direction in calls:
        probe.compare_only(method, (x, *direction), shape)


def check_gradient(probe: Probe, method: str, x: Matrix, gradient: Matrix, reach: float) -> None:
    """Along a random direction and along the gradient, where a wrong factor shows best."""
    directions = [probe.random(x.shape, reach)]
    if size(gradient) > 0.0:
        directions.append(gradient * (size(directions[0]) / size(gradient)))
    for v in directions:
        probe.derivative(
            f"{method} is not the derivative of value: it differs from finite differences",
            lambda t, v=v: probe.call("value", x + t * v),  # type: ignore[misc]
            np.vdot(gradient, v),
            size(gradient) * size(v) / v.size**0.5,
        )
