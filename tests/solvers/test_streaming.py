"""Terms that are never stored give the answers of the stored form, with a true certificate."""

import pickle

import numpy as np
import pytest
from sklearn.datasets import make_blobs

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from rivmpl_nb._compile import instantiate
from rivmpl_nb._problem import Term, tiled_mapping
from rivmpl_nb._solvers.front import assembly

N, RANK, LAM, TOL = 120, 3, 3e-3, 1e-4
SAMPLES = make_blobs(N, 4, centers=RANK, cluster_std=3, random_state=2)[0]
WEIGHTS = np.exp(-((SAMPLES[:, None] - SAMPLES) ** 2).sum(axis=2) / 20) - np.eye(N)
LAPLACIAN = np.eye(N) - WEIGHTS / np.sqrt(np.outer(WEIGHTS.sum(0), WEIGHTS.sum(0)))
START = np.linalg.eigh(LAPLACIAN)[1][:, :RANK]


def clustering(*terms, lam=LAM, unit=1.0):
    terms = terms or [(op.L1(unit * lam), op.OuterProduct())]
    smooth = op.TraceQuadratic(unit * LAPLACIAN)
    return rv.Problem(op.Stiefel(N, RANK), smooth, terms, start=START)


def objective(x):
    return np.trace(x.T @ LAPLACIAN @ x) + LAM * np.abs(x @ x.T).sum()


def streamed(problem, x0=None, tol=TOL, **settings):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(assembly, "_ALWAYS_STREAMED", 0)
        patch.setattr(assembly, "_STREAMED_IF_LOOSE", 0)
        return rv.solve(problem, x0, tol=tol, **settings)


def was_streamed(result):
    return any(witness.sigma() > 0 for witness in result._witnesses)


def l1(t):
    return 0.3 * np.abs(t)


# Each with its function of one entry, and with t - prox(t) for a step of 1 / 2.
UNIFORM = {
    "l1": (op.L1(0.3), l1, lambda t: t.clip(-0.15, 0.15)),
    "elastic net": (
        op.ElasticNet(0.3, 2.0),
        lambda t: l1(t) + t**2,
        lambda t: (t + t.clip(-0.15, 0.15)) / 2,
    ),
}


@pytest.mark.parametrize(
    "shape", [(1, 1), (5, 2), (96, 3), (97, 1), (250, 13), (200, 40), (801, 9)]
)
@pytest.mark.parametrize("name", UNIFORM)
def test_a_pass_equals_the_dense_formulas(name, shape):
    regularizer, theta, removed = UNIFORM[name]
    x = np.random.default_rng(0).standard_normal(shape) / shape[1] ** 0.5
    tiled = instantiate(tiled_mapping(Term(regularizer, op.OuterProduct())).prepared(shape))
    pull, sums = np.full(shape, np.nan), np.full((1, 3), np.nan)
    tiled.sweep(x, pull, sums, 2.0)
    image = x @ x.T
    squares = (removed(image) ** 2).sum()
    expected = [theta(image).sum(), theta(image - removed(image)).sum() + squares, squares]
    np.testing.assert_allclose(sums[0], expected, rtol=1e-12)
    np.testing.assert_allclose(pull, 4 * removed(image) @ x, atol=1e-11)
    assert tiled.image_norm(x) == pytest.approx(np.linalg.norm(image), rel=1e-12)


def test_a_regularizer_that_tells_entries_apart_is_not_streamed():
    class Own:
        is_separable = True

        def value(self, z):
            return abs(z[0, 0])

        def prox(self, z, step, out):
            out[:] = z
            out[0, 0] -= min(max(z[0, 0], -step), step)

    for regularizer in (op.WeightedL1(np.ones((N, N))), op.L21(1.0), op.MCP(1.0), Own()):
        assert tiled_mapping(clustering((regularizer, op.OuterProduct())).terms[0]) is None


def test_size_and_tol_choose_the_form():
    def streams(n, tol):
        problem = rv.Problem(op.Stiefel(n, 2), terms=[(op.L1(1.0), op.OuterProduct())])
        return bool(assembly.terms_to_stream(problem, tol, None))

    assert streams(1000, 1e-3)
    assert streams(20_000, 1e-8)
    assert not streams(1000, 1e-8)
    assert not streams(300, 1e-3)


def test_the_objective_of_a_large_problem():
    x = np.random.default_rng(0).standard_normal((2100, 2))
    problem = rv.Problem(op.Euclidean(2100, 2), terms=[(op.L1(0.3), op.OuterProduct())])
    assert problem.objective(x) == pytest.approx(l1(x @ x.T).sum(), rel=1e-12)


@pytest.fixture(scope="module")
def solved():
    return streamed(clustering())


@pytest.fixture(scope="module")
def stored():
    result = rv.solve(clustering(), tol=1e-8)
    assert result.success
    assert not was_streamed(result)
    return result


@pytest.mark.parametrize("tol", [1e-3, 1e-4, 1e-6])
def test_success_is_within_tol_of_the_stored_minimum(tol, stored):
    result = streamed(clustering(), tol=tol)
    assert result.success
    assert was_streamed(result)
    assert result.fun == pytest.approx(objective(result.x), rel=1e-12)
    assert -1e-8 <= result.fun / stored.fun - 1 <= tol
    assert result.fun - stored.fun <= 2 * result.gap <= 4 * tol * stored.fun
    assert np.linalg.norm(result.x @ result.x.T - stored.x @ stored.x.T) <= 300 * tol


