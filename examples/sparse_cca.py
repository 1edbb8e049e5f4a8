"""Sparse canonical correlation analysis: the few features of two views that move together.

    minimize -tr(U^T A^T B V) + lam * (l21(U) + l21(V))  subject to  U^T A^T A U = V^T B^T B V = I

The two variables live on a product of manifolds, and each has a term of its own.
"""

import numpy as np

import rivmpl_nb as rv
from rivmpl_nb import operators as op

rng = np.random.default_rng(0)
samples, rank, lam = 500, 2, 0.1
hidden = rng.standard_normal((samples, rank))
a, b = rng.standard_normal((samples, 60)), rng.standard_normal((samples, 40))
a[:, :6] += np.tile(hidden, 3)
b[:, -4:] += np.tile(hidden, 2)
a, b = a / samples**0.5, b / samples**0.5

both = op.Product(op.GeneralizedStiefel(a.T @ a, rank), op.GeneralizedStiefel(b.T @ b, rank))
U, V = both.parts
correlation = np.trace(U.T @ (a.T @ b) @ V)
plain = rv.solve(rv.Problem(both, -correlation), random_state=0)
result = rv.solve(rv.Problem(both, -correlation, [(op.L21(lam), U), (op.L21(lam), V)]), plain.x)

features = [np.flatnonzero(z.any(axis=1)).tolist() for z in result.z]
print(result.message)
print("features", *features)

# Without the terms, the correlations are the cosines of the angles between the two views.
cosines = np.linalg.svd(np.linalg.qr(a)[0].T @ np.linalg.qr(b)[0], compute_uv=False)
assert plain.success and result.success
assert abs(plain.fun + cosines[:rank].sum()) < 1e-8
assert features == [[0, 1, 2, 3, 4, 5], [36, 37, 38, 39]]
