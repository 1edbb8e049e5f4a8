"""Seeded problems whose answer is known without the solver, in units that are meant to mislead it.

`condition` is that of the smooth part's Hessian, or of A^T A, before the columns get their units.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

import rivmpl_nb as rv
from rivmpl_nb import operators as op

OBJECTIVE, DISTANCE, ZEROS = 1e-5, 1e-3, 1e-4  # what `success` promises at the default tol
ROUNDING = 1e-13


class Case(NamedTuple):
    description: str
    condition: float
    problem: rv.Problem
    x0: np.ndarray | None
    errors: Callable[[rv.Result], dict[str, float]]  # each is at most 1 if the result is right


def case(seed):
    return Generator(seed).case()


def lies(case, result):
    """What is wrong with a result that claims success."""
    errors = case.errors(result) if result.success else {}
    return [f"{name} is {size:.2g} times too far" for name, size in errors.items() if not size <= 1]


def excess(value, minimum, offset=0.0, size=0.0):
    """`size` is that of the numbers that the objective is made of."""
    allowed = OBJECTIVE * abs(minimum + offset) + ROUNDING * (abs(offset) + size)
    return (value - minimum) / allowed


def miss(x, best, units=1.0):
    """In the units of x, and in those in which the data's columns are alike."""
    return max(
        np.linalg.norm(u * (x - best)) / (DISTANCE * np.linalg.norm(u * best)) for u in (1.0, units)
    )


def misplaced_zeros(z, best):
    misplaced = (z == 0) != (best == 0)
    return np.linalg.norm((z - best)[misplaced]) / (ZEROS * np.linalg.norm(best))


class Poisson:
    def __init__(self, a, counts):
        self.a, self.counts = a, counts

    def value(self, x):
        rates = self.a @ x
        return np.mean(np.exp(rates) - self.counts * rates)

    def gradient(self, x):
        return self.a.T @ (np.exp(self.a @ x) - self.counts) / len(self.counts)


