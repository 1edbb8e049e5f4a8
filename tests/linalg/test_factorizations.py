"""Layout, workspace sizes, integer width and `info` codes, as the code assumes them of LAPACK."""

import numpy as np
from numba import njit, types
from numpy.testing import assert_allclose
from scipy.linalg import cython_lapack

from rivmpl_nb import _linalg
from rivmpl_nb._linalg import eigh_workspace, svd_workspace
from rivmpl_nb._linalg.fortran import INTEGER, UPPER, routine

from .compiled import both_sides

SIZES = [1, 2, 5, 33, 70]
_dpotrf = routine("lapack", "dpotrf")


def positive_definite(n):
    a = np.random.default_rng(n).standard_normal((n, 2 * n))
    return a @ a.T


def test_integer_width_is_that_of_scipys_prototypes():
    prototype = repr(cython_lapack.__pyx_capi__["dpotrf"])
    assert ("char *, int *" in prototype) == (INTEGER == types.int32) or "blas_int" in prototype


def test_info_is_the_order_of_the_first_minor_that_fails():
    info = njit(lambda a: _dpotrf((UPPER, 3, a, 3)))
    assert [info(np.diag(d)) for d in ([1.0, 1, 1], [1.0, 1, -1], [0.0, 1, 1])] == [0, 3, 1]


@both_sides(_linalg.inverse_cholesky)
def test_inverse_cholesky(inverse_cholesky):
    for n in SIZES:
        a = positive_definite(n)
        factor = a.copy()
        assert inverse_cholesky(factor)
        assert_allclose(factor @ a @ factor.T, np.eye(n), atol=1e-12)
        assert_allclose(factor, np.tril(factor), atol=1e-14)
    assert not inverse_cholesky(np.array([[1.0, 2.0], [2.0, 1.0]]))
    assert not inverse_cholesky(np.zeros((2, 2)))
    a = np.full((2, 2), np.nan)
    assert not inverse_cholesky(a) or np.isnan(a).any()


@both_sides(_linalg.eigh)
def test_eigh(eigh):
    for n in SIZES:
        a, values = positive_definite(n) - n * np.eye(n), np.empty(n)
        rows = a.copy()
        assert eigh(rows, values, eigh_workspace(n))
        assert_allclose(rows.T * values @ rows, a, atol=1e-10)
        assert_allclose(values, np.linalg.eigvalsh(a), atol=1e-10)
    values = np.empty(3)
    assert not eigh(np.full((3, 3), np.nan), values, np.empty(102)) or np.isnan(values).all()


@both_sides(_linalg.solve_in_place)
def test_solve_in_place(solve_in_place):
    rng = np.random.default_rng(0)
    for n in SIZES:
        a, b = rng.standard_normal((n, n)), rng.standard_normal((3, n))
        x = b.copy()
        assert solve_in_place(a.copy(), x, np.empty(n, dtype=np.int64))
        assert_allclose(x @ a, b, atol=1e-10)
    assert not solve_in_place(np.ones((2, 2)), np.ones((1, 2)), np.empty(2, dtype=np.int64))


def wide_matrices():
    """dgesdd takes another path, with other needs, once n exceeds about 11 k / 6."""
    rng = np.random.default_rng(0)
    for k in SIZES:
        for n in (k, k + 1, 11 * k // 6, 2 * k + 1, 40 * k):
            yield rng.standard_normal((k, n))
    yield from (np.zeros((3, 4)), np.ones((3, 4)), np.eye(3, 4))


@both_sides(_linalg.svd)
def test_svd(svd):
    for a in wide_matrices():
        k = len(a)
        u, values, vt = np.empty((k, k)), np.empty(k), np.empty_like(a)
        assert svd(a.copy(), u, values, vt, *svd_workspace(*a.shape))
        assert_allclose(u * values @ vt, a, atol=1e-11)
        assert_allclose([u.T @ u, vt @ vt.T], [np.eye(k)] * 2, atol=1e-12)
    for bad in (np.nan, np.inf):
        assert not svd(np.full(a.shape, bad), u, values, vt, *svd_workspace(*a.shape))


@both_sides(_linalg.singular_values)
def test_singular_values(singular_values):
    for a in wide_matrices():
        values = np.empty(len(a))
        assert singular_values(a.copy(), values, *svd_workspace(*a.shape))
        assert_allclose(values, np.linalg.svd(a, compute_uv=False), atol=1e-11)
    assert not singular_values(np.full(a.shape, np.nan), values, *svd_workspace(*a.shape))
