"""What is particular to RADA. It is also among the methods of the other test files."""

import numpy as np
import pytest

import rivmpl_nb as rv
from asv_benchmarks.benchmarks.field_cases import MINIMA, dense_graph
from rivmpl_nb import operators as op


def test_it_ends_as_low_as_its_authors_code_on_a_dense_graph():
    """With multipliers that start at zero, it ends 0.09% higher."""
    problem, start = dense_graph(200, np.random.default_rng(1))
    result = rv.solve(problem, start, "rada", tol=1e-4)
    assert result.fun < MINIMA["dense_graph"].of_rada[0] * (1 + 1e-4)


@pytest.mark.parametrize("is_result", [False, True])
def test_a_local_minimum_is_not_left_for_a_lower_one(is_result):
    problem, start = dense_graph(30, np.random.default_rng(0))
    rough = rv.solve(problem, start, "rialm", tol=1e-5)
    assert rv.solve(problem, start, "rada").fun < rough.fun * (1 - 1e-3)
    result = rv.solve(problem, rough if is_result else rough.x, "rada")
    assert result.success
    assert np.linalg.norm(result.x @ result.x.T - rough.x @ rough.x.T) < 0.1


def test_x_does_not_escape_where_only_the_term_bounds_the_objective():
    slope, centre = np.linspace(-0.9, 0.9, 8)[:, None], np.arange(1.0, 9.0)
    terms = [(op.L1(), op.Affine(np.eye(8), centre))]
    result = rv.solve(rv.Problem(op.Euclidean(8), op.Linear(slope), terms), np.ones(8), "rada")
    assert result.success
    np.testing.assert_allclose(result.x.ravel(), centre, rtol=1e-5)
    assert result.history.fun.max() < 10 * result.history.fun[0]
