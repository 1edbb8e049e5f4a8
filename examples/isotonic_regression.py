"""Isotonic regression: the rising sequence that is nearest to the data.

    minimize  |x - y|^2 / 2  subject to  x_i <= x_(i+1)

The constraints come from a loop, and the problem merges them into one term.
"""

import numpy as np
from scipy.optimize import isotonic_regression

import rivmpl_nb as rv
from rivmpl_nb import operators as op

rng = np.random.default_rng(0)
n = 300
y = np.log1p(np.arange(n)) + rng.standard_normal(n)

x = op.Identity()
rising = [x[i] <= x[i + 1] for i in range(n - 1)]
problem = rv.Problem(op.Euclidean(n), minimize=((x - y) ** 2).sum() / 2, subject_to=rising)
result = rv.solve(problem, x0=y)
multipliers = np.ravel(problem.multipliers(result))

print(result.message)
print(f"{np.count_nonzero(multipliers == 0)} steps")

# SciPy pools adjacent violators. Each multiplier is the sum of the residuals before it.
expected = isotonic_regression(y).x
assert result.success
assert np.allclose(result.x.ravel(), expected, atol=1e-4)
assert np.allclose(multipliers, np.cumsum(y - expected)[:-1], atol=1e-3)
