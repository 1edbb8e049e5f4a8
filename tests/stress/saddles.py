"""Starts at which the gradient vanishes, and which are no minimum.

In each problem every local minimum is global and has a closed form, so a success must reach it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

import rivmpl_nb as rv
from rivmpl_nb import operators as op

from .truth import excess
from .verdicts import Case, Draws, Watch, X

FAMILIES = "eigenvectors eigenvectors procrustes factorization wells box ball"


def case(seed: int) -> Case:
    generator = Generator(seed)
    return getattr(generator, generator.pick(FAMILIES))()


class Generator(Draws):
    def __init__(self, seed: int) -> None:
        super().__init__(2102, seed)
        self.n = self.number("n", [3, 5, 10, 25])
        self.rank = self.number("rank", range(1, min(self.n, 4)))
        self.size = float(self.units(4))  # of the objective

    def finish(
        self,
        manifold: Any,
        objective: Callable,
        x0: np.ndarray,
        minimum: float,
        terms: Any = (),
        penalty: Callable = lambda x: 0.0,
        violation: Callable = lambda x: 0.0,
        watch: Watch | None = None,
    ) -> Case:
        """`objective` runs on a matrix and on a formula alike."""

        def errors(x):
            value = objective(x) + penalty(x)
            return {"objective": excess(value, minimum, size=1.0), "row": violation(x) / 1e-5}

        problem = rv.Problem(manifold, self.size * objective(X), list(terms))
        return Case(self.describe(), problem, x0, errors, watch=watch)

    def spectrum(self) -> np.ndarray:
        """Rising, up to 1."""
        if self.pick("even geometric") == "even":
            return np.arange(1, self.n + 1) / self.n
        return np.geomspace(1e-3, 1, self.n)

    def basis(self) -> np.ndarray:
        """On the axes the gradient is exactly zero, so rounding does not help."""
        is_rotated = self.pick("axes rotated") == "rotated"
        return self.orthonormal(self.n, self.n) if is_rotated else np.eye(self.n)

    def row_units(self) -> np.ndarray:
        return self.units(self.number("decades", [0, 3]), self.n, 1)

    def wrong_columns(self, rank: int) -> np.ndarray:
        """The right ones are the last."""
        n = self.n
        return {
            "maximum": np.arange(rank),
            "nearest-saddle": np.r_[n - rank - 1, n - rank + 1 : n],
            "saddle": self.rng.choice(n - 1, rank, replace=False),
        }[self.pick("maximum nearest-saddle saddle")]

    def eigenvectors(self) -> Case:
        values, q, rank = self.spectrum(), self.basis(), self.rank
        a, x0 = q * values @ q.T, q[:, self.wrong_columns(rank)]
        manifold = getattr(op, self.pick("Stiefel Grassmann"))(self.n, rank)
        return self.finish(manifold, lambda x: -(x * (a @ x)).sum(), x0, -values[-rank:].sum())

    def procrustes(self) -> Case:
        """The stationary points differ from the polar factor by the signs of singular vectors."""
        values, u = self.spectrum()[-self.rank :], self.basis()[:, : self.rank]
        signs = np.r_[-1.0, self.rng.choice([-1.0, 1.0], self.rank - 1)]
        manifold = op.Stiefel(self.n, self.rank)
        return self.finish(manifold, lambda x: -(u * values * x).sum(), u * signs, -values.sum())

    def factorization(self) -> Case:
        values, q, units, rank = self.spectrum(), self.basis(), self.row_units(), self.rank
        target, root = q * values @ q.T, q * np.sqrt(values)
        kind = self.pick("zero zero-column eigenvectors")
        kept = {"zero": 0.0, "zero-column": np.arange(rank) > 0, "eigenvectors": 1.0}[kind]
        columns = self.wrong_columns(rank) if kind == "eigenvectors" else np.arange(-rank, 0)

        def objective(x):
            return (((units * x) @ (units * x).T - target) ** 2).sum()

        x0, minimum = kept * root[:, columns] / units, np.sum(values[:-rank] ** 2)
        return self.finish(op.Euclidean(self.n, rank), objective, x0, minimum)

    def wells(self) -> Case:
        """Double wells, of which some start on their hump. An l1 norm may hold a last unknown."""
        n, depths, units = self.n, self.spectrum()[:, None], self.row_units()
        q = self.basis()
        on_hump = np.r_[True, self.rng.random(n - 1) < self.rng.choice([0.0, 0.5, 1.0])]
        x0 = q @ ~on_hump[:, None] / units

        def wells(x):
            y = (q * units).T @ x
            return (depths * (y**4 - 2 * y**2)).sum()

        if self.pick("smooth l1") == "smooth":
            return self.finish(op.Euclidean(n), wells, x0, -depths.sum())
        return self.finish(
            op.Euclidean(n + 1),
            lambda x: wells(x[:n]) + ((x[n:] - 0.25) ** 2).sum(),
            np.r_[x0, [[0.0]]],
            0.25**2 - depths.sum(),
            [(op.L1(self.size), X[n:])],
            penalty=lambda x: abs(x[n, 0]),
        )

    def box(self) -> Case:
        """Concave in some entries and convex in the others, from the centre or from a corner."""
        units = self.row_units()
        signs = np.r_[-1.0, self.rng.choice([-1.0, 1.0], self.n - 1)]
        curvatures, upper = (signs * self.spectrum())[:, None], 1 / units.ravel()
        watch = Watch(-upper * (self.pick("centre corner") == "centre"), upper)
        return self.finish(
            op.Euclidean(self.n),
            lambda x: (curvatures * (units * x) ** 2).sum(),
            np.zeros((self.n, 1)),
            curvatures[curvatures < 0].sum(),
            [watch.term()],
            watch=watch,
        )

    def ball(self) -> Case:
        """An eigenvector, with the unit norm as a constraint."""
        values, q, units = self.spectrum(), self.basis(), self.row_units()
        a, x0 = q * values @ q.T, q[:, self.wrong_columns(1)] / units
        kind = self.pick("inside inside-from-zero on-the-sphere")
        ball, sphere = (op.Ball(1.0), units * X), (op.Box(1, 1), ((units * X) ** 2).sum())
        return self.finish(
            op.Euclidean(self.n),
            lambda x: -((units * x) * (a @ (units * x))).sum(),
            x0 * (kind != "inside-from-zero"),
            -values[-1],
            [sphere if kind == "on-the-sphere" else ball],
            violation=lambda x: np.linalg.norm(units * x) - 1,
        )
