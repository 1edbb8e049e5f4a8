"""Every operator inside the solver, with default options, against an independent answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import rivmpl_nb as rv
from rivmpl_nb import operators as op

from .catalogue import CATALOGUE, names

SHAPE = (8, 4)
CONVEX = [name for name in names(op.Regularizer) if name not in ("mcp", "scad")]


def solved(problem, x0=None):
    result = rv.solve(problem, x0, random_state=0)
    assert result.success, result.message
    return result


@pytest.mark.parametrize("name", CONVEX)
@pytest.mark.parametrize("direct", [True, False], ids=["identity", "affine"])
def test_a_convex_problem_matches_a_convex_solver(name, direct):
    cp, rng = pytest.importorskip("cvxpy"), np.random.default_rng(0)
    a, b, c = (rng.standard_normal(shape) for shape in [(12, 8), (12, 4), (8, 8)])
    case, c = CATALOGUE[name](rng, SHAPE), np.eye(8) if direct else c
    term = (case.operator, op.Identity() if direct else op.Affine(c))
    result = solved(rv.Problem(op.Euclidean(*SHAPE), op.LeastSquares(a, b, 0.2), [term]))
    x = cp.Variable(SHAPE)
    objective = 0.1 * cp.sum_squares(a @ x - b) + case.convex(cp, c @ x)
    assert result.fun == pytest.approx(cp.Problem(cp.Minimize(objective)).solve("CLARABEL"), 1e-5)


@pytest.mark.parametrize("name", ["mcp", "scad"])
@pytest.mark.parametrize("direct", [True, False], ids=["identity", "affine"])
def test_a_weakly_convex_penalty_is_unbiased_and_reports_its_own_objective(name, direct):
    rng = np.random.default_rng(0)
    truth, a = np.zeros((30, 1)), rng.standard_normal((100, 30)) / 10
    truth[:4, 0] = [3, -2, 2.5, 4]
    b = a @ truth + 0.01 * rng.standard_normal((100, 1))
    case = CATALOGUE[name](rng, truth.shape)
    term = (case.operator, op.Identity() if direct else op.Affine(np.eye(30)))
    result = solved(rv.Problem(op.Euclidean(30), op.LeastSquares(a, b), [term]), 0 * truth)
    assert_allclose(result.x[:4], np.linalg.lstsq(a[:, :4], b)[0], atol=1e-4)
    assert not result.z[0][4:].any()
    assert result.fun == pytest.approx(np.sum((a @ result.x - b) ** 2) / 2 + case.formula(result.x))


def test_each_manifold_gives_its_eigenvalue_optimum():
    a, m = (b @ b.T for b in np.random.default_rng(0).standard_normal((2, 8, 16)))
    values = np.linalg.eigvalsh(a)
    for manifold, optimum in [
        (op.Sphere(8, 2), values[0]),
        (op.Oblique(8, 3), 3 * values[0]),
        (op.Stiefel(8, 3, "polar"), values[:3].sum()),
        (op.Grassmann(8, 3), values[:3].sum()),
        (op.Rotations(1, 8), values.sum()),
        (op.GeneralizedStiefel(m, 3), linalg.eigvalsh(a, m)[:3].sum()),
        (op.GeneralizedStiefel(1e6 * m, 3, "polar"), linalg.eigvalsh(a, 1e6 * m)[:3].sum()),
    ]:
        assert solved(rv.Problem(manifold, op.TraceQuadratic(a))).fun == pytest.approx(optimum)


# Most of these penalties are no function of a subspace, and have no minimum on an open set.
@pytest.mark.parametrize(
    "manifold", [m for m in names(op.Manifold) if m not in ("grassmann", "positive_definite")]
)
@pytest.mark.parametrize("regularizer", names(op.Regularizer))
def test_any_regularizer_on_any_manifold(manifold, regularizer):
    rng = np.random.default_rng(0)
    space, penalty = (CATALOGUE[name](rng, SHAPE) for name in (manifold, regularizer))
    target = rng.standard_normal(SHAPE)
    fit = op.LeastSquares(np.eye(8), target)
    result = solved(rv.Problem(space.operator, fit, [(penalty.operator, op.Identity())]))
    assert np.abs(space.formula(result.x)).max() < 1e-10
    expected = np.sum((result.x - target) ** 2) / 2 + penalty.formula(result.x)
    assert result.fun == pytest.approx(expected)


@pytest.mark.parametrize("name", names(op.Mapping))
def test_any_mapping(name):
    rng = np.random.default_rng(0)
    case, c = CATALOGUE[name](rng, SHAPE), rng.standard_normal(SHAPE)
    result = solved(rv.Problem(op.Stiefel(*SHAPE), op.Linear(c), [(op.L1(0.1), case.operator)]))
    expected = np.sum(c * result.x) + 0.1 * np.abs(case.formula(result.x)).sum()
    assert result.fun == pytest.approx(expected)


def test_a_composition_takes_the_very_steps_of_the_builder():
    data = np.random.default_rng(0).standard_normal((20, 50))
    composed = rv.Problem(
        op.Stiefel(50, 3),
        op.FactoredQuadratic(data, weight=-1.0),
        [(op.L21(5.0), op.Identity()), (op.L1(0.5), op.OffDiagonalGram(data))],
    )
    start = composed.manifold.random_point(np.random.default_rng(0))
    ours, built = (
        solved(composed, start),
        solved(rv.problems.group_sparse_pca(data, 3, 5, 0.5), start),
    )
    assert (ours.fun, ours.nit, ours.n_cg) == (built.fun, built.nit, built.n_cg)
