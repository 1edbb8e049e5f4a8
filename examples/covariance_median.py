"""The geometric median of covariance matrices, which a few outliers do not drag away.

    minimize  sum_k |logm(C_k^-1/2 X C_k^-1/2)|  over positive definite X

Each norm is the affine-invariant distance from X to C_k, and has a kink where the two meet.
"""

import numpy as np
from scipy import linalg

import rivmpl_nb as rv
from rivmpl_nb import operators as op

rng = np.random.default_rng(0)
n, count = 5, 30
mixing = np.eye(n) + 0.3 * rng.standard_normal((n, n))
samples = rng.standard_normal((count, 200, n)) @ mixing
samples[:5] *= rng.uniform(3, 10, (5, 1, n))  # outliers
covariances = samples.mT @ samples / 200

X = op.Identity()
whiteners = np.linalg.inv(op.sqrtm(covariances))
distances = np.linalg.norm(op.logm(whiteners @ X @ whiteners), axis=(1, 2))
problem = rv.Problem(op.PositiveDefinite(n), minimize=distances.sum())
result = rv.solve(problem, x0=covariances.mean(axis=0))


def distance(a, b):
    return np.linalg.norm(np.log(linalg.eigvalsh(a, b)))


truth = mixing.T @ mixing
print(result.message)
print(f"distance from the truth: {distance(result.x, truth):.2f}", end=", ")
print(f"against {distance(covariances.mean(axis=0), truth):.2f} for the mean")

# Weiszfeld's iteration, with SciPy's functions of matrices.
median = np.eye(n)
for _ in range(40):
    root = linalg.sqrtm(median)
    values, vectors = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, covariances).mT))
    logarithms = (vectors * np.log(values)[:, None]) @ vectors.mT
    weights = 1 / np.linalg.norm(logarithms, axis=(1, 2))
    median = root @ linalg.expm(np.average(logarithms, axis=0, weights=weights)) @ root

assert result.success
assert distance(result.x, median) < 1e-4
