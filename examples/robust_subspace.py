"""Robust subspace recovery: the normal of a hyperplane, when most of the points are outliers.

    minimize l1(Y^T x)  subject to  |x| = 1

The rows of `points` are the columns of Y. Least squares misses the normal, and l1 finds it exactly.
"""

import numpy as np

import rivmpl_nb as rv
from rivmpl_nb import operators as op

rng = np.random.default_rng(0)
dimension, inliers, outliers = 30, 500, 1000
normal = op.Sphere(dimension).random_point(rng)
points = rng.standard_normal((inliers + outliers, dimension))
points[:inliers] -= points[:inliers] @ normal @ normal.T
points /= np.linalg.norm(points, axis=1, keepdims=True)

least_squares = np.linalg.svd(points, full_matrices=False)[2][-1]
problem = rv.Problem(op.Sphere(dimension), terms=[(op.L1(), points @ op.Identity())])
result = rv.solve(problem, x0=least_squares)


def error(x):
    return min(np.linalg.norm(x.ravel() - sign * normal.ravel()) for sign in (1, -1))


print(result.message)
print(f"error {error(result.x):.1e}, against {error(least_squares):.1e} for least squares")

assert result.success
assert error(result.x) < 1e-5 < 0.1 < error(least_squares)
