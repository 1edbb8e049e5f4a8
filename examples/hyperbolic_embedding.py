"""A tree in the hyperbolic plane, which has room for its distances as the flat plane does not.

    minimize  the sum over pairs of nodes of (distance in the plane - distance in the tree)^2

On the hyperboloid, the distance of x and y is arccosh(x_0 y_0 - x_1 y_1 - x_2 y_2).
"""

import numpy as np
from scipy.optimize import least_squares
from scipy.sparse import coo_array, csgraph
from scipy.spatial.distance import pdist

import rivmpl_nb as rv
from rivmpl_nb import operators as op

n = 31  # a binary tree, in which the parent of k is (k - 1) // 2
children = np.arange(1, n)
edges = coo_array((np.ones(n - 1), (children, (children - 1) // 2)), shape=(n, n))
i, j = np.triu_indices(n, 1)
lengths = csgraph.shortest_path(edges.tocsr(), directed=False)[i, j]

# The usual drawing: each level on a circle of its own.
level = np.floor(np.log2(np.arange(n) + 1))
angle = 2 * np.pi * (np.arange(n) + 1.5) / 2**level
drawing = np.c_[np.cos(angle), np.sin(angle)]

X = op.Identity()
distances = np.arccosh(((X * [1, -1, -1]) @ X.T)[i, j])
problem = rv.Problem(op.Hyperboloid(n, 2), minimize=((distances - lengths) ** 2).sum())
result = rv.solve(problem, x0=np.c_[np.cosh(level), np.sinh(level)[:, None] * drawing])


def in_the_disk(coordinates):
    """Poincare's model of the same plane."""
    points = coordinates.reshape(n, 2)
    room = 1 - np.sum(points**2, axis=1)
    return 2 * np.arcsinh(pdist(points) / np.sqrt(room[i] * room[j])) - lengths


def least_stress(residuals, start):
    with np.errstate(invalid="ignore"):  # a trial step may leave the disk
        return 2 * least_squares(residuals, start.ravel(), ftol=1e-12, xtol=1e-12).cost


disk = least_stress(in_the_disk, np.tanh(level / 2)[:, None] * drawing)
flat = least_stress(lambda p: pdist(p.reshape(n, 2)) - lengths, level[:, None] * drawing)
print(result.message)
print(f"stress {result.fun:.2f}, against {flat:.2f} in the flat plane")

assert result.success
assert abs(result.fun - disk) < 1e-6 * disk
assert result.fun < flat / 2
