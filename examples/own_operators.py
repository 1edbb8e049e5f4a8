"""A manifold, a mapping and a regularizer of your own: angles from noisy relative angles.

Each row of X is a point of the unit circle. An edge (i, j) measures the rotation from row j to row
i, and one measurement in five is garbage. Summing the lengths of the residuals ignores those:

    minimize the sum over the edges of |x_i - R_ij x_j|  subject to  |x_i| = 1
"""

import numpy as np
from scipy import sparse

import rivmpl_nb as rv


def row_products(a, b):
    out = np.empty((len(a), 1))
    for i in range(len(a)):
        out[i, 0] = a[i, 0] * b[i, 0] + a[i, 1] * b[i, 1]
    return out


class Circles:
    def __init__(self, n):
        self.shape = (n, 2)

    def random_point(self, rng):
        return self.retract(0.0, rng.standard_normal(self.shape))

    def project(self, x, u):
        return u - row_products(x, u) * x

    def retract(self, x, v):
        moved = x + v
        return moved / np.sqrt(row_products(moved, moved))

    def weingarten(self, x, normal, v):  # optional, like is_linear and jacobian_sparsity below
        return -row_products(x, normal) * v


class EdgeResiduals:
    is_linear = True

    def __init__(self, edges, angles):
        self.edges, self.cos, self.sin = edges, np.cos(angles), np.sin(angles)

    def jacobian_sparsity(self, shape):
        rows = sparse.eye_array(shape[0], format="csr")
        return sparse.kron(rows[self.edges[:, 0]] + rows[self.edges[:, 1]], np.ones((2, 2)))

    def apply(self, x):
        out = np.empty((len(self.edges), 2))
        for e, (i, j) in enumerate(self.edges):
            out[e, 0] = x[i, 0] - self.cos[e] * x[j, 0] + self.sin[e] * x[j, 1]
            out[e, 1] = x[i, 1] - self.sin[e] * x[j, 0] - self.cos[e] * x[j, 1]
        return out

    def jvp(self, x, v):
        return self.apply(v)

    def vjp(self, x, w):
        out = np.zeros(x.shape)
        for e, (i, j) in enumerate(self.edges):
            out[i, 0] += w[e, 0]
            out[i, 1] += w[e, 1]
            out[j, 0] -= self.cos[e] * w[e, 0] + self.sin[e] * w[e, 1]
            out[j, 1] -= self.cos[e] * w[e, 1] - self.sin[e] * w[e, 0]
        return out


class RowLengths:
    def value(self, z):
        return np.sqrt(row_products(z, z)).sum()

    def prox(self, z, step):
        return z * (1 - step / np.maximum(np.sqrt(row_products(z, z)), step))


rng = np.random.default_rng(0)
n = 40
truth = rng.uniform(-np.pi, np.pi, n)
edges = np.argwhere(np.triu(rng.random((n, n)) < 0.5, 1))
angles = truth[edges[:, 0]] - truth[edges[:, 1]]
garbage = rng.random(len(edges)) < 0.2
angles[garbage] = rng.uniform(-np.pi, np.pi, garbage.sum())

problem = rv.Problem(Circles(n), terms=[(RowLengths(), EdgeResiduals(edges, angles))])
rv.check(problem)
result = rv.solve(problem, random_state=0)

offsets = result.x @ [1, 1j] / np.exp(1j * truth)  # all angles may turn together
error = np.abs(np.angle(offsets / offsets[0])).max()
print(result.message)
print(f"largest error {error:.1e} radians, with {garbage.sum()} of {len(edges)} edges wrong")

assert result.success
assert error < 1e-5
