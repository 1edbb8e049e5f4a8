"""Orthogonal dictionary learning: the basis in which a set of signals is sparse.

    minimize l1(Y^T X) / samples  subject to  X^T X = I, with X square

The rows of `signals` are the columns of Y. The solve starts at a random basis.
"""

import numpy as np

import rivmpl_nb as rv
from rivmpl_nb import operators as op

rng = np.random.default_rng(0)
n, samples = 15, 1000
dictionary = op.Stiefel(n, n).random_point(rng)
codes = rng.standard_normal((samples, n)) * (rng.random((samples, n)) < 0.25)
signals = codes @ dictionary.T

X = op.Identity()
problem = rv.Problem(op.Stiefel(n, n), terms=[(op.L1(1 / samples), signals @ X)])
result = rv.solve(problem, random_state=1)

# The atoms can be found in any order and with any signs, so this should be a permutation matrix.
overlap = np.abs(result.x.T @ dictionary)
error = np.abs(overlap - overlap.round()).max()
print(result.message)
print(f"largest error of an atom {error:.1e}")

assert result.success
assert error < 1e-5
