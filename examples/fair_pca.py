"""Fair PCA: the subspace that serves the worst-served group best.

    minimize the largest over the groups k of  best_k - tr(X^T S_k X)  subject to  X^T X = I

S_k is a group's covariance, and best_k the variance that a subspace of its own would explain.
"""

import numpy as np
from scipy.optimize import minimize_scalar

import rivmpl_nb as rv
from rivmpl_nb import operators as op

rng = np.random.default_rng(0)
features, rank, sizes = 20, 3, (900, 100)
groups = [rng.standard_normal((n, features)) @ rng.standard_normal((features,) * 2) for n in sizes]
covariances = [np.cov(group, rowvar=False) for group in groups]


def top_variance(covariance):
    return np.linalg.eigvalsh(covariance)[-rank:].sum()


best = np.array([top_variance(covariance) for covariance in covariances])
losses = op.QuadraticForms(covariances, weight=-1.0, offsets=best)
problem = rv.Problem(op.Stiefel(features, rank), terms=[(op.Max(), losses)])
pca = np.linalg.eigh(np.cov(np.vstack(groups), rowvar=False))[1][:, -rank:]
result = rv.solve(problem, x0=pca)

print(result.message)
print(f"worst loss {result.fun:.4f}, against {problem.objective(pca):.4f} for PCA")


# Any mixture of the two losses bounds the worst one from below. The best bound is attained.
def bound(t):
    mixture = t * covariances[0] + (1 - t) * covariances[1]
    return best @ [t, 1 - t] - top_variance(mixture)


optimum = -minimize_scalar(lambda t: -bound(t), bounds=(0, 1), options={"xatol": 1e-10}).fun
assert result.success
assert abs(result.fun - optimum) < 1e-5 * optimum
assert result.fun < 0.6 * problem.objective(pca)
