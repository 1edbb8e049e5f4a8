"""Robust rotation synchronization: orientations from relative ones, a quarter of them wrong.

    minimize the sum over the measured pairs (i, j) of  |R_i - M_ij R_j|  over rotations R_i

The norms are not squared, so the outliers leave no trace. Least squares gives the start.
"""

import numpy as np

import rivmpl_nb as rv
from rivmpl_nb import operators as op

rng = np.random.default_rng(0)
count, pairs = 50, 600
truth = op.Rotations(count, 3).random_point(rng).reshape(count, 3, 3)
i = rng.integers(count, size=pairs)
j = (i + rng.integers(1, count, size=pairs)) % count
measured = truth[i] @ truth[j].mT
measured[: pairs // 4] = op.Rotations(pairs // 4, 3).random_point(rng).reshape(-1, 3, 3)

R = op.Identity().reshape(count, 3, 3)
misfit = (R[i] - measured @ R[j]).reshape(pairs, 9)  # a row for each pair
least_squares = rv.solve(rv.Problem(op.Rotations(count, 3), (misfit**2).sum()), random_state=0)
result = rv.solve(rv.Problem(op.Rotations(count, 3), terms=[(op.L21(), misfit)]), least_squares.x)


def error(x):
    """Turning all of them alike changes nothing, so compare each with the first."""
    found = x.reshape(count, 3, 3)
    return np.abs(found @ found[0].T - truth @ truth[0].T).max()


print(result.message)
print(f"error {error(result.x):.1e}, against {error(least_squares.x):.1e} for least squares")

assert result.success
assert error(result.x) < 1e-5 < 0.1 < error(least_squares.x)