class Generator:
    FAMILIES = (
        *("least_squares", "planted_lasso", "planted_lasso", "planted_deviations"),
        *("planted_poisson", "convex", "convex", "eigenvalues", "singular_values", "sparse_pca"),
    )

    def __init__(self, seed):
        rng = self.rng = np.random.default_rng([1219, seed])
        self.family = str(rng.choice(self.FAMILIES))
        self.n = int(rng.choice([3, 8, 20, 50, 120, 300], p=[0.15, 0.3, 0.3, 0.18, 0.06, 0.01]))
        self.condition = 10.0 ** rng.integers(11)
        self.spread = 10.0 ** rng.choice([0, 0, 3, 6])
        self.units = self.spread ** rng.uniform(-0.5, 0.5, (self.n, 1))
        self.size = 10.0 ** rng.uniform(-4, 4)  # of the objective
        self.words = [
            f"{self.family} n={self.n} condition={self.condition:g} units={self.spread:g}"
        ]

    def case(self):
        problem, x0, errors = getattr(self, self.family)()
        return Case(" ".join(self.words), self.condition, problem, x0, errors)

    def pick(self, choices):
        self.words.append(str(self.rng.choice(choices.split())))
        return self.words[-1]

    def orthonormal(self, rows, columns):
        return np.linalg.qr(self.rng.standard_normal((rows, columns)))[0]

    def spectrum(self):
        """From 1 down to 1 / condition."""
        shape = self.pick("geometric geometric two-level")
        values = np.geomspace(1, 1 / self.condition, self.n)
        if shape == "two-level":  # the small ones hide behind a well-conditioned cluster
            large = np.arange(self.n) < self.rng.integers(1, self.n)
            values = np.where(large, 1, 2 / self.condition) * np.linspace(1, 0.5, self.n)
        return np.sort(values)[::-1]

    def design(self):
        """A tall matrix of norm 1, before its columns get their units."""
        rows = int(self.n * self.rng.uniform(1.5, 4))
        left, right = self.orthonormal(rows, self.n), self.orthonormal(self.n, self.n)
        return left * np.sqrt(self.spectrum()) @ right

    def offset(self, minimum):
        kind = self.pick("plain plain plain offset ends-at-zero")
        return {"plain": 0.0, "offset": 1e6 * abs(minimum), "ends-at-zero": -minimum}[kind]

    def shifted(self, smooth, offset):
        constant = op.FactoredQuadratic(np.zeros((1, self.n)), offset=offset)
        return op.WeightedSum([smooth, constant]) if offset else smooth

    def start(self, best):
        kind, noise = self.pick("zero random far near"), self.rng.standard_normal(best.shape)
        far = 1e4 * np.linalg.norm(best) * noise
        return {"zero": 0 * noise, "random": noise, "far": far, "near": best * (1 + noise / 100)}[
            kind
        ]

    def least_squares(self):
        """The residual is orthogonal to the columns, or zero."""
        a, best = self.design(), self.rng.standard_normal((self.n, 1))
        residual = linalg.null_space(a.T, rcond=0)[:, :1]
        residual *= {"noisy": 1.0, "close": 1e-4, "exact": 0.0}[self.pick("noisy close exact")]
        a, best = a * self.units.T, best / self.units
        b, minimum = a @ best + residual, self.size / 2 * np.sum(residual**2)
        offset = self.offset(minimum)

        def errors(result):
            gap = self.size / 2 * np.sum((a @ (result.x - best)) ** 2)
            size = (
                self.size
                * np.linalg.norm(b)
                * (np.linalg.norm(residual) + 1e-7 * np.linalg.norm(b))
            )
            return {
                "objective": excess(minimum + gap, minimum, offset, size),
                "x": miss(result.x, best, self.units),
            }

        smooth = self.shifted(op.LeastSquares(a, b, self.size), offset)
        return rv.Problem(op.Euclidean(self.n), smooth), self.start(best), errors

    def sparse_solution(self):
        """A point, and a subgradient of the l1 norm there that is well inside at the zeros."""
        kept = self.rng.random((self.n, 1)) < 0.5
        kept[0] = True
        signs = self.rng.choice([-1.0, 1.0], kept.shape)
        best = kept * signs * self.rng.uniform(0.5, 2, kept.shape)
        return best, np.where(kept, signs, self.rng.uniform(-0.8, 0.8, kept.shape))

    def sparse_errors(self, objective, best, offset=0.0):
        def errors(result):
            minimum = objective(best)
            return {
                "objective": excess(objective(result.x), minimum, offset, 100 * abs(minimum)),
                "x": miss(result.x, best, self.units),
                "zeros": misplaced_zeros(self.units * result.z[0], self.units * best),
            }

        return errors

    def weights(self, unit):
        """One for all entries, whatever their units, or one in the unit of each."""
        weights = unit * (
            self.units if self.pick("l1 weighted") == "weighted" else self.units.min()
        )
        weights = np.broadcast_to(weights, self.units.shape)
        return weights, op.L1(weights[0, 0]) if np.ptp(weights) == 0 else op.WeightedL1(weights)

    def planted_lasso(self):
        a, (best, subgradient) = self.design(), self.sparse_solution()
        weights, penalty = self.weights(self.size * 0.1 / np.sqrt(self.condition))
        force = weights * subgradient / self.units / self.size
        b = a @ best + linalg.lstsq(a.T, force, cond=0)[0]
        a, best = a * self.units.T, best / self.units

        def objective(x):
            return self.size / 2 * np.sum((a @ x - b) ** 2) + np.sum(weights * abs(x))

        offset = self.offset(objective(best))
        smooth = self.shifted(op.LeastSquares(a, b, self.size), offset)
        problem = rv.Problem(op.Euclidean(self.n), smooth, [(penalty, op.Identity())])
        return problem, self.start(best), self.sparse_errors(objective, best, offset)

    def planted_poisson(self):
        """A linear term makes the point stationary."""
        a, (best, subgradient) = self.design(), self.sparse_solution()
        a /= np.abs(a @ best).max()
        counts = np.exp(a @ best)
        weights, penalty = self.weights(0.1 * np.linalg.norm(a) ** 2 / a.size / self.condition**0.5)
        a, best, tilt = a * self.units.T, best / self.units, -weights * subgradient
        poisson = Poisson(a, counts)

        def objective(x):
            return poisson.value(x) + np.sum(tilt * x + weights * abs(x))

        smooth = op.WeightedSum([poisson, op.Linear(tilt)])
        problem = rv.Problem(op.Euclidean(self.n), smooth, [(penalty, op.Identity())])
        x0 = self.start(best)
        x0 /= max(1.0, np.abs(a @ x0).max() / 60)  # or the exponential overflows
        return problem, x0, self.sparse_errors(objective, best)

    def planted_deviations(self):
        """Rows have units too. The multipliers of the rows that fit balance those of the others."""
        n, best = self.n, self.rng.standard_normal((self.n, 1))
        a = self.design()
        a *= (self.spread ** self.rng.uniform(-0.25, 0.25, (len(a), 1))) ** (
            self.pick("even rows") == "rows"
        )
        residual = np.zeros((len(a), 1))
        if self.pick("outliers outliers exact") == "outliers":
            inside = self.rng.uniform(-0.5, 0.5, (len(a), 1))
            outliers = a[: max(n // 2, 1)] * self.rng.uniform(0.5, 1, (max(n // 2, 1), 1))
            last = -(inside.T @ a + outliers.sum(axis=0))
            a = np.vstack([a, outliers, last])
            residual = np.r_[residual, self.rng.uniform(0.1, 1, (len(outliers) + 1, 1))]
        a, best = a * self.units.T, best / self.units
        b, minimum = a @ best - residual, residual.sum()

        def errors(result):
            value = np.abs(a @ result.x - b).sum()
            return {
                "objective": excess(value, minimum, size=np.sum(abs(a) @ abs(best))),
                "x": miss(result.x, best, self.units),
            }

        problem = rv.Problem(op.Euclidean(n), terms=[(op.L1(self.size), op.Affine(a, b))])
        return problem, self.start(best), errors

    def convex(self):
        """Against CVXPY, which gets the problem in good units. Its point bounds the minimum."""
        import cvxpy as cp

        a, n = self.design(), self.n
        b = a @ self.rng.standard_normal((n, 1)) + 0.1 * self.rng.standard_normal((len(a), 1))
        u, weight = cp.Variable((n, 1)), 10.0 ** self.rng.uniform(-4, -1)
        x, residual, data = cp.multiply(u, 1 / self.units), a @ u - b, a * self.units.T
        kind = self.pick("squares squares deviations huber worst norm")
        regularizer, loss = {
            "squares": (None, cp.sum_squares(residual) / 2),
            "deviations": (op.L1(self.size), cp.norm1(residual)),
            "huber": (op.Huber(self.size, 0.1), cp.sum(cp.huber(residual, 0.1)) / 0.2),
            "worst": (op.LInfinity(self.size), cp.max(cp.abs(residual))),
            "norm": (op.Frobenius(self.size), cp.norm(residual, "fro")),
        }[kind]
        smooth = None if regularizer else op.LeastSquares(data, b, self.size)
        terms = [(regularizer, op.Affine(data, b))] if regularizer else []
        w, labels = self.size * weight, np.arange(n) // 3
        term, penalty = {
            "none": (None, 0),
            "l1": ((op.L1(w), op.Identity()), cp.norm1(x)),
            "elastic": ((op.ElasticNet(w, w), op.Identity()), cp.norm1(x) + cp.sum_squares(x) / 2),
            "hinge": ((op.Hinge(w), op.Identity()), cp.sum(cp.neg(x))),
            "fused": ((op.L1(w), op.RowDifferences()), cp.norm1(cp.diff(x))),
            "groups": (
                (op.GroupNorm(labels, w), op.Identity()),
                sum(cp.norm(x[g : g + 3], "fro") for g in range(0, n, 3)),
            ),
        }[self.pick("none l1 l1 elastic hinge fused groups")]
        objective = loss + weight * penalty

        def errors(result):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL, accept_unknown=True)
            minimum, u.value = objective.value, result.x * self.units
            return {"objective": excess(objective.value, minimum, size=np.abs(b).sum())}

        problem = rv.Problem(op.Euclidean(n), smooth, terms + [term] * bool(term))
        return problem, self.start(1 / self.units), errors

    def subspace_errors(self, objective, basis, offset, size):
        def errors(result):
            outside = np.linalg.norm(result.x - basis @ (basis.T @ result.x))
            return {
                "objective": excess(objective(result.x), objective(basis), offset, size),
                "x": outside / (DISTANCE * np.linalg.norm(basis)),
            }

        return errors

    def eigenvalues(self):
        """The lowest ones. Every local minimum is global."""
        rank = int(self.rng.integers(1, min(self.n, 6)))
        values = self.size * self.spectrum()[::-1]
        values[:rank] /= 2  # so that the subspace is isolated
        q = self.orthonormal(self.n, self.n)
        matrix, minimum = q * values @ q.T, values[:rank].sum()
        offset = self.offset(minimum)
        smooth = op.TraceQuadratic((matrix + matrix.T) / 2, offset=offset)
        errors = self.subspace_errors(
            lambda x: values @ np.sum((q.T @ x) ** 2, axis=1), q[:, :rank], offset, self.size / 10
        )
        return rv.Problem(op.Stiefel(self.n, rank), smooth), self.orthonormal(self.n, rank), errors

    def singular_values(self):
        """The largest ones, of which the first can dwarf the others."""
        rank = int(self.rng.integers(1, min(self.n, 6)))
        values = self.size * self.spectrum()
        values[rank:] /= 2
        q = self.orthonormal(self.n, self.n)
        data = self.orthonormal(self.n + 5, self.n) * np.sqrt(values) @ q.T
        offset = self.offset(-values[:rank].sum())
        smooth = op.FactoredQuadratic(data, -1.0, offset)
        errors = self.subspace_errors(
            lambda x: -values @ np.sum((q.T @ x) ** 2, axis=1), q[:, :rank], offset, self.size
        )
        return rv.Problem(op.Stiefel(self.n, rank), smooth), self.orthonormal(self.n, rank), errors

    def sparse_pca(self):
        """No answer is known, but a much tighter solve from the result must stay there.

        Its condition number is that of the covariance matrix, which the units decide.
        """
        rank = int(self.rng.integers(1, min(self.n, 5)))
        data = self.rng.standard_normal((2 * self.n, 4)) @ self.rng.standard_normal((4, self.n))
        data += self.rng.standard_normal(data.shape)
        data *= np.sqrt(self.size * self.rng.permutation(self.spectrum()))
        lam = 10.0 ** self.rng.uniform(-2, -0.5) * linalg.svdvals(data)[rank - 1] ** 2
        if self.pick("entries rows") == "entries":
            problem = rv.problems.sparse_pca(data, rank, lam)
        else:
            problem = rv.problems.group_sparse_pca(data, rank, lam, 0.5)

        def errors(result):
            tighter = rv.solve(problem, result, tol=1e-12, max_iter=1000)
            return {"objective": excess(result.fun, tighter.fun), "x": miss(result.x, tighter.x)}

        return (
            problem,
            None if self.pick("own random") == "own" else self.orthonormal(self.n, rank),
            errors,
        )
