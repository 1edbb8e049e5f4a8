"""What a user's operator declares of its structure: convexity, and itself on some rows."""

import numpy as np

from .._adapt.adapters import Adapter
from .._linalg import Matrix
from ..operators._protocol import Mapping
from ..operators.formulas.restriction import on_rows
from .probe import Probe, size

_PAIRS = 20


def check_declared_convexity(probe: Probe, x: Matrix) -> None:
    """The gradient of a convex function is monotone."""
    for length in np.geomspace(1e-3, 0.3, _PAIRS) if probe.operator.is_convex else ():
        move = probe.random(x.shape, length * size(x))
        ahead, behind = probe.fill("gradient", x + move), probe.fill("gradient", x - move)
        claim = "is_convex is set, but the slope falls along a line"
        probe.require(claim, -float(np.vdot(ahead - behind, move)), size(ahead) * size(move))


def check_on_rows(probe: Probe, x: Matrix) -> None:
    """For a smooth term, a mapping or a regularizer."""
    rows = np.sort(probe.rng.permutation(len(x))[: (len(x) + 1) // 2])
    is_users = isinstance(probe.operator, Adapter)
    if not is_users or (part := on_rows(probe.operator, x.shape, rows)) is None:
        return
    padded = np.zeros_like(x)
    padded[rows] = x[rows]
    small = Probe(part, x[rows].shape, probe.rng)
    if isinstance(part, Mapping):
        shape = probe.operator.output_shape(x.shape)
        if part.output_shape(small.shape) != shape:
            return probe.fail(f"on_rows gives a mapping whose result is not of shape {shape}")
        both = probe.fill("apply", padded, shape=shape), small.fill("apply", x[rows], shape=shape)
    else:
        both = np.array(probe.call("value", padded)), np.array(small.call("value", x[rows]))
    probe.equal("on_rows(rows) differs from the whole at an x whose other rows are zero", *both)
