"""Fair PCA: the subspace that serves the worst-served group best.

    minimize the largest over the groups k of  best_k - |B_k X|^2  subject to  X^T X = I

B_k holds a group's samples, scaled so that B_k^T B_k is their covariance, and best_k is the
variance that a subspace of its own would explain. The solve forms no covariance matrix.
"""

import numpy as np
from scipy.optimize import minimize_scalar

import rivmpl_nb as rv
from rivmpl_nb import operators as op

rng = np.random.default_rng(0)
features, rank, sizes = 20, 3, (900, 100)
groups = [rng.standard_normal((n, features)) @ rng.standard_normal((features,) * 2) for n in sizes]
factors = [(group - group.mean(axis=0)) / np.sqrt(len(group)) for group in groups]


def top_variance(factor):
    return np.sum(np.linalg.svd(factor, compute_uv=False)[:rank] ** 2)


best = np.array([top_variance(factor) for factor in factors])
losses = op.QuadraticForms(factors=factors, weight=-1.0, offsets=best)
problem = rv.Problem(op.Stiefel(features, rank), terms=[(op.Max(), losses)])
pca = np.linalg.svd(np.vstack(groups), full_matrices=False)[2][:rank].T
result = rv.solve(problem, x0=pca)

print(result.message)
print(f"worst loss {result.fun:.4f}, against {problem.objective(pca):.4f} for PCA")


# Any mixture of the two losses bounds the worst one from below. The best bound is attained.
def bound(t):
    mixture = np.vstack([np.sqrt(t) * factors[0], np.sqrt(1 - t) * factors[1]])
    return best @ [t, 1 - t] - top_variance(mixture)


optimum = -minimize_scalar(lambda t: -bound(t), bounds=(0, 1), options={"xatol": 1e-10}).fun
assert result.success
assert abs(result.fun - optimum) < 1e-5 * optimum
assert result.fun < 0.6 * problem.objective(pca)
