"""Convex programs that are feasible, infeasible or unbounded by construction.

Each is drawn in good units y around a planted point. Then every variable and every row gets its own
unit. Since they are convex, a local verdict is the global one.

- feasible: the gradient at the point is balanced by multipliers of the constraints active there.
- infeasible: those multipliers prove that g'y is least at the point, and a last row asks for less.
- unbounded: the objective falls along a ray from the point, which no constraint stops. Its data
  are short binary fractions and its units powers of two, so that this holds without rounding.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

import rivmpl_nb as rv
from rivmpl_nb import operators as op

from .truth import excess
from .verdicts import Case, Draws, Watch, X

VIOLATION = 1e-5  # of a row, as a share of the numbers that it adds up


def feasible(seed: int) -> Case:
    return Generator(2201, seed, rv.Status.CONVERGED).case()


def infeasible(seed: int) -> Case:
    return Generator(2202, seed, rv.Status.INFEASIBLE).case()


def unbounded(seed: int) -> Case:
    return Generator(2203, seed, rv.Status.UNBOUNDED).case()


class Generator(Draws):
    def __init__(self, family: int, seed: int, status: rv.Status) -> None:
        super().__init__(family, seed)
        self.status, self.n = status, self.number("n", [2, 4, 8, 16])
        self.decades = self.number("decades", [0, 3, 3])
        self.unit = self.units(self.decades, self.n)  # y = unit * x
        self.point = self.rng.standard_normal(self.n)
        self.ray = np.zeros(self.n)
        if status == rv.Status.UNBOUNDED:
            moves = np.r_[True, self.rng.random(self.n - 1) < 0.6]
            self.ray = moves * self.rng.choice([-1.0, 1.0], self.n)
        self.force = np.zeros(self.n)  # the constraints' gradients times their multipliers
        self.terms: list[tuple[Any, Any]] = []
        self.violations: list[Callable[[np.ndarray], Any]] = []

    def case(self) -> Case:
        watch = self.add_bounds() if self.pick("free bounds bounds") == "bounds" else None
        self.add_rows()
        getattr(self, f"add_{self.pick('nothing nothing ball squares exponentials')}")()
        if self.status == rv.Status.INFEASIBLE:
            self.add_contradiction()
        smooth, objective = self.objective(watch)

        def errors(x):
            y, size = self.unit * x.ravel(), abs(self.force) @ abs(self.point)
            return {
                "objective": excess(objective(y), objective(self.point), size=100 * size),
                "a row": max(np.max(violation(y)) for violation in self.violations) / VIOLATION,
            }

        problem = rv.Problem(op.Euclidean(self.n), smooth, self.terms)
        return Case(self.describe(), problem, self.start(), errors, self.status, watch)

    def units(self, decades: float, *shape: int) -> np.ndarray:
        units = super().units(decades, *shape)
        return 2.0 ** np.round(np.log2(units)) if self.status == rv.Status.UNBOUNDED else units

    def start(self) -> np.ndarray | None:
        noise, kind = self.rng.standard_normal(self.n), self.pick("default zero random planted")
        starts = {"zero": 0 * noise, "random": 3 * noise, "planted": self.point}
        return starts[kind] / self.unit if kind in starts else None

    def across_ray(self, rows: int) -> np.ndarray:
        """Rows of which none changes along the ray."""
        a, ray = self.rng.standard_normal((rows, self.n)), self.ray
        if ray.any():
            a = np.round(1024 * (a - np.outer(a @ ray, ray) / (ray @ ray))) / 1024
            a[:, 0] -= ray[0] * (a @ ray)
        return a

    def slacks(self, count: int) -> np.ndarray:
        """Zero for the active ones, of which the first is one."""
        is_slack = np.r_[False, self.rng.random(count - 1) < 0.5]
        return is_slack * self.rng.uniform(0.1, 2, count)

    def multipliers(self, slacks: np.ndarray) -> np.ndarray:
        return (slacks == 0) * self.rng.uniform(0.2, 2, len(slacks))

    def reach(self, a: np.ndarray, y: np.ndarray) -> np.ndarray:
        return abs(a) @ (abs(y) + abs(self.point)) + 1e-300

    def add_bounds(self) -> Watch:
        n, rng, slacks = self.n, self.rng, self.slacks(self.n)
        side = np.where(self.ray == 0, rng.choice([-1.0, 1.0], n), -np.sign(self.ray))
        near = self.point + side * slacks
        is_open = (self.ray != 0) | (rng.random(n) < 0.5)
        far = self.point - side * np.where(is_open, np.inf, rng.uniform(0.1, 2, n))
        self.force += side * self.multipliers(slacks)
        watch = Watch(np.minimum(near, far) / self.unit, np.maximum(near, far) / self.unit)
        self.terms.append(watch.term())
        return watch

    def add_linear(self, a: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        row = self.units(self.decades, len(a))
        self.terms.append((op.Box(row * lower, row * upper), (row[:, None] * a * self.unit) @ X))
        self.violations.append(
            lambda y: np.maximum(lower - a @ y, a @ y - upper) / self.reach(a, y)
        )

    def add_rows(self) -> None:
        """Equalities, ranges and rows with one side."""
        count, rng = self.number("rows", range(1, 2 * self.n)), self.rng
        a, slacks = self.across_ray(count), self.slacks(count)
        widths = rng.choice([0.0, 3.0, np.inf], count, p=[0.2, 0.2, 0.6])
        widths[np.flatnonzero(widths == 0)[self.n // 2 :]] = np.inf
        slacks[widths == 0] = 0.0
        a -= np.outer(np.isinf(widths) * (rng.random(count) < 0.7), self.ray)
        self.force += self.multipliers(slacks) @ a
        self.add_linear(a, a @ self.point + slacks - widths, a @ self.point + slacks)

    def add_nothing(self) -> None:
        pass

    def add_ball(self) -> None:
        a, row = self.across_ray(self.n), float(self.units(self.decades))
        offset = self.rng.standard_normal(self.n)
        centre, radius = a @ self.point - offset, np.linalg.norm(offset)
        self.force += self.rng.uniform(0.2, 2) * offset @ a / radius
        self.terms.append((op.Ball(row * radius), (row * a * self.unit) @ X - row * centre))
        self.violations.append(
            lambda y: (np.linalg.norm(a @ y - centre) - radius) / np.linalg.norm(self.reach(a, y))
        )

    def add_squares(self) -> None:
        self.add_curved(np.square, lambda t: 2 * t)

    def add_exponentials(self) -> None:
        self.add_curved(np.exp, np.exp)

    def add_curved(self, convex: Callable, slope: Callable) -> None:
        """Rows convex(A y) + B y <= c."""
        count = int(self.rng.integers(1, 4))
        a, b = self.across_ray(count) / 4, self.across_ray(count) - self.ray
        slacks, row = self.slacks(count), self.units(self.decades, count)
        limit = convex(a @ self.point) + b @ self.point + slacks
        self.force += self.multipliers(slacks) @ (slope(a @ self.point)[:, None] * a + b)
        rows = convex((a * self.unit) @ X) + (b * self.unit) @ X
        self.terms.append((op.Box(upper=row * limit), row * rows))

        def violation(y):
            reach = self.reach(abs(slope(a @ y)[:, None] * a) + abs(b), y) + convex(a @ y)
            return (convex(a @ y) + b @ y - limit) / reach

        self.violations.append(violation)

    def add_contradiction(self) -> None:
        a = -self.force[None, :]
        gap = 10.0 ** -self.number("gap-digits", [0, 1, 2]) * self.reach(a, self.point)
        self.add_linear(a, np.array([-np.inf]), a @ self.point - gap)

    def objective(self, watch: Watch | None) -> tuple[Any, Callable[[np.ndarray], float]]:
        """The smooth term, and its value in good units."""
        kind = self.pick("linear linear singular quadratic")
        root = self.across_ray({"linear": 0, "singular": self.n // 2, "quadratic": self.n}[kind])
        hessian, size, unit = root.T @ root / self.n, float(self.units(self.decades)), self.unit
        gradient = -self.force  # at the point
        if self.status != rv.Status.CONVERGED:
            gradient = self.across_ray(1)[0] - self.ray
        linear = gradient - hessian @ self.point

        def objective(y):
            return y @ hessian @ y / 2 + linear @ y

        p, q = size * unit[:, None] * hessian * unit, size * unit * linear
        if watch and self.pick("formula watched") == "watched":
            functions = lambda x: x @ p @ x / 2 + q @ x, lambda x: p @ x + q, lambda x, v: p @ v
            return watch.smooth(*functions), objective
        return (X * (p @ X)).sum() / 2 + q @ X if len(root) else q @ X, objective
