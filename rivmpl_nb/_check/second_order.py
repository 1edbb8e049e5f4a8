"""The identities of Hessian products, of a manifold's curvature, and of sparsity patterns."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._linalg import EPS, Matrix
from ..operators._protocol import Pattern
from .probe import ALGEBRAIC, Probe, size

_GROUPS = 64  # of entries of x that move together, in the test of a pattern at one point
_MOVE = 1e-4  # of a typical entry
_ROUNDINGS = 1e3

Function = Callable[[Matrix], Matrix]


def check_smooth_hessian(probe: Probe, x: Matrix) -> None:
    gradient = partial(probe.fill, "gradient")
    if probe.prepared.has_hvp:
        gradient(x)
        disturb = partial(probe.call, "value")
        _check_hvp(probe, x, partial(probe.fill, "hvp", x), "gradient", gradient, disturb)
    _check_pattern(probe, x, "hessian_sparsity", "gradient", gradient)


def check_mapping_hessian(probe: Probe, x: Matrix) -> None:
    shape = probe.operator.output_shape(x.shape)
    w, apply = probe.random(shape), partial(probe.fill, "apply", shape=shape)

    def pulled(y: Matrix) -> Matrix:
        probe.fill("linearize", y, shape=shape)
        return probe.fill("vjp", y, w)

    _check_pattern(probe, x, "jacobian_sparsity", "apply", apply)
    if probe.prepared.is_linear:
        nearby = x + 0.01 * probe.random(x.shape, size(x))
        probe.equal("is_linear is set, but the derivative depends on x", pulled(x), pulled(nearby))
        return
    if probe.prepared.has_hvp:
        pulled(x)
        probe.call("hold_weights", x, w)
        _check_hvp(probe, x, partial(probe.fill, "hvp", x, w), "vjp", pulled, apply)
    _check_pattern(probe, x, "hessian_sparsity", "vjp", pulled)


def _check_hvp(
    probe: Probe,
    x: Matrix,
    hvp: Function,
    name: str,
    gradient: Function,
    disturb: Callable[[Matrix], object],
) -> None:
    """`gradient`, the method of this name, was last called at x. `disturb` may come in between."""
    u, v = (probe.random(x.shape, size(x)) for _ in range(2))
    product = hvp(v)
    probe.adjoint(
        "hvp is not symmetric: <hvp(v), u> differs from <v, hvp(u)>", v, product, u, hvp(u)
    )
    disturb(x + 0.01 * v)
    probe.equal("hvp depends on an earlier evaluation at another point", hvp(v), product)
    probe.derivative(
        f"hvp is not the derivative of {name} along v: it differs from finite differences",
        lambda t: gradient(x + t * v),
        product,
    )


def _check_pattern(probe: Probe, x: Matrix, method: str, name: str, function: Function) -> None:
    """Moving some entries of x may change only the results that the pattern ties to them."""
    if probe.has_failures or (pattern := getattr(probe.prepared, method)(x.shape)) is None:
        return
    base = function(x).ravel()
    steps = _MOVE * (size(x) or 1.0) / math.sqrt(x.size) * probe.rng.uniform(0.5, 1.0, x.size)

    def strays(entries: np.ndarray) -> np.ndarray:
        move = np.zeros(x.size)
        move[entries] = steps[entries]
        change = np.abs(function(x + move.reshape(x.shape)).ravel() - base)
        noise = ALGEBRAIC * change.max() + _ROUNDINGS * EPS * np.abs(base).max()
        return np.flatnonzero((change > noise) & (pattern @ move == 0.0))

    for entries in _groups(pattern, probe.rng):
        if strays(entries).size:
            while len(entries) > 1:
                first, second = np.array_split(entries, 2)
                entries = first if strays(first).size else second
            for row in strays(entries)[:1]:
                probe.fail(
                    f"{method} lacks ({row}, {entries[0]}): entry {row} of the result of {name} "
                    f"depends on entry {entries[0]} of x, both counted row by row"
                )
                return


def _groups(pattern: Pattern, rng: np.random.Generator) -> list[np.ndarray]:
    """Each entry alone, or random sets so small that a typical row of the pattern misses them."""
    rows, count = pattern.shape
    if count <= _GROUPS:
        return list(np.arange(count)[:, None])
    share = 1.0 / (2.0 + pattern.nnz / rows)
    return [np.flatnonzero(rng.random(count) < share) for _ in range(_GROUPS)]


def check_weingarten(probe: Probe, x: Matrix) -> None:
    """A symmetric operator is known by its quadratic form."""
    probe.call("linearize", x)
    g, a, b = (probe.random(x.shape, size(x)) for _ in range(3))
    tangent, u, v = (probe.fill("project", x, each) for each in (g, a, b))
    normal, typical = g - tangent, size(g) ** 2 / x.size
    probe.call("hold_normal", x, normal)
    along_u, along_v = (probe.fill("weingarten", x, normal, each) for each in (u, v))
    typical = max(typical, size(along_v) * size(v) / math.sqrt(x.size))
    probe.equal(
        "weingarten is not symmetric on the tangent space",
        np.vdot(along_v, u),
        np.vdot(v, along_u),
        typical,
    )

    def projected_normal(t: float) -> float:
        probe.call("linearize", x)
        probe.call("linearize", moved := probe.fill("retract", x, t * v))
        return float(np.vdot(v, probe.fill("project", moved, normal)))

    probe.derivative(
        "weingarten is not the derivative of project(x, normal) as x moves along v: it differs "
        "from finite differences",
        projected_normal,
        np.vdot(v, along_v),
        typical,
    )
