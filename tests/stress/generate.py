"""Seeded awkward problems, each beside its formulas in NumPy.

The formulas of f, F and the constraint also take complex input, so they can be differentiated
exactly by a complex step.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

import rivmpl_nb as rv
from rivmpl_nb import operators as op


class Term(NamedTuple):
    theta: Callable
    mapping: Callable
    weak_convexity: float = 0.0


class Instance(NamedTuple):
    description: str
    problem: rv.Problem
    x0: np.ndarray | None
    constraint: Callable
    smooth: Callable
    terms: list[Term]


def instance(seed):
    return Generator(seed).instance()


def _j(size):
    return np.kron([[0.0, 1.0], [-1.0, 0.0]], np.eye(size // 2))


def _l1(z):
    return np.abs(z).sum()


def _l21(z):
    return np.linalg.norm(z, axis=1).sum()


def _orthonormal(x):
    return x.T @ x - np.eye(x.shape[1])


def _symplectic(x):
    return x.T @ _j(x.shape[0]) @ x - _j(x.shape[1])


def _off_diagonal_gram(b):
    return lambda x: (b @ x).T @ (b @ x) * (1 - np.eye(x.shape[1]))


def _symplectic_residual(a):
    return lambda x: x @ (_j(x.shape[1]).T @ x.T @ _j(x.shape[0]) @ a) - a


def _times(weight, function):
    return lambda z: weight * function(z)


class Generator:
    def __init__(self, seed):
        self.rng, self.words = np.random.default_rng([2508, seed]), []
        self.n = int(
            self.rng.choice([1, 2, 3, 4, 6, 10, 16, 30], p=np.r_[1, 2, 2, 3, 4, 4, 3, 1] / 20)
        )
        ranks = [1, self.n if self.n <= 10 else 2, *self.rng.integers(1, min(self.n, 5) + 1, 2)]
        self.r = int(self.rng.choice(ranks))

    def pick(self, choices):
        self.words.append(str(self.rng.choice(choices.split())))
        return self.words[-1]

    def unit(self):
        return 10.0 ** self.rng.uniform(-6, 6) if self.rng.random() < 0.5 else 1.0

    def weight(self):
        """Relative to the other parts of the objective."""
        kind = self.pick("unweighted faint usual usual usual usual strong overwhelming")
        exponents = {"faint": (-8, -3), "usual": (-3, 0), "strong": (0, 2), "overwhelming": (2, 6)}
        return 10.0 ** self.rng.uniform(*exponents[kind]) if kind in exponents else 0.0

    def data(self, rows, columns):
        """Of norm 1, unless it is zero."""
        rng, kind = (
            self.rng,
            self.pick("gauss " * 5 + "lowrank lowrank repeated uneven integer zero"),
        )
        a = rng.standard_normal((rows, columns))
        u, values, vt = np.linalg.svd(a, full_matrices=False)
        if kind == "lowrank":  # often an exact fit
            a = u * (values * (np.arange(len(values)) < rng.integers(1, self.r + 1))) @ vt
        elif kind == "repeated":
            a = u * rng.choice([1.0, 2.0], len(values)) @ vt
        elif kind == "uneven":
            a *= 10.0 ** rng.uniform(-3, 3, columns)
        elif kind == "integer":
            a = np.round(0.7 * a)
        elif kind == "zero":
            a *= 0.0
        return a / (np.linalg.norm(a, 2) or 1.0)

    def samples(self):
        return self.data(int(self.rng.integers(1, 2 * self.n + 3)), self.n)

    def stored(self, a):
        return sparse.csr_array(a) if self.rng.random() < 0.25 else a

    def instance(self):
        models = "clustering sparse_pca group_pca robust_pca symplectic" + " composition" * 7
        problem, *formulas = getattr(self, self.pick(models))()
        x0 = problem.manifold.random_point(self.rng) if self.rng.random() < 0.5 else None
        return Instance(f"{problem.shape} {' '.join(self.words)}", problem, x0, *formulas)

    def clustering(self):
        n, unit, kind = self.n, self.unit(), self.pick("points points blocks empty")
        labels = self.rng.integers(self.r + 1, size=n)
        points = 2 * np.eye(self.r + 1)[labels] + self.rng.standard_normal((n, self.r + 1))
        graphs = {"blocks": 1.0 * (labels[:, None] == labels), "empty": np.zeros((n, n))}
        a = unit * rv.graphs.normalized_laplacian(graphs.get(kind, rv.graphs.affinity(points)))
        lam = unit * self.weight() / n
        problem = rv.problems.sparse_spectral_clustering(self.stored(a), self.r, lam)
        terms = [Term(_times(lam, _l1), lambda x: x @ x.T)]
        return problem, _orthonormal, lambda x: np.sum(x * (a @ x)), terms

    def sparse_pca(self):
        unit = self.unit()
        b, lam = unit * self.samples(), unit**2 * self.weight()
        problem = rv.problems.sparse_pca(self.stored(b), self.r, lam)
        terms = [Term(_times(lam, _l1), lambda x: x)]
        return problem, _orthonormal, lambda x: -np.sum((b @ x) ** 2), terms

    def group_pca(self):
        unit = self.unit()
        b, lam, rho = unit * self.samples(), unit**2 * self.weight(), self.weight()
        problem = rv.problems.group_sparse_pca(self.stored(b), self.r, lam, rho)
        terms = [
            Term(_times(lam, _l21), lambda x: x),
            Term(_times(rho, _l1), _off_diagonal_gram(b)),
        ]
        return problem, _orthonormal, lambda x: -np.sum((b @ x) ** 2), terms

    def robust_pca(self):
        unit = self.unit()
        b, lam, rho = unit * self.samples(), unit**2 * self.weight(), unit * self.weight()
        given = {"data": self.stored(b)} if self.rng.random() < 0.5 else {"covariance": b.T @ b}
        problem = rv.problems.robust_sparse_pca(rank=self.r, lam=lam, rho=rho, **given)
        # The builder is free to choose the square root of S, and the witness depends on it.
        root = sparse.csr_array(problem.terms[1].mapping.factor).toarray()
        np.testing.assert_allclose(root @ root.T, b.T @ b, atol=1e-12 * unit**2)
        terms = [
            Term(_times(lam, _l1), lambda x: x),
            Term(_times(rho, np.linalg.norm), lambda x: root - x @ (x.T @ root)),
        ]
        return problem, _orthonormal, lambda x: np.sum(b**2) - np.sum((b @ x) ** 2), terms

    def symplectic(self):
        half, unit = (self.n + 1) // 2, self.unit()
        a = unit * self.data(int(self.rng.integers(1, 2 * self.n + 3)), 2 * half).T
        lam = unit * self.weight()
        problem = rv.problems.symplectic_decomposition(a, (self.r + 1) // 2, lam)
        terms = [Term(np.linalg.norm, _symplectic_residual(a)), Term(_times(lam, _l1), lambda x: x)]
        return problem, _symplectic, lambda x: 0.0, terms

    def composition(self):
        manifold, constraint = self.manifold()
        compact = not isinstance(manifold, op.Euclidean | op.SymplecticStiefel)
        unit = self.unit()
        smooth, f = self.smooth(unit, compact)
        pairs, terms = [], []
        for _ in range(self.rng.choice([0, 1, 1, 1, 1, 2, 2, 3])):
            mapping, formula, size = self.mapping()
            shape = formula(np.zeros(manifold.shape)).shape
            weight = unit * self.weight() / size
            regularizer, theta = self.regularizer(shape, weight, size, compact)
            pairs.append((regularizer, mapping))
            terms.append(Term(theta, formula, regularizer.weak_convexity))
        return rv.Problem(manifold, smooth, pairs), constraint, f, terms

    def manifold(self):
        n, r = self.n, self.r
        kind = self.pick("stiefel polar sphere oblique generalized euclidean symplectic")
        if kind == "symplectic":
            self.n, self.r = n + n % 2, r + r % 2
            return op.SymplecticStiefel(self.n, self.r), _symplectic
        if kind == "generalized":
            b = self.samples()
            m = b.T @ b + 0.1 * np.eye(n)
            return op.GeneralizedStiefel(self.stored(m), r), lambda x: x.T @ m @ x - np.eye(r)
        return {
            "stiefel": (op.Stiefel(n, r), _orthonormal),
            "polar": (op.Stiefel(n, r, "polar"), _orthonormal),
            "sphere": (op.Sphere(n, r), lambda x: np.sum(x * x) - 1),
            "oblique": (op.Oblique(n, r), lambda x: np.sum(x * x, axis=0) - 1),
            "euclidean": (op.Euclidean(n, r), lambda x: 0.0 * x[0, 0]),
        }[kind]

    def smooth(self, unit, compact):
        """Off a compact manifold it grows in every direction, so that a minimum exists."""
        kind = self.pick("none linear trace factored squares sum" if compact else "coercive")
        b, c = self.samples(), self.data(self.n, self.r)
        if kind == "coercive":
            b = np.vstack([b, 0.1 * np.eye(self.n)])
        a, y = (lambda s: s + s.T)(self.data(self.n, self.n)), self.data(len(b), self.r)
        trace = op.TraceQuadratic(self.stored(a), unit), lambda x: unit * np.sum(x * (a @ x))
        linear = op.Linear(unit * c), lambda x: unit * np.sum(c * x)
        squares = op.LeastSquares(b, y, unit), lambda x: unit / 2 * np.sum((b @ x - y) ** 2)
        return {
            "none": (None, lambda x: 0.0),
            "linear": linear,
            "trace": trace,
            "factored": (op.FactoredQuadratic(b, -unit), lambda x: -unit * np.sum((b @ x) ** 2)),
            "sum": (op.WeightedSum([trace[0], linear[0]]), lambda x: trace[1](x) + linear[1](x)),
        }.get(kind, squares)

    def mapping(self):
        """Also the unit of its values."""
        kinds = "identity identity identity affine affine outer gram residual forms"
        kind = self.pick(kinds + " differences chain" * (self.n > 1))
        unit = self.unit()
        b = unit * self.samples()
        if kind == "affine":
            y = unit * self.data(len(b), self.r)
            return op.Affine(self.stored(b), y), lambda x: b @ x - y, unit
        if kind == "forms":
            forms = [unit * (a + a.T) for a in (self.data(self.n, self.n) for _ in range(3))]
            values = lambda x: np.array([[np.sum(x * (a @ x))] for a in forms])  # noqa: E731
            return op.QuadraticForms(forms), values, unit
        if kind == "chain":
            mapping = op.Composition(op.RowDifferences(), op.OuterProduct())
            return mapping, lambda x: np.diff(x @ x.T, axis=0), 1.0
        return {
            "identity": (op.Identity(), lambda x: x, 1.0),
            "outer": (op.OuterProduct(), lambda x: x @ x.T, 1.0),
            "gram": (op.OffDiagonalGram(self.stored(b)), _off_diagonal_gram(b), unit**2),
            "residual": (op.ProjectionResidual(b.T), lambda x: b.T - x @ (b @ x).T, unit),
            "differences": (op.RowDifferences(), lambda x: np.diff(x, axis=0), 1.0),
        }[kind]

    def regularizer(self, shape, w, size, compact):
        kinds = "l1 l1 l21 frobenius weighted groups elastic huber hinge infinity nuclear mcp scad"
        kind = self.pick(kinds + " max" * compact)
        weights = w * self.rng.random(shape) * (self.rng.random(shape) < 0.8)
        labels = self.rng.integers(3, size=shape)
        knee = 0.3 * size  # where the curved penalties level off
        gamma = knee / w if w else 1.0

        def huber(z):
            return w * np.where(abs(z) <= knee, z * z / (2 * knee), abs(z) - knee / 2).sum()

        def mcp(z):
            t = np.minimum(abs(z), knee)
            return np.sum(w * t - t * t / (2 * gamma))

        def scad(z):
            t = np.minimum(abs(z), 3.7 * w)
            return np.sum(w * t - np.maximum(t - w, 0) ** 2 / (2 * 2.7))

        if kind == "mcp":
            return op.MCP(w, gamma), _times(w > 0, mcp)
        if kind == "scad":
            return op.SCAD(w), scad
        return {
            "l1": (op.L1(w), _times(w, _l1)),
            "l21": (op.L21(w), _times(w, _l21)),
            "frobenius": (op.Frobenius(w), _times(w, np.linalg.norm)),
            "weighted": (op.WeightedL1(weights), lambda z: _l1(weights * z)),
            "groups": (
                op.GroupNorm(labels, w),
                lambda z: w * sum(np.linalg.norm(z[labels == g]) for g in range(3)),
            ),
            "elastic": (op.ElasticNet(w, w / size), lambda z: w * _l1(abs(z) + z * z / (2 * size))),
            "huber": (op.Huber(w, knee), huber),
            "hinge": (op.Hinge(w), lambda z: w * np.maximum(-z, 0).sum()),
            "infinity": (op.LInfinity(w), lambda z: w * abs(z).max()),
            "nuclear": (op.Nuclear(w), lambda z: w * np.linalg.norm(z, "nuc")),
            "max": (op.Max(w), lambda z: w * z.max()),
        }[kind]
