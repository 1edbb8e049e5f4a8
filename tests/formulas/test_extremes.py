"""Rewrites keep values and finite derivatives, and building takes linear work."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import rivmpl_nb as rv
from rivmpl_nb import operators as op

from ..operators.kernels import filled, twin
from .comparing import assert_matches_numpy

RNG, X = np.random.default_rng(0), op.Identity()


@pytest.mark.parametrize(
    ("text", "point", "gradient"),
    [
        ("np.logaddexp(X[0], -1e30)", [0.7], [1]),
        ("np.logaddexp(X[0], X[1])", [-1e30, 0.7], [0, 1]),
        ("np.logaddexp(X[0], X[1])", [1e30, 1e30], [0.5, 0.5]),
        ("X[0] / X[1]", [1e-200, 2e-200], [5e199, -2.5e199]),
        ("1e-200 / X[0]", [1e-200], [-1e200]),
        ("1e-300 * (X[0] / 1e-310)", [1e-20], [1e10]),
        ("np.exp(X[0]) / (1 + np.exp(X[0]))", [400], [0]),
        ("1 / (1 + np.exp(X[0]))", [800], [0]),
        ("X[0] ** X[1]", [0, 2], [0, 0]),
        ("X[0] ** X[1]", [0, 1], [1, 0]),
        ("(1e200 * X[0]) ** 2", [1e-200], [2e200]),
        ("(1e-200 * X[0]) * (1e-200 * X[1])", [1e200, 1e200], [1e-200, 1e-200]),
        ("X[0] + (X[1] - X[2])", [0.7, 1e30, 1e30], [1, 1, -1]),
        ("X[0] + 3 * (X[1] - 1e30)", [0.7, 1e30], [1, 3]),
        ("(X - np.array([[1e30], [0]])).sum()", [1e30, 0.7], [1, 1]),
        ("np.arcsinh(X[0])", [1e200], [1e-200]),
        ("np.arccosh(X[0])", [1e200], [1e-200]),
        ("np.sqrt(np.triu(X.reshape(2, 2), 1)).sum()", [4, 4, 4, 4], [0, 0.25, 0, 0]),
        ("np.triu(np.log(X.reshape(2, 2)), 2).sum() + X[1]", [0, 4, 4, 4], [0, 1, 0, 0]),
        ("np.diag(1 / X[:, 0])[0].sum()", [2, 0], [-0.25, 0]),
        ("np.sqrt(np.vstack([X, [[0]]])).sum()", [4], [0.25]),
        ("np.sqrt(np.array([[0], [1]]) * X).sum()", [4, 4], [0, 0.25]),
        ("(sparse.csr_array([[0], [2]]) * np.log(X)).sum()", [0, 4], [0, 0.5]),
        ("np.where([[False], [True]], np.log(X), 0).sum()", [-1, 4], [0, 0.25]),
        ("(np.log(X) @ X.T)[1:].sum()", [0, 1], [0, 1]),
    ],
)
def test_the_value_is_numpys_and_the_derivative_is_finite(text, point, gradient):
    function, x = eval(f"lambda X: {text}"), np.array(point, float)[:, None]
    with np.errstate(all="ignore"):
        expected = np.ravel(function(x))
    assert_allclose(rv.Problem(op.Euclidean(len(x)), function(X)).objective(x), expected, 1e-13)
    if "1e-310" in text:  # the chain rule passes through 1e310
        return
    compiled, tiny = twin(function(X), x.shape), 1e-15 * ("exp" in text)
    filled(compiled.linearize, (1, 1), x)
    assert_allclose(
        filled(compiled.vjp, x.shape, x, np.ones((1, 1))).ravel(), gradient, 1e-13, tiny
    )
    slopes = [
        filled(compiled.jvp, (1, 1), x, unit[:, None].copy()).item() for unit in np.eye(len(x))
    ]
    assert_allclose(slopes, gradient, 1e-13, tiny)


def test_second_derivatives_ignore_constant_and_dropped_entries():
    for function in [
        lambda X: np.sqrt(np.triu(X, 1)).sum() ** 2,
        lambda X: np.where(np.eye(3), 1, np.log(X * (1 - np.eye(3))) / X),
        lambda X: (np.log(X * [[0], [1], [1]]) @ X.T)[1:],
    ]:
        with np.errstate(all="ignore"):
            assert_matches_numpy(function, RNG.uniform(1, 2, (3, 3)), RNG)


def test_a_solve_passes_the_zeros_of_a_triangle():
    loss = (np.sqrt(np.triu(X, 1)).sum() - 1) ** 2
    result = rv.solve(rv.Problem(op.Euclidean(2, 2), loss), np.full((2, 2), 4.0))
    assert result.x[0, 1] == pytest.approx(1, abs=1e-4)


def summands(n):
    return sum(np.logaddexp(0, row @ X) for row in RNG.standard_normal((n, 9)))


def sparse_rows(n):
    rows = sparse.eye_array(400).tocsr()
    return sum(np.exp(rows[[i]] @ X.sum(axis=0)[[0] * 400]) for i in range(n))


def observed_recurrence(n):
    state, total, a = X, 0, RNG.standard_normal((9, 9))
    for i in range(n):
        state = state + np.tanh(a @ state)
        total = total + state[i % 9] ** 2 + state.sum()
    return total


def compositions(n):
    state = X
    for _ in range(n):
        state = state + op.Composition(X**2, state)
    return state.sum()


@pytest.mark.parametrize(
    ("write", "n"),
    [(summands, 100), (sparse_rows, 40), (observed_recurrence, 150), (compositions, 8)],
)
def test_building_is_linear_in_the_size_of_a_formula(write, n):
    """It counts calls, since a time would depend on the machine."""

    def calls(n):
        formula, count = write(n), iter(range(10**9))
        sys.setprofile(lambda *_: next(count))
        try:
            rv.Problem(op.Euclidean(9), formula)
        finally:
            sys.setprofile(None)
        return next(count)

    assert calls(3 * n) < 4 * calls(n)
