"""The checker, on operators that are deliberately wrong.

One class for each role has a `flaw` attribute, so that all its mistakes compile once.
"""

import numpy as np
import pytest

import rivmpl_nb as rv
from rivmpl_nb import operators as op

from .own import add, inner

(
    NONE,
    FACTOR_TWO,
    SLIGHTLY_OFF,
    WRONG_ADJOINT,
    STALE,
    CHANGES_INPUT,
    SKIPS_AN_ENTRY,
    WRONG_FUSED,
    IGNORES_STEP,
    HARD_THRESHOLD,
    WRONG_JACOBIAN,
    WRONG_GRADIENT,
    CONCAVE,
    OBLIQUE,
    TOO_SMALL,
    TOO_LARGE,
    NOT_NORMALIZED,
) = range(17)


class Flawed:
    def __init__(self, flaw, weight=1.0):
        self.flaw, self.weight = flaw, weight
        self.factor = {FACTOR_TWO: 0.5, SLIGHTLY_OFF: 1.0001}.get(flaw, 1.0)


class Squares(Flawed):
    """weight * x^2, with the rows rolled by one"""

    def allocate(self, shape):
        self.point = np.empty(shape)

    def apply(self, x, out):
        for i, j in np.ndindex(x.shape):
            out[i - 1, j] = self.weight * x[i, j] ** 2
            if self.flaw == STALE:
                self.point[i, j] = x[i, j]
        if self.flaw == CHANGES_INPUT:
            x[0, 0] = 0.0
        if self.flaw == SKIPS_AN_ENTRY:
            out[1, 1] = np.nan

    def linearize(self, x, out):
        for i, j in np.ndindex(x.shape):
            self.point[i, j] = x[i, j]
        self.apply(x, out)

    def jvp(self, x, v, out):
        for i, j in np.ndindex(x.shape):
            out[i - 1, j] = 2 * self.factor * self.weight * self.point[i, j] * v[i, j]

    def vjp(self, x, w, out):
        shift = 0 if self.flaw == WRONG_ADJOINT else 1
        for i, j in np.ndindex(x.shape):
            out[i, j] = 2 * self.factor * self.weight * self.point[i, j] * w[i - shift, j]


class Energy(Flawed):
    def value(self, x):
        return self.weight * (inner(x, x) + 100.0)

    def gradient(self, x):
        return add(add(x, -1.0, x), 2 * self.factor * self.weight, x)

    def value_and_gradient(self, x, out):
        for i, j in np.ndindex(x.shape):
            out[i, j] = 2 * self.factor * self.weight * x[i, j]
        return self.value(x) * (2.0 if self.flaw == WRONG_FUSED else 1.0)


class Absolute(Flawed):
    def value(self, z):
        total = 0.0
        for entry in z.flat:
            total += abs(entry) ** (0.5 if self.flaw == CONCAVE else 1.0)
        return self.weight * total

    def limit(self, step):
        return self.factor * self.weight * (1.0 if self.flaw == IGNORES_STEP else step)

    def prox(self, z, step, out):
        shrink = 0.0 if self.flaw == HARD_THRESHOLD else self.limit(step)
        for i, j in np.ndindex(z.shape):
            kept = abs(z[i, j]) > self.limit(step)
            out[i, j] = z[i, j] - np.copysign(shrink, z[i, j]) if kept else 0.0

    def prox_jacobian(self, z, step, d, out):
        for i, j in np.ndindex(z.shape):
            size = z[i, j] if self.flaw == WRONG_JACOBIAN else abs(z[i, j])
            out[i, j] = d[i, j] if size > self.limit(step) else 0.0

    def smooth_gradient(self, z, out):
        room = np.inf
        for i, j in np.ndindex(z.shape):
            out[i, j] = np.copysign(self.weight, 1.0 if self.flaw == WRONG_GRADIENT else z[i, j])
            room = min(room, abs(z[i, j]))
        return room


class Ball(Flawed):
    def random_point(self, rng):
        x = rng.standard_normal((6, 2))
        return x / np.linalg.norm(x)

    def infeasibility(self, x):
        return abs(np.linalg.norm(x) - 1)

    def project(self, x, u):
        if self.flaw == OBLIQUE:  # onto the right space, along the wrong direction
            out = u.copy()
            out[0, 0] -= inner(x, u) / x[0, 0]
            return out
        out = add(u, 0.0 if self.flaw == TOO_LARGE else -inner(x, u), x)
        if self.flaw == TOO_SMALL:  # also removes the rotation of the two columns
            turn = np.empty(x.shape)
            for i in range(len(x)):
                turn[i, 0], turn[i, 1] = x[i, 1], -x[i, 0]
            return add(out, -inner(turn, u), turn)
        return out

    def retract(self, x, v):
        moved = add(x, self.factor, v)
        if self.flaw == NOT_NORMALIZED:
            return moved
        return add(moved, inner(moved, moved) ** -0.5 - 1.0, moved)


WEIGHTS = [1e-6, 1.0, 1e6]


