"""Compressed modes: localized functions that nearly span the lowest eigenspace of a Hamiltonian.

    minimize tr(X^T H X) + lam * l1(X)  subject to  X^T X = I

Here H = -1/2 d^2/dx^2 + V on a ring with five equal wells. Its eigenvectors spread over all five,
while each compressed mode lives in one, at little cost in energy.
"""

import numpy as np
from scipy import sparse

import rivmpl_nb as rv
from rivmpl_nb import operators as op

n, wells, length, lam = 250, 5, 50.0, 0.02
grid = np.arange(n) * length / n
laplacian = sparse.diags_array([1.0, 1, -2, 1, 1], offsets=[1 - n, -1, 0, 1, n - 1], shape=(n, n))
potential = -np.exp(-0.5 * ((grid % 10 - 5) / 1.5) ** 2)
hamiltonian = -0.5 * (n / length) ** 2 * laplacian + sparse.diags_array(potential)

X = op.Identity()
problem = rv.Problem(op.Stiefel(n, wells), np.trace(X.T @ hamiltonian @ X), [(op.L1(lam), X)])
result = rv.solve(problem, random_state=0)

modes = result.z[0]  # like result.x, but with exact zeros
energy = np.trace(modes.T @ hamiltonian @ modes)
lowest = np.linalg.eigvalsh(hamiltonian.toarray())[:wells].sum()
centres = np.sort(grid @ modes**2)
print(result.message)
print(f"energy {energy:.4f} against {lowest:.4f}, {np.mean(modes == 0):.0%} zeros")
print("centres", centres.round(2))

assert result.success
assert np.allclose(centres, [5, 15, 25, 35, 45], atol=1e-2)
assert lowest <= energy <= lowest + 0.01 * abs(lowest)
assert np.mean(modes == 0) > 0.75
