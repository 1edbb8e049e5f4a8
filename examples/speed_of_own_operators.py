"""Times sparse PCA from its builder, as a composition, and with operators written here."""

import time

import numpy as np

import rivmpl_nb as rv
from rivmpl_nb import operators as op


class Absolute:
    """The l1 norm, with the required methods alone."""

    def __init__(self, weight):
        self.weight = weight

    def value(self, z):
        return self.weight * np.abs(z).sum()

    def prox(self, z, step):
        return z - np.minimum(np.maximum(z, -step * self.weight), step * self.weight)


class TunedAbsolute(Absolute):
    """With a Jacobian, loops that allocate nothing, and no checks of their indices."""

    check_bounds = False

    def value(self, z):
        z, total = z.ravel(), 0.0
        for i in range(z.size):
            total += abs(z[i])
        return self.weight * total

    def prox(self, z, step, out):
        z, out, limit = z.ravel(), out.ravel(), step * self.weight
        for i in range(z.size):
            out[i] = z[i] - min(max(z[i], -limit), limit)

    def prox_jacobian(self, z, step, d, out):
        z, d, out, limit = z.ravel(), d.ravel(), out.ravel(), step * self.weight
        for i in range(z.size):
            out[i] = d[i] * (abs(z[i]) >= limit)


rng = np.random.default_rng(0)
features, rank, lam = 1000, 5, 0.5
data = rng.standard_normal((50, features))
data /= np.linalg.norm(data, axis=0)
start = np.linalg.svd(data, full_matrices=False)[2][:rank].T


def composed(regularizer):
    variance = op.FactoredQuadratic(data, weight=-1.0)
    return rv.Problem(op.Stiefel(features, rank), variance, [(regularizer, op.Identity())])


problems = {
    "builder": rv.problems.sparse_pca(data, rank, lam),
    "composition": composed(op.L1(lam)),
    "own, tuned": composed(TunedAbsolute(lam)),
    "own, required methods only": composed(Absolute(lam)),
}
seconds, results = dict.fromkeys(problems, np.inf), {}
for _ in range(10):  # the best of several turns, since the first compiles
    for name, problem in problems.items():
        began = time.process_time()
        results[name] = rv.solve(problem, start)
        seconds[name] = min(seconds[name], time.process_time() - began)

for name, result in results.items():
    ratio = seconds[name] / seconds["builder"]
    print(f"{name:28}{1e3 * seconds[name]:6.1f} ms{ratio:6.2f}x{result.nit:6} iterations")
    assert result.success
    # Rounding can lead to another local minimum, but it must be one of the builder's problem.
    assert abs(result.fun - rv.solve(problems["builder"], result.x).fun) < 1e-6 * abs(result.fun)