@pytest.mark.parametrize("kind", [Squares, Energy, Absolute, Ball])
def test_correct_operators_pass_in_any_units(kind):
    for seed, weight in enumerate(WEIGHTS * 3):
        rv.check(kind(NONE, weight), random_state=seed)


@pytest.mark.parametrize(
    ("kind", "flaw", "claim", "alone"),
    [
        (Squares, WRONG_ADJOINT, "vjp is not the adjoint of jvp", True),
        (Squares, FACTOR_TWO, "jvp is not the derivative of apply", True),
        (Squares, SLIGHTLY_OFF, "jvp is not the derivative of apply", True),
        (Squares, STALE, "apply, jvp or vjp overwrites what linearize stored", True),
        (Squares, CHANGES_INPUT, "linearize changed one of its inputs", True),
        (Squares, SKIPS_AN_ENTRY, "linearize gave NaN or infinity", True),
        (Energy, FACTOR_TWO, "gradient is not the derivative of value", True),
        (Energy, SLIGHTLY_OFF, "gradient is not the derivative of value", True),
        (Energy, WRONG_FUSED, "value_and_gradient does not agree", True),
        (Absolute, FACTOR_TWO, "prox does not minimize", True),
        (Absolute, SLIGHTLY_OFF, "prox does not minimize", True),
        (Absolute, IGNORES_STEP, "prox does not minimize", True),
        (Absolute, HARD_THRESHOLD, "prox does not minimize", True),
        (Absolute, WRONG_JACOBIAN, "prox_jacobian is not the derivative of prox", True),
        (Absolute, WRONG_GRADIENT, "smooth_gradient is not the derivative of value", True),
        (Absolute, CONCAVE, "value is not convex. Set weak_convexity", False),
        (Ball, OBLIQUE, "project is not orthogonal", False),
        (Ball, TOO_SMALL, "project removes directions that are tangent", True),
        (Ball, TOO_LARGE, "retract does not agree .* or project does not give a tangent", True),
        (Ball, FACTOR_TWO, "retract does not agree with x . v to first order", True),
        (Ball, NOT_NORMALIZED, "retract leaves the manifold", True),
    ],
)
def test_a_flaw_is_named_in_any_units(kind, flaw, claim, alone):
    for seed, weight in enumerate(WEIGHTS):
        with pytest.raises(AssertionError, match=f"{kind.__name__}.{claim}") as caught:
            rv.check(kind(flaw, weight), random_state=seed)
        assert not alone or "\n" not in str(caught.value)


def test_an_understated_weak_convexity():
    penalty = op.MCP(1.0, gamma=2.0)
    penalty.weak_convexity = 0.2
    with pytest.raises(AssertionError, match=r"MCP\.value is not convex"):
        rv.check(penalty)


def test_a_problem_gets_a_line_for_each_flaw_with_its_place():
    terms = [(op.L1(), op.Identity()), (Absolute(IGNORES_STEP), Squares(WRONG_ADJOINT))]
    with pytest.raises(AssertionError) as caught:
        rv.check(rv.Problem(Ball(NOT_NORMALIZED), Energy(FACTOR_TWO), terms))
    assert [line.split()[:2] for line in str(caught.value).splitlines()] == [
        ["manifold:", "Ball.retract"],
        ["smooth:", "Energy.gradient"],
        ["terms[1]:", "Squares.vjp"],
        ["terms[1]:", "Absolute.prox"],
    ]


@pytest.mark.parametrize("unit", WEIGHTS)
def test_the_built_in_problems_pass_in_any_units(unit):
    data = unit * np.random.default_rng(0).standard_normal((12, 20))
    for problem in (
        rv.problems.sparse_spectral_clustering(data.T @ data, 3, 0.1 * unit**2),
        rv.problems.sparse_pca(data, 3, 0.1 * unit**2),
        rv.problems.group_sparse_pca(data, 3, 0.1 * unit**2, 0.5),
        rv.problems.robust_sparse_pca(data.T @ data, 3, 0.1 * unit**2, 0.5 * unit),
        rv.problems.symplectic_decomposition(data, 2, 0.1 * unit),
    ):
        rv.check(problem)
        rv.check(problem, rv.solve(problem, max_iter=50).x)  # with its kinks and cancellations


@pytest.mark.parametrize(
    ("subject", "at", "error", "message"),
    [
        (object(), None, TypeError, "object is not an operator: a manifold needs project"),
        (op.L1, None, TypeError, "must be an instance"),
        (op.Affine(np.eye(4)), None, ValueError, "4 rows.*Pass check a shape or a point"),
        (op.L1(), (0, 2), ValueError, "each size in at must be at least 1"),
        (op.L1(), [[np.nan]], ValueError, "at must be finite"),
        (op.Sphere(3), (4, 1), ValueError, "at must be the manifold's shape"),
        (op.Sphere(3), np.ones(3), ValueError, "at is not on the manifold"),
    ],
)
def test_bad_arguments(subject, at, error, message):
    with pytest.raises(error, match=message):
        rv.check(subject, at)
