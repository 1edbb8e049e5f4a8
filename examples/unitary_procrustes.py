"""Finds the unitary matrix that takes one set of complex vectors nearest to another.

    minimize  |A U - B|^2  or  sum_k |row k of A U - B|  over unitary U

The first has a closed form. The second has none, and ignores rows that are garbage.
"""

import numpy as np
from scipy import stats

import rivmpl_nb as rv
from rivmpl_nb import operators as op

rng = np.random.default_rng(0)
count, n = 100, 6
truth = stats.unitary_group.rvs(n, random_state=rng)
A = rng.standard_normal((count, n)) + 1j * rng.standard_normal((count, n))
B = A @ truth
B[:20] = 3 * rng.standard_normal((20, n))

U, unitary = op.Identity(), op.Stiefel(n, n, dtype=complex)
squares = rv.Problem(unitary, minimize=np.linalg.norm(A @ U - B) ** 2)
fit = rv.solve(squares, tol=1e-9, random_state=0)
lengths = rv.Problem(unitary, minimize=np.linalg.norm(A @ U - B, axis=1).sum())
robust = rv.solve(lengths, fit.x)

left, _, right = np.linalg.svd(A.conj().T @ B)
print(f"distance from the truth: {np.linalg.norm(fit.x - truth):.1e} with squares", end=", ")
print(f"{np.linalg.norm(robust.x - truth):.1e} with lengths")

assert fit.success and np.allclose(fit.x, left @ right, atol=1e-6)
assert robust.success and np.allclose(robust.x, truth, atol=1e-5)
