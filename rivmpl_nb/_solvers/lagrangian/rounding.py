"""The rounding errors of the Lagrangian, measured: operators do not say how much they cancel."""

import math
from typing import NamedTuple

import numpy as np

from ..._linalg import EPS, Matrix
from .kernels import Kernels
from .scaling import Scaling

_SHRUNK = 1e-3  # of the largest that an entry has been
_MOST_EXCUSED = 1e-11  # of the size of the objective


class Rounding(NamedTuple):
    value: float = 0.0
    gradient: float = 0.0  # a force in the metric. Below it, a gradient says nothing.
    least_gradient: float = 0.0  # the part of that which does not grow with sigma
    objective: float = 0.0  # the part of `value` that excuses an error in the objective


def measure_rounding(kernels: Kernels, scaling: Scaling) -> Rounding:
    lagrangian, point, gradient = kernels.lagrangian, kernels.x.copy(), kernels.gradient.copy()
    fun, of_objective = lagrangian.objective(), 0.0
    of_value, of_gradient = _of_shrunk_entries(kernels, scaling)
    for k in range(2):  # every entry of x moves by two rounding errors
        moved = _shaken(kernels, point, 2.0 * EPS * point, scaling.probes.random(k))
        lagrangian.evaluate(moved)
        of_gradient = max(of_gradient, kernels.force(kernels.gradient - gradient))
        of_objective = max(of_objective, 2.0 * abs(lagrangian.objective() - fun))
    lagrangian.evaluate(point)

    # So few samples can miss an error, so the sizes of the summands set a floor.
    length = scaling.length()
    sizes = abs(kernels.state["smooth_value"]) + abs(fun)
    sizes += length**2 * (length == scaling.least_length)  # x counts as zero
    of_multipliers = np.abs(lagrangian.pull * point).sum()
    units = iter(scaling.rows.units)
    for part in kernels.terms:
        if part.term.is_constraint:  # rows cancel, within themselves and among each other
            of_multipliers += np.abs(part.xi * part.image).sum()
            of_multipliers += length * np.sqrt(np.sum(part.xi**2 / next(units)))
        elif not part.state[0]["is_weighted"]:
            sizes += part.state[0]["unit"] * kernels.norm(part.image) ** 2
    value = excused = max(of_value, of_objective) + 4.0 * EPS * (sizes + of_multipliers)
    if kernels.constraints:  # noise that a large sigma has made excuses nothing
        scaling.peak_objective = max(scaling.peak_objective, abs(fun))
        size = scaling.peak_objective + np.sum(scaling.slopes() * scaling.peaks)
        excused = min(value, of_objective + 4.0 * EPS * sizes + _MOST_EXCUSED * size)
    least = 4.0 * EPS * (length + kernels.force(lagrangian.pull) + kernels.force(lagrangian.total))
    return Rounding(value, 3.0 * of_gradient + 1.5 * least, least, excused)


def _of_shrunk_entries(kernels: Kernels, scaling: Scaling) -> tuple[float, float]:
    """An entry near zero may be added to constants of its earlier size, and round as those do.

    So such entries move by that much, and what the derivatives do not explain is rounding.
    """
    point, peaks = kernels.x.copy(), scaling.peaks
    is_shrunk = kernels.blocks.is_flat.reshape(point.shape) & (np.abs(point) < _SHRUNK * peaks)
    if not is_shrunk.any():
        return 0.0, 0.0
    moved = _shaken(kernels, point, 4.0 * EPS * peaks * is_shrunk, scaling.probes.random(2))
    value, before, change = kernels.value, kernels.gradient.copy(), np.empty_like(point)
    kernels.hessian.linearize(0.0)
    kernels.hessian.multiply(moved - point, change, 0.0)
    gain = kernels.lagrangian.evaluate(moved) - value
    foreseen = kernels.metric.inner(0.5 * (before + kernels.gradient), moved - point)
    errors = 2.0 * abs(gain - foreseen), kernels.force(kernels.gradient - before - change)
    return errors if math.isfinite(sum(errors)) else (0.0, 0.0)


def _shaken(kernels: Kernels, point: Matrix, sizes: Matrix, signs: Matrix) -> Matrix:
    """Entries at a bound stay there."""
    moved, bounds = point + np.copysign(sizes, signs), kernels.bounds
    if not bounds:
        return moved
    is_inside = (bounds.lower < np.minimum(point, moved)) & (
        np.maximum(point, moved) < bounds.upper
    )
    return np.where(is_inside, moved, point)
