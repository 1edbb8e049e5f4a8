"""What a result holds, and its use as a start."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from rivmpl_nb import problems
from rivmpl_nb._solvers.model.run import ROWS_PER_CHUNK

from .models import BUILDERS, clustering, group_pca, robust_pca, sparse_pca
from .test_methods import DATA, METHODS, random_start

each_builder = pytest.mark.parametrize("build", BUILDERS)


@each_builder
@pytest.mark.parametrize("max_iter", [0, 3, None])
def test_the_history_runs_from_the_start_to_the_returned_point(build, max_iter):
    problem, points = build(), []
    start = random_start(problem)
    result = rv.solve(problem, start, max_iter=max_iter, callback=lambda at: points.append(at.x))
    history, points = result.history, [start, *points]
    assert len(history) == len(points) == result.nit + 1
    assert_allclose(points[-1], result.x, rtol=0, atol=1e-13)
    for name in ("fun", "stationarity", "time", "n_subproblems", "n_inner", "n_cg"):
        assert history[name][-1] == getattr(result, name)
    assert_allclose(history.fun, [problem.objective(x) for x in points], rtol=1e-11)
    assert_allclose(
        history.step[1:], np.linalg.norm(np.diff(points, axis=0), axis=(1, 2)), atol=1e-12
    )
    assert (np.diff(history.fun) <= 1e-12 * abs(result.fun)).all()
    for name in ("time", "n_subproblems", "n_inner", "n_cg"):
        assert (np.diff(history[name]) >= 0).all()


@pytest.mark.parametrize("count", [ROWS_PER_CHUNK - 1, ROWS_PER_CHUNK, 2 * ROWS_PER_CHUNK + 1])
def test_a_long_history_loses_no_row(count):
    problem, seen = sparse_pca(), []
    settings = {"max_iter": count, "method": "manpl", "options": rv.Options(step_size=1e-4)}
    result = rv.solve(problem, **settings)
    rv.solve(problem, callback=lambda at: seen.append(at.fun), **settings)
    assert len(seen) == count
    assert_array_equal(result.history.fun[1:], seen)


@each_builder
def test_a_warm_start_from_a_solution_has_nothing_to_do(build):
    first = rv.solve(build(), tol=1e-8)
    before = pickle.dumps(first)
    again = rv.solve(build(), first)
    assert (again.success, again.nit) == (True, 0)
    assert again.fun == pytest.approx(first.fun, rel=1e-12)
    assert pickle.dumps(first) == before


def test_a_warm_start_saves_more_than_its_point_alone():
    first = rv.solve(clustering(), tol=1e-8)
    assert rv.solve(clustering(), first).n_inner < rv.solve(clustering(), first.x).n_inner


@each_builder
@pytest.mark.parametrize("methods", [("rivmpl", "rivmpl-paper"), ("rivmpl-paper", "rivmpl")])
def test_another_method_continues_an_unfinished_solve(build, methods):
    first = rv.solve(build(), method=methods[0], max_iter=3)
    second = rv.solve(build(), first, methods[1], max_iter=3)
    assert second.history.fun[0] == pytest.approx(first.fun, rel=1e-12)
    assert second.fun < first.fun


def test_a_warm_start_may_come_from_other_weights_or_terms():
    outer = rv.Problem(op.Stiefel(60, 3), terms=[(op.L1(1.0), op.OuterProduct())])
    for other in (
        problems.sparse_pca(DATA, 3, 0),
        problems.sparse_pca(DATA, 3, 9),
        group_pca(),
        outer,
    ):
        first = rv.solve(other, max_iter=5, random_state=0)
        assert rv.solve(sparse_pca(), first).success


def test_the_witnesses_read_like_a_tuple():
    result = rv.solve(robust_pca(), max_iter=1)
    first, second = result.z
    assert len(result.z) == 2 and result.z[-1] is second
    assert repr(result.z) == repr((first, second))
    assert [z.shape for z in result.z[::-1]] == [(60, 19), (60, 3)]
    assert_array_equal(pickle.loads(pickle.dumps(result)).z[1], second)


def test_a_term_without_weight_still_has_its_witnesses():
    result = rv.solve(problems.group_sparse_pca(DATA, 3, 0.6, 0))
    gram = result.x.T @ DATA.T @ DATA @ result.x
    assert_allclose(result.z[1], gram - np.diag(gram.diagonal()), atol=1e-13)
    assert_array_equal(result.xi[1], np.zeros((3, 3)))
    assert len(result.term_scales) == 2


@pytest.mark.parametrize("build", [*BUILDERS, lambda: problems.sparse_pca(DATA, 3, 0)])
@pytest.mark.parametrize("method", METHODS)
def test_a_result_pickles(build, method):
    result = rv.solve(build(), method=method, max_iter=2)
    copy = pickle.loads(pickle.dumps(result))
    assert (repr(copy), copy.message) == (repr(result), result.message)
    assert_array_equal(copy.history.fun, result.history.fun)
    for ours, theirs in zip(
        (copy.x, *copy.z, *copy.xi), (result.x, *result.z, *result.xi), strict=True
    ):
        assert_array_equal(ours, theirs)
    assert rv.solve(build(), copy, max_iter=2).fun == rv.solve(build(), result, max_iter=2).fun
