"""The factors of `_cholesky`, against dense NumPy."""

import numpy as np
import pytest
from scipy import sparse

from rivmpl_nb._cholesky import analyze
from rivmpl_nb._compile import instantiate


def band(n, width):
    return sparse.diags_array([1.0] * width, offsets=range(1, width + 1), shape=(n, n))


def grid(side):
    return sparse.kronsum(band(side, 1), band(side, 1))


def scattered(n, per_row, seed=0):
    rows, columns = np.random.default_rng(seed).integers(n, size=(2, int(n * per_row)))
    return sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=(n, n))


def blocks(edges, size):
    return sparse.kron(edges + sparse.eye_array(edges.shape[0]), np.ones((size, size)))


def arrow(edges, hubs):
    bordered = sparse.block_diag([np.zeros((hubs, hubs)), edges], format="lil")
    bordered[:hubs] = 1
    return bordered


def symmetric(edges, shuffled=False):
    pattern = sparse.csr_array(edges + edges.T != 0)
    order = np.random.default_rng(1).permutation(pattern.shape[0])
    return pattern[order][:, order] if shuffled else pattern


PATTERNS = {
    "one": np.ones((1, 1)),
    "small": scattered(7, 1),
    "full": np.ones((40, 40)),
    "diagonal": np.zeros((50, 50)),
    "chain": band(90, 1),
    "band": band(150, 20),
    "interleaved": sparse.kron(band(20, 2), sparse.eye_array(5)),
    "grid": grid(17),
    "blocks": blocks(scattered(50, 1.5), 3),
    "wide blocks": blocks(band(3, 1) * [0, 1, 0], 20),
    "long update": sparse.block_array(
        [[np.kron(np.eye(2), np.ones((30, 30))), np.ones((60, 150))], [None, band(150, 3)]]
    ),
    "arrow": arrow(band(200, 1), 3),
    "empty rows": scattered(120, 0.4),
    "parts": sparse.block_diag([grid(6), np.ones((15, 15)), np.zeros((3, 3)), band(30, 2)]),
    "filling": scattered(300, 6),
}


@pytest.fixture(params=[(name, s) for name in PATTERNS for s in (False, True)], ids=str)
def pattern(request):
    name, shuffled = request.param
    return symmetric(PATTERNS[name], shuffled)


def definite(pattern, seed=0):
    """With 0.1 as its least eigenvalue."""
    n = pattern.shape[0]
    a = np.random.default_rng(seed).normal(size=(n, n)) * (pattern.toarray() + np.eye(n))
    return a + a.T + (0.1 - np.linalg.eigvalsh(a + a.T)[0]) * np.eye(n)


def read(a, pattern):
    plan = analyze(len(a), pattern, np.inf, np.inf)
    factor, seed = instantiate(plan.build()), np.full((len(a), 1), np.nan)
    for colour in range(plan.colours):
        factor.seed(seed, float(colour))
        factor.read(a[:, seed[:, 0] == 1].sum(axis=1, keepdims=True), float(colour))
    return factor


def solved(factor, shift, r):
    assert factor.factor(shift[:, None]) == 1.0
    x = r[None].copy()
    factor.solve(x, x)
    return x[0]


def test_it_solves_with_one_shift_after_another(pattern):
    a, rng = definite(pattern), np.random.default_rng(2)
    factor, diagonal = read(a, pattern), np.empty((len(a), 1))
    for shift in np.zeros(len(a)), rng.random(len(a)):
        r = rng.normal(size=len(a))
        expected = np.linalg.solve(a + np.diag(shift), r)
        np.testing.assert_allclose(solved(factor, shift, r), expected, atol=1e-10)
    factor.diagonal(diagonal)
    np.testing.assert_array_equal(diagonal[:, 0], np.diag(a))


def test_it_tells_whether_the_matrix_is_definite(pattern):
    factor, ones = read(definite(pattern), pattern), np.ones((pattern.shape[0], 1))
    assert [factor.factor(s * ones) for s in (-0.1001, -0.0999, np.nan, 0)] == [0, 1, 0, 1]


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_an_entry_that_is_not_finite_fails(pattern, bad):
    a = definite(pattern)
    entries = np.argwhere(a)
    for i, j in entries[[0, len(entries) // 2, -2 % len(entries)]]:
        spoiled = a.copy()
        spoiled[i, j] = spoiled[j, i] = bad
        assert read(spoiled, pattern).factor(np.zeros((len(a), 1))) == 0.0


def test_an_infinite_shift_removes_a_row_whatever_it_holds(pattern):
    a, rng = definite(pattern), np.random.default_rng(3)
    kept = rng.random(len(a)) < 0.7
    a[(a != 0) & ~np.outer(kept, kept)] = np.nan
    r = np.where(kept, rng.normal(size=len(a)), np.nan)
    x = solved(read(a, pattern), np.where(kept, 0, np.inf), r)
    np.testing.assert_array_equal(x[~kept], 0)
    np.testing.assert_allclose(x[kept], np.linalg.solve(a[kept][:, kept], r[kept]), atol=1e-10)


def test_units_do_not_matter(pattern):
    a, rng = definite(pattern), np.random.default_rng(4)
    units, r = 10 ** rng.uniform(-30, 30, len(a)), rng.normal(size=len(a))
    x = solved(read(a * np.outer(units, units), pattern), 0 * r, units * r)
    np.testing.assert_allclose(units * x, np.linalg.solve(a, r), atol=1e-10)
