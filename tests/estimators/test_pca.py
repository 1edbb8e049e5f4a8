import tracemalloc
from itertools import combinations

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_wine
from sklearn.decomposition import PCA
from sklearn.preprocessing import scale

import rivmpl_nb as rv

pytestmark = pytest.mark.filterwarnings("error")
both = pytest.mark.parametrize("kind", [rv.GroupSparsePCA, rv.RobustSparsePCA])
WINES = scale(load_wine().data)


def planted(n_samples=80, n_features=60):
    """Two factors, on features 0 to 5 and 6 to 11, in noise."""
    rng = np.random.default_rng(0)
    samples = 5 + 0.5 * rng.standard_normal((n_samples, n_features))
    samples[:, :12] += np.repeat(rng.standard_normal((n_samples, 2)) * [2, 1.6], 6, axis=1)
    return samples


@both
def test_the_default_finds_planted_features(kind):
    assert np.flatnonzero(kind(2).fit(planted()).support_).tolist() == [*range(12)]


def test_each_robust_component_has_its_own_zeros():
    components = rv.RobustSparsePCA(2).fit(planted()).components_
    assert [np.flatnonzero(c).tolist() for c in components] == [[*range(6)], [*range(6, 12)]]


@both
def test_no_weight_gives_pca(kind):
    ours, theirs = kind(3, lam=0).fit(WINES), PCA(3).fit(WINES)
    np.testing.assert_allclose(ours.components_, theirs.components_, atol=1e-9)
    np.testing.assert_allclose(ours.explained_variance_, theirs.explained_variance_)
    np.testing.assert_allclose(ours.explained_variance_ratio_, theirs.explained_variance_ratio_)


@both
def test_units_origin_sign_and_sample_order_do_not_matter(kind):
    samples = planted()
    expected = kind(2).fit(samples).components_
    assert (expected == 0).any()
    for changed in (1e-6 * samples, 1e6 * samples, 1e4 - samples[::-1]):
        components = kind(2).fit(changed).components_
        np.testing.assert_array_equal(components == 0, expected == 0)
        np.testing.assert_allclose(components, expected, atol=1e-4)


def test_correlated_scores_count_once():
    model = rv.RobustSparsePCA(4).fit(WINES)
    scores = model.transform(WINES)
    added = np.diag(np.linalg.qr(scores, mode="r")) ** 2 / (len(WINES) - 1)
    np.testing.assert_allclose(model.explained_variance_, added)
    assert (np.diff(added) < 0).all()
    assert added.sum() < 0.95 * scores.var(axis=0, ddof=1).sum()
    np.testing.assert_allclose(model.components_ @ model.components_.T, np.eye(4), atol=1e-5)


def test_the_group_solve_is_one_of_the_model_with_uncorrelated_scores():
    model = rv.GroupSparsePCA(3).fit(WINES)
    correlation = np.corrcoef(model.transform(WINES).T)
    np.testing.assert_allclose(correlation, np.eye(3), atol=1e-12)
    data, x = WINES / np.sqrt(len(WINES) - 1), model.result_.x
    rotated = x @ np.linalg.svd(data @ x)[2].T
    full_model = rv.problems.group_sparse_pca(data, 3, model.lam_, rho=0.5)
    assert rv.solve(full_model, rotated).fun == pytest.approx(model.result_.fun, rel=1e-6)


@both
def test_inverse_transform_completes_the_projection(kind):
    samples = planted()
    model = kind(2).fit(samples)
    restored = model.inverse_transform(model.transform(samples))
    np.testing.assert_allclose((samples - restored) @ model.components_.T, 0, atol=1e-12)
    np.testing.assert_allclose(restored.mean(axis=0), samples.mean(axis=0))
    with pytest.raises(ValueError, match="the 2 columns of transform"):
        model.inverse_transform(samples)


@both
@pytest.mark.parametrize("count", [3, 4, 7, 10, 50])
def test_a_number_of_features(kind, count):
    model = kind(3, max_features=count).fit(WINES)
    assert model.support_.sum() == min(count, 13)
    np.testing.assert_allclose(model.components_ @ model.components_.T, np.eye(3), atol=1e-5)


@pytest.mark.parametrize("count", [4, 6, 9])
def test_the_selection_is_near_the_best_of_all_subsets(count):
    covariance = np.cov(WINES.T)
    subsets = combinations(range(13), count)
    best = max(np.linalg.eigvalsh(covariance[np.ix_(s, s)])[-2:].sum() for s in subsets)
    found = rv.GroupSparsePCA(2, max_features=count).fit(WINES).explained_variance_.sum()
    assert 0.95 * best <= found <= best * (1 + 1e-12)


def sparse_counts(n_samples, n_features, density):
    rng = np.random.default_rng(0)
    factors = (rng.random((n_samples, 2)) < 0.3) * [4.0, 3.0]
    years = 1e9 + 0.1 * rng.random((n_samples, 1))  # a mean that must not swamp the variance
    noise = sparse.random_array((n_samples, n_features - 11), density=density, random_state=rng)
    return sparse.hstack([np.repeat(factors, 5, axis=1), years, noise], format="csr")


@both
@pytest.mark.parametrize("shape", [(40, 700), (200, 30)])
def test_sparse_input_gives_the_dense_answer(kind, shape):
    samples = sparse_counts(*shape, density=0.05)
    ours, dense = kind(2).fit(samples), kind(2).fit(samples.toarray())
    np.testing.assert_allclose(ours.components_, dense.components_, atol=1e-5)
    np.testing.assert_allclose(
        ours.explained_variance_ratio_, dense.explained_variance_ratio_, 1e-5
    )
    np.testing.assert_allclose(
        ours.transform(samples), dense.transform(samples.toarray()), atol=1e-4
    )


def test_sparse_input_stays_sparse():
    rv.GroupSparsePCA(2).fit(sparse_counts(40, 700, 0.05))  # compilation is not to be counted
    samples = sparse_counts(4000, 10_000, 0.001)
    tracemalloc.start()
    try:
        model = rv.GroupSparsePCA(2).fit(samples)
        model.transform(samples)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert np.flatnonzero(model.support_).tolist() == [*range(10)]
    assert peak < 0.1 * 8 * 4000 * 10_000


@both
def test_components_beyond_the_rank_explain_nothing(kind):
    rng = np.random.default_rng(0)
    samples = np.c_[rng.standard_normal((30, 2)) @ rng.standard_normal((2, 6)), np.full(30, 0.1)]
    model = kind(4, lam=0).fit(samples)
    assert model.explained_variance_ratio_[:2].sum() == pytest.approx(1)
    assert model.explained_variance_[2:].tolist() == [0, 0]
    model = kind(4).fit(samples)
    np.testing.assert_allclose(model.components_ @ model.components_.T, np.eye(4), atol=1e-5)
    assert 0.5 < model.explained_variance_ratio_.sum() <= 1 + 1e-12


@both
@pytest.mark.parametrize(
    ("X", "parameters", "message"),
    [
        (WINES, {"n_components": 14}, "n_components is too large"),
        (WINES, {"lam": 1.0, "max_features": 5}, "not both"),
        (WINES, {"max_features": 1}, "at least n_components"),
        (np.full((7, 3), 0.1), {}, "no variance"),
        (sparse.csr_array(np.full((7, 600), 0.1)), {}, "no variance"),
        (1e200 * WINES, {}, "overflows"),
    ],
)
def test_the_cause_is_named(kind, X, parameters, message):
    with pytest.raises(ValueError, match=message):
        kind(**parameters).fit(X)
