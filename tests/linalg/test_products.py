import itertools

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose

from rivmpl_nb import _linalg
from rivmpl_nb._linalg import gemm, gemm_nt, gemm_onto, gemm_tn

from .compiled import both_sides

# Around every tile, block and threshold of the kernel.
ROWS = [1, 2, 3, 4, 5, 7, 8, 9, 10, 16, 32, 33, 65, 200, 201, 405]
COLUMNS = [*range(1, 18), 24, 25, 32, 33, 50, 65]
DEPTHS = [1, 2, 5, 32, 33, 64, 65, 256, 257, 520]
FORMS = {"nn": 0, "tn": 1, "nt": 2}


@njit
def product(form, alpha, a, b, beta, out):
    if form == 0:
        gemm(alpha, a, b, beta, out)
    elif form == 1:
        gemm_tn(alpha, a, b, beta, out)
    else:
        gemm_nt(alpha, a, b, beta, out)


def fenced(values):
    """A copy between NaNs, which show any read or write beyond it. Returns it and the whole."""
    whole = np.full(values.size + 32, np.nan)
    inner = whole[15:-17].reshape(values.shape)  # odd, so that it is not aligned for vectors
    inner[:] = values
    return inner, whole


@pytest.mark.parametrize("form", FORMS)
def test_products_match_numpy(form):
    rng = np.random.default_rng(0)
    left, right, start = rng.standard_normal((3, 520, 520))
    for m, n, k in itertools.product(ROWS, COLUMNS, DEPTHS):
        a, b, beta = left[:m, :k], right[:k, :n], rng.choice([0.0, 1.0, -0.5])
        out, whole = fenced(start[:m, :n] if beta else np.full((m, n), np.nan))
        operands = fenced(a.T if form == "tn" else a)[0], fenced(b.T if form == "nt" else b)[0]
        product(FORMS[form], 0.7, *operands, beta, out)
        assert np.abs(out - 0.7 * a @ b - beta * start[:m, :n]).max() < 1e-12, (m, n, k, beta)
        assert np.isnan(whole).sum() == 32


@pytest.mark.parametrize("form", FORMS)
def test_products_that_are_split_along_each_dimension(form):
    rng = np.random.default_rng(0)
    sizes = [(5, 5, 9001), (50, 7, 3000), (1, 1, 70001), (30, 130, 1000), (30, 200, 1000)]
    sizes += [(9001, 5, 5), (3001, 10, 50), (25000, 3, 50), (3, 9001, 6), (700, 3, 700)]
    for (m, n, k), beta in itertools.product(sizes, [0.0, -0.5]):
        a, b, start = (rng.standard_normal(shape) for shape in [(m, k), (k, n), (m, n)])
        out, whole = fenced(start if beta else np.full((m, n), np.nan))
        operands = fenced(a.T if form == "tn" else a)[0], fenced(b.T if form == "nt" else b)[0]
        product(FORMS[form], 0.7, *operands, beta, out)
        assert np.abs(out - 0.7 * a @ b - beta * start).max() < 1e-14 * k + 1e-13, (m, n, k, beta)
        assert np.isnan(whole).sum() == 32


@both_sides(gemm_onto)
def test_a_product_is_added_onto_another_matrix(gemm_onto):
    rng = np.random.default_rng(0)
    for m, n, k in [(1, 1, 1), (23, 5, 600), (5, 5, 9001), (9001, 13, 5), (70, 80, 90)]:
        a, b, u = (rng.standard_normal(shape) for shape in [(m, k), (k, n), (m, n)])
        (out, whole), given = fenced(np.full((m, n), np.nan)), fenced(u)[0]
        gemm_onto(0.7, a, b, -2.0, given, out)
        assert_allclose(out, 0.7 * a @ b - 2 * u, atol=1e-11)
        assert np.isnan(whole).sum() == 32 and (given == u).all()


@pytest.mark.parametrize("form", FORMS)
def test_python_gives_the_same(form):
    a, b = np.random.default_rng(0).standard_normal((2, 3, 3))
    for beta, initial in ((0.0, np.nan), (2.0, 1.0)):
        ours, python = np.full((2, 3, 3), initial)
        product(FORMS[form], 0.7, a, b, beta, ours)
        product.py_func(FORMS[form], 0.7, a, b, beta, python)
        assert_allclose(ours, python, equal_nan=False)


@pytest.mark.parametrize("shapes", [(2, 3, 4, 5, 2, 5), (2, 3, 3, 5, 3, 5), (2, 3, 3, 5, 2, 4)])
def test_mismatched_shapes_are_refused(shapes):
    a, b, out = (np.ones(shapes[i : i + 2]) for i in (0, 2, 4))
    with pytest.raises(ValueError, match="do not match"):
        product(0, 1.0, a, b, 0.0, out)


@njit
def entrywise(a, b, out):
    _linalg.combine(2.0, a, 3.0, b, out)
    _linalg.combine(1.0, a, -1.0, out, out)
    _linalg.scale(0.5, out, out)
    _linalg.axpy(2.0, b, out)
    return _linalg.dot(a, b), _linalg.norm(a), _linalg.distance(a, b)


@pytest.mark.parametrize("shape", [(1, 1), (3, 5), (129, 3), (20001, 5)])
def test_entrywise_operations_also_in_place(shape):
    a, b, out = np.random.default_rng(0).standard_normal((3, *shape))
    expected = np.vdot(a, b), np.linalg.norm(a), np.linalg.norm(a - b)
    assert_allclose(entrywise(a, b, out), expected)
    assert_allclose(out, 0.5 * (b - a), atol=1e-14)
    a[-1, -1] = np.nan  # fast math must not assume it away
    assert np.isnan(entrywise(a, b, out)).all()
