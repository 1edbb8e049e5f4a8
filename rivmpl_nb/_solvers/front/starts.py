"""Where a solve begins: within the bounds on x, and where the problem is finite."""

from collections.abc import Iterator

import numpy as np

from ..._linalg import Matrix
from ..._problem import Problem
from ..model.bounds import Bounds

_DRAWS = 3  # of a random start


def starts(problem: Problem, given: Matrix | None, rng: np.random.Generator) -> Iterator[Matrix]:
    """Each is for the case that the problem is NaN or infinite at the one before."""
    bounds = Bounds(problem.manifold, problem.terms)
    if given is None and problem._start is not None:
        given = problem._default_start(rng)
    if given is not None:
        yield (clipped := bounds.clip(given))
        if (is_moved := clipped != given).any():  # a bound is often the edge of the domain
            yield np.where(is_moved, _inside(bounds, np.full_like(given, 0.01)), given)
        return
    for _ in range(_DRAWS):
        yield _inside(bounds, x := problem._default_start(rng))
        # Logarithms, roots and ratios want positive entries, and exponentials small ones.
        if (is_flat := problem.manifold.flat_entries().reshape(x.shape)).any():
            for flat in np.abs(x), 1e-3 * np.abs(x), np.abs(x) + 1.0, -np.abs(x), 1e-9 * x:
                yield _inside(bounds, np.where(is_flat, flat, x))


def _inside(bounds: Bounds, x: Matrix) -> Matrix:
    """A bounded entry lies its own size from its nearer bound, or between its two."""
    if not bounds:
        return x
    lower, upper, size = bounds.lower, bounds.upper, np.abs(x)
    with np.errstate(invalid="ignore"):
        between = lower + (upper - lower) * size / (1.0 + size)
        is_wide = (
            (lower < x) & (x < upper) & (np.isinf(lower) | np.isinf(upper) | (upper - lower > 1e3))
        )
        sides = [is_wide, np.isfinite(between), np.isfinite(lower)]
        return bounds.clip(np.select(sides, [x, between, lower + size], upper - size))
