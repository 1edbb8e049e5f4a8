"""The step of one iteration, against a convex solver."""

import math

import cvxpy as cp
import numpy as np
import pytest

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from rivmpl_nb._solvers.front.assembly import assemble, choose_mappings
from rivmpl_nb._solvers.front.driver import Driver
from rivmpl_nb._solvers.front.methods import METHODS
from rivmpl_nb._solvers.lagrangian.verified import Verified
from rivmpl_nb._solvers.model.run import Run

N, R = 8, 2
B = np.random.default_rng(0).standard_normal((5, N)) / 2
OFF_DIAGONAL = 1 - np.eye(R)

# Each term, with its penalty, F(x) and F'(x) v written out.
ROWS = (
    (op.L21(1.5), op.Identity()),
    lambda z: 1.5 * cp.sum(cp.norm(z, axis=1)),
    lambda x, v: (x, v),
)
ENTRIES = ((op.L1(2.0), op.Identity()), lambda z: 2.0 * cp.sum(cp.abs(z)), lambda x, v: (x, v))
OUTER = (
    (op.L1(0.4), op.OuterProduct()),
    lambda z: 0.4 * cp.sum(cp.abs(z)),
    lambda x, v: (x @ x.T, x @ v.T + v @ x.T),
)
GRAM = (
    (op.L1(0.7), op.OffDiagonalGram(B)),
    lambda z: 0.7 * cp.sum(cp.abs(z)),
    lambda x, v: (
        OFF_DIAGONAL * (x.T @ B.T @ B @ x),
        cp.multiply(OFF_DIAGONAL, x.T @ B.T @ B @ v + v.T @ B.T @ B @ x),
    ),
)


def symplectic_form(n):
    return np.eye(n, k=n // 2) - np.eye(n, k=-n // 2)


def tangency(manifold, x, v):
    if isinstance(manifold, op.Stiefel):
        return x.T @ v + v.T @ x == 0
    return x.T @ symplectic_form(N) @ v + v.T @ symplectic_form(N) @ x == 0


def at_the_start(problem, x, inner):
    """A method that is to certify x, which takes one subproblem, solved almost exactly."""
    run = Run(x.copy(), tol=0.0, ftol=-1.0, target=-math.inf, max_iter=0)
    parts = assemble(problem, choose_mappings(problem, cheapest=False), run, None)
    built = METHODS["rivmpl"].build(parts, rv.Options(mu_max=1e-13, inner_solver=inner))
    return built, parts


@pytest.mark.parametrize("inner", ["newton-cg", "dfg"])
@pytest.mark.parametrize("manifold", [op.Stiefel(N, R), op.SymplecticStiefel(N, R)], ids=repr)
@pytest.mark.parametrize(
    ("terms", "direct"),
    [
        pytest.param([ENTRIES], True, id="direct"),
        pytest.param([ROWS, GRAM], True, id="direct-and-block"),
        pytest.param([ROWS, ENTRIES], True, id="two-identities"),
        pytest.param([OUTER], False, id="block"),
        pytest.param([OUTER, GRAM], False, id="two-blocks"),
    ],
)
def test_the_step_minimizes_the_model(terms, direct, manifold, inner):
    problem = rv.Problem(manifold, op.FactoredQuadratic(B, -1.0), [term[0] for term in terms])
    x = manifold.random_point(np.random.default_rng(1))
    compiled, parts = at_the_start(problem, x, inner)
    Driver(Verified(parts, lambda: compiled), parts.run, math.inf, None, None).drive()
    assert parts.run.state[0]["n_subproblems"] == 1
    assert (compiled.subproblem.normal_size > 0) == direct

    # Compiled code keeps its numbers to itself, so the metric comes from a run in Python.
    plain, parts = at_the_start(problem, x, inner)
    plain.start()
    plain.rules.set_metric(plain.linearize(parts.run.x))
    betas = {dual.term: dual.beta for dual in plain.subproblem.duals}

    v = cp.Variable((N, R))
    model = cp.sum(cp.multiply(-2 * B.T @ B @ x, v)) + plain.subproblem.alpha / 2 * cp.sum_squares(
        v
    )
    for (_, penalty, linearization), term in zip(terms, plain.model.terms, strict=True):
        image, change = linearization(x, v)
        model += penalty(image + change) + betas.get(term, 0.0) / 2 * cp.sum_squares(change)
    convex = cp.Problem(cp.Minimize(model), [tangency(manifold, x, v)])
    convex.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    assert np.linalg.norm(v.value) > 0.05
    np.testing.assert_allclose(compiled.subproblem.step, v.value, atol=1e-5)