def test_the_certificate_can_be_rechecked(solved, stored):
    x, z, xi = solved.x, solved.z[0], solved.xi[0]
    assert (z == 0).any()
    assert np.abs(xi).max() <= LAM * (1 + 1e-9)
    np.testing.assert_allclose(xi[z != 0], LAM * np.sign(z[z != 0]), rtol=1e-9)
    gradient = 2 * (LAPLACIAN + xi) @ x
    residual = np.linalg.norm(gradient - x @ (x.T @ gradient)) / solved.gradient_scale
    mismatch = np.linalg.norm(x @ x.T - z) / solved.term_scales[0]
    assert max(residual, mismatch) == pytest.approx(solved.stationarity, rel=1e-4)
    assert solved.stationarity <= TOL
    # The envelope's curvature must not enter the scales.
    assert solved.gradient_scale <= 1.2 * stored.gradient_scale
    assert solved.term_scales[0] <= 1.2 * stored.term_scales[0]


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_the_objective_does_not_matter(unit, stored):
    result = streamed(clustering(unit=unit))
    assert result.success
    assert result.fun / unit == pytest.approx(stored.fun, rel=TOL)


OUTER = op.L1(LAM), op.OuterProduct()
COMPOSITIONS = {
    "through the prox": [(op.ElasticNet(LAM, 0.01), op.OuterProduct())],
    "a smooth regularizer": [(op.Huber(LAM, 0.01), op.OuterProduct())],
    "two streamed terms": [OUTER, (op.ElasticNet(LAM / 3, 0.01), op.OuterProduct())],
    "beside a stored term": [OUTER, (op.L1(0.0), op.Identity()), (op.L21(0.01), op.Identity())],
    "under a constraint": [OUTER, (op.Ball(0.1), op.Identity()[:5])],
}


@pytest.mark.parametrize("name", COMPOSITIONS)
def test_other_compositions(name):
    problem = clustering(*COMPOSITIONS[name])
    result, reference = streamed(problem), rv.solve(problem)
    assert result.success
    assert was_streamed(result)
    assert result.fun == pytest.approx(problem.objective(result.x), rel=1e-12)
    assert result.fun == pytest.approx(reference.fun, rel=3 * TOL)
    for term, z, scale in zip(problem.terms, result.z, result.term_scales, strict=True):
        instantiate(term.mapping.prepared(problem.shape)).apply(result.x, image := np.empty_like(z))
        assert np.linalg.norm(image - z) <= TOL * scale


def test_without_a_smooth_term():
    """l1(x x^T) is l1(x)^2, whose minima on the sphere are the unit vectors."""
    problem = rv.Problem(op.Stiefel(N, 1), terms=[(op.L1(1.0), op.OuterProduct())])
    result = streamed(problem, random_state=0)
    assert result.success
    assert result.fun == pytest.approx(1.0, rel=TOL)


def test_a_solution_at_which_the_mapping_vanishes():
    smooth = op.TraceQuadratic(LAPLACIAN + np.eye(N))
    result = streamed(rv.Problem(op.Euclidean(N, RANK), smooth, [OUTER]), START)
    assert result.success
    assert np.linalg.norm(result.x) <= 1e-6


def test_the_callback_and_the_history_see_the_true_objective():
    seen = []
    result = streamed(clustering(), callback=seen.append)
    assert [at.nit for at in seen] == [*range(1, result.nit + 1)]
    true = [objective(x) for x in (START, *(at.x for at in seen))]
    np.testing.assert_allclose(result.history.fun, true, rtol=1e-12)
    assert (np.diff(result.history.fun[:-1]) < 0).all()
    assert result.fun <= result.history.fun.min() * (1 + TOL)


def test_limits(solved):
    def interrupt(at):
        if at.nit == 3:
            raise KeyboardInterrupt

    target = (objective(START) + 9 * solved.fun) / 10
    for status, nit, settings in [
        ("MAX_ITER", 0, {"max_iter": 0}),
        ("MAX_ITER", 4, {"max_iter": 4}),
        ("MAX_TIME", 0, {"max_time": 0}),
        ("CALLBACK", 2, {"callback": lambda at: at.nit == 2}),
        ("INTERRUPTED", 3, {"callback": interrupt}),
        ("TARGET_REACHED", np.argmax(solved.history.fun <= target), {"target": target}),
    ]:
        result = streamed(clustering(), **settings)
        assert (result.status.name, result.nit) == (status, nit)
        assert result.fun == pytest.approx(objective(result.x), rel=1e-12)
        assert TOL < result.stationarity < np.inf


def test_a_tol_beyond_reach_ends_without_success(stored):
    result = streamed(clustering(), tol=0)
    assert result.status.name in ("PRECISION_LIMIT", "STALLED")
    assert result.fun == pytest.approx(stored.fun, rel=1e-7)


def test_a_pickled_result_is_small_and_starts_other_solves(solved, stored):
    data = pickle.dumps(streamed(clustering()))
    assert len(data) < 8 * N * N / 2
    earlier = pickle.loads(data)
    np.testing.assert_array_equal(earlier.xi[0], solved.xi[0])
    again = streamed(clustering(), earlier)
    assert again.success
    assert again.n_inner <= solved.n_inner / 4
    for later in (streamed(clustering(), earlier, tol=1e-6), rv.solve(clustering(), earlier)):
        assert later.success
        assert later.fun == pytest.approx(stored.fun, rel=1e-6)
    heavier = clustering(lam=1.5 * LAM)
    assert streamed(heavier, earlier).fun == pytest.approx(rv.solve(heavier).fun, rel=TOL)


def test_a_start_that_is_better_than_any_envelope_can_tell(stored):
    assert not was_streamed(streamed(clustering(), stored))
    result = streamed(clustering(), stored.x)
    assert result.success
    assert result.fun == pytest.approx(stored.fun, rel=TOL)
