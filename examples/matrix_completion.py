"""Robust matrix completion: a matrix of low rank from a quarter of its entries, some far off.

    minimize the sum over the observed (i, j) of  |(U V^T)_ij - M_ij|  subject to  U^T U = I

Only the observed entries of U V^T are ever computed.
"""

import numpy as np

import rivmpl_nb as rv
from rivmpl_nb import operators as op

rng = np.random.default_rng(0)
m, n, rank = 150, 120, 3
truth = rng.standard_normal((m, rank)) @ rng.standard_normal((rank, n))
rows, columns = np.nonzero(rng.random((m, n)) < 0.25)
seen = truth[rows, columns] + 10 * rng.standard_normal(len(rows)) * (rng.random(len(rows)) < 0.05)

both = op.Product(op.Stiefel(m, rank), op.Euclidean(n, rank))
U, V = both.parts
problem = rv.Problem(both, terms=[(op.L1(), (U @ V.T)[rows, columns] - seen)])

filled = np.zeros((m, n))
filled[rows, columns] = seen.clip(-5, 5) / 0.25
left = np.linalg.svd(filled)[0][:, :rank]
result = rv.solve(problem, x0=both.join(left, filled.T @ left))

u, v = both.split(result.x)
error = np.linalg.norm(u @ v.T - truth) / np.linalg.norm(truth)
print(result.message)
print(f"relative error {error:.1e} in the whole matrix")

assert result.success
assert error < 1e-5
