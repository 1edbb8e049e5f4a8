"""The factors of `_cholesky`, against dense NumPy."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

from rivmpl_nb._cholesky import analyze, ordering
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
    "wide panels": blocks(band(4, 1), 130),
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


@pytest.mark.parametrize("name", ["grid", "blocks", "arrow", "parts", "filling"])
def test_the_plan_counts_the_factor_and_keeps_to_the_limits(name):
    pattern = symmetric(PATTERNS[name], shuffled=True)
    n = pattern.shape[0]
    plan = analyze(n, pattern, np.inf, np.inf)
    order = plan.build().order
    lengths = np.count_nonzero(np.linalg.cholesky(definite(pattern)[order][:, order]), axis=0)
    assert (plan.entries, plan.flops) == (lengths.sum(), (lengths**2).sum())
    assert analyze(n, pattern, plan.entries, plan.flops)[:3] == plan[:3]
    assert analyze(n, pattern, 0.8 * plan.entries, np.inf) is None
    assert analyze(n, pattern, np.inf, 0.7 * plan.flops) is None


def test_a_dense_plan_keeps_to_the_limits():
    assert analyze(3, None, 6, 14)[:3] == (3, 6, 14)
    assert analyze(3, None, 5, 14) is analyze(3, None, 6, 13) is None
    assert analyze(10**7, None, 1e9, 1e12) is None


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize(
    ("edges", "colours"),
    [
        (band(500, 1), 3),
        (band(500, 40), 81),
        (blocks(band(100, 1), 6), 18),
        (sparse.kron(band(100, 2), sparse.eye_array(20)), 5),
        (arrow(np.zeros((500, 500)), 2), 3),
        (arrow(band(500, 1), 3), 6),
    ],
)
def test_bands_and_arrows_take_few_colours_and_fill_nothing(edges, colours, shuffled):
    pattern = symmetric(edges, shuffled)
    n = pattern.shape[0]
    plan = analyze(n, pattern, np.inf, np.inf)
    assert plan.colours <= colours
    assert plan.entries == n + sparse.triu(pattern, 1).count_nonzero()


@pytest.mark.parametrize("edges", [grid(40), scattered(1200, 2)], ids=["grid", "expander"])
def test_it_fills_as_little_as_superlu(edges):
    pattern = symmetric(edges, shuffled=True)
    n = pattern.shape[0]
    matrix = sparse.csc_array(pattern + 20.0 * sparse.eye_array(n))
    lower = splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).L
    assert analyze(n, pattern, np.inf, np.inf).entries <= 1.1 * lower.count_nonzero()


@pytest.fixture
def ordered(monkeypatch):
    """The sizes of the graphs that go to SuperLU."""
    sizes, order = [], ordering._minimum_degree

    def recorded(graph, *rest):
        sizes.append(len(graph.sizes))
        return order(graph, *rest)

    monkeypatch.setattr(ordering, "_minimum_degree", recorded)
    return sizes


@pytest.mark.parametrize("per_row", [1.5, 3])
def test_an_expander_is_refused_by_a_small_minor(ordered, per_row):
    assert analyze(30_000, symmetric(scattered(30_000, per_row)), 1e6, 2e7) is None
    assert max(ordered) < 2000


def test_a_minor_does_not_refuse_a_factor_that_just_fits(ordered):
    edges = sparse.kron(sparse.eye_array(1500), grid(6), format="csr").tolil()
    edges[0, ::36] = 1
    pattern, n = symmetric(edges, shuffled=True), edges.shape[0]
    plan = analyze(n, pattern, np.inf, np.inf)
    assert analyze(n, pattern, plan.entries, plan.flops)[:3] == plan[:3]
    assert ordered[0] == ordered[2] == n > ordered[1]


@pytest.mark.parametrize("seed", range(30))
def test_random_patterns(seed):
    rng = np.random.default_rng(seed)
    edges = scattered(rng.integers(33, 120), rng.uniform(0.3, 4), seed)
    nodes = np.repeat(np.arange(edges.shape[0]), rng.integers(1, 2 + seed % 5, edges.shape[0]))
    edges = sparse.csr_array(edges + sparse.eye_array(edges.shape[0]))[nodes][:, nodes]
    pattern = symmetric(arrow(edges, 2) if seed % 3 == 0 else edges, shuffled=seed % 2)
    a, r = definite(pattern, seed), rng.normal(size=pattern.shape[0])
    np.testing.assert_allclose(a @ solved(read(a, pattern), 0 * r, r), r, atol=1e-10)


def test_a_decaying_solution_has_no_subnormal_numbers():
    pattern, r = symmetric(band(1500, 1)), np.eye(1, 1500)[0]
    x = solved(read(2.3 * np.eye(1500) - pattern, pattern), 0 * r, r)
    assert 0 < np.count_nonzero(x) == np.count_nonzero(x >= np.finfo(float).tiny) < 1500


def test_a_pattern_may_hold_duplicates_and_zeros_and_stays_as_it_is():
    clean = symmetric(grid(7))
    rows = [[*row[::-1], row[0], 48] for row in np.split(clean.indices, clean.indptr[1:-1])]
    data = np.concatenate([np.arange(len(row)) < len(row) - 1 for row in rows])
    indices, indptr = np.concatenate(rows), np.cumsum([0, *map(len, rows)])
    messy = sparse.csr_array((data.copy(), indices.copy(), indptr))
    assert analyze(49, messy, np.inf, np.inf)[:3] == analyze(49, clean, np.inf, np.inf)[:3]
    np.testing.assert_array_equal(messy.indices, indices)
    np.testing.assert_array_equal(messy.data, data)


@pytest.mark.parametrize(
    ("n", "message"), [(0, "n must be positive"), (51, "must have shape"), (50, "symmetric")]
)
def test_bad_input(n, message):
    cycle = sparse.csr_array(np.roll(np.eye(50, dtype=bool), 1, axis=0))
    with pytest.raises(ValueError, match=message):
        analyze(n, cycle, np.inf, np.inf)
