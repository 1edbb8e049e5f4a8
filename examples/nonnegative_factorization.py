"""Orthogonal nonnegative factorization, which clusters the rows of a nonnegative matrix.

    minimize |A - X X^T A|^2  subject to  X^T X = I  and  X >= 0

Such an X has at most one entry in each row, which names the row's cluster. The constraint is a
term without a weight: the solver finds one.
"""

import numpy as np
from sklearn.metrics import adjusted_rand_score

import rivmpl_nb as rv
from rivmpl_nb import operators as op

rng = np.random.default_rng(0)
labels = rng.integers(6, size=200)
data = rng.uniform(0.5, 1.5, (200, 1)) * rng.random((6, 80))[labels] + 0.2 * rng.random((200, 80))

X = op.Identity()
problem = rv.Problem(op.Stiefel(200, 6), -((data.T @ X) ** 2).sum(), [(op.Box(lower=0), X)])
result = rv.solve(problem, random_state=0)

agreement = adjusted_rand_score(labels, result.z[0].argmax(axis=1))
print(result.message, f"and the adjusted Rand index is {agreement:.2f}")
assert result.success and result.z[0].min() == 0.0
assert agreement == 1.0
