"""What the PCA estimators say that they explain, and their score."""

import pickle

import numpy as np
import pytest
from scipy import linalg, sparse, stats
from sklearn.datasets import load_breast_cancer, load_digits, load_iris
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import scale

import rivmpl_nb as rv

from .test_pca import WINES, both, planted, sparse_counts

pytestmark = pytest.mark.filterwarnings("error")


@both
@pytest.mark.parametrize("samples", [load_iris().data, WINES[:, :6]])
def test_as_many_components_as_features_span_everything(kind, samples):
    model = kind(samples.shape[1]).fit(samples)
    assert model.span_variance_ratio_ == pytest.approx(1)
    gaussian = stats.multivariate_normal(samples.mean(axis=0), np.cov(samples.T))
    assert model.score(samples) == pytest.approx(gaussian.logpdf(samples).mean())


@both
def test_the_span_holds_what_is_restored(kind):
    model = kind(4).fit(WINES)
    lost = WINES - model.inverse_transform(model.transform(WINES))
    assert model.span_variance_ratio_ == pytest.approx(1 - (lost**2).sum() / (WINES**2).sum())


@both
@pytest.mark.parametrize(
    ("samples", "rank", "count"),
    [
        (load_digits().data[:400], 5, 30),
        (scale(load_breast_cancer().data), 3, 10),
        (rv.datasets.synthetic_cells(60, 4, 200, random_state=0)[0], 4, 25),
        (WINES, 1, 5),
    ],
)
def test_max_features_matches_pca_on_features_chosen_by_variance_or_loading(
    kind, samples, rank, count
):
    merits = samples.var(axis=0), (PCA(rank, svd_solver="full").fit(samples).components_ ** 2)
    choices = (np.argsort(-np.atleast_2d(merit).sum(axis=0))[:count] for merit in merits)
    simple = max(np.linalg.eigvalsh(np.cov(samples[:, c].T))[-rank:].sum() for c in choices)
    model = kind(rank, max_features=count).fit(samples)
    share = 0.99 if kind is rv.RobustSparsePCA else 1 - 1e-9
    assert model.explained_variance_.sum() >= share * simple
    assert model.support_.sum() <= count


def test_max_features_leaves_robust_components_their_own_zeros():
    components = rv.RobustSparsePCA(2, max_features=12).fit(planted()).components_
    assert [np.flatnonzero(c).tolist() for c in components] == [[*range(6)], [*range(6, 12)]]


@both
def test_with_no_weight_the_score_is_that_of_pca(kind):
    ours, theirs = kind(3, lam=0).fit(WINES[::2]), PCA(3).fit(WINES[::2])
    assert ours.score(WINES[1::2]) == pytest.approx(theirs.score(WINES[1::2]))


@both
@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_the_score_is_a_gaussian_likelihood(kind, form):
    samples = np.delete(sparse_counts(60, 30, 0.2).toarray(), 10, axis=1)
    model, covariance = kind(3).fit(samples[:40]), np.cov(samples[:40].T)
    inside = linalg.pinv(model.components_) @ model.components_
    outside = np.eye(29) - inside
    noise = np.trace(outside @ covariance) / 26
    gaussian = stats.multivariate_normal(
        samples[:40].mean(axis=0), inside @ covariance @ inside + noise * outside
    )
    assert model.score(form(samples[40:])) == pytest.approx(gaussian.logpdf(samples[40:]).mean())


@both
def test_a_grid_search_finds_the_planted_size(kind):
    for name, values, right in ("n_components", [1, 2, 6], 2), ("max_features", [6, 12, 40], 12):
        search = GridSearchCV(kind(2), {name: values}, cv=2).fit(planted())
        assert search.best_params_ == {name: right}


def test_surplus_components_do_not_slide_along_their_rotations():
    for seed in range(10):
        noise = 1e-13 * np.random.default_rng(seed).standard_normal((40, 60))
        assert rv.GroupSparsePCA(6).fit(planted()[:40] + noise).result_.success


@both
def test_components_beyond_the_rank_have_a_finite_score(kind):
    assert np.isfinite(kind(4, lam=0).fit(WINES[:3]).score(WINES))


def test_a_pickle_from_before_the_score_has_one():
    model = rv.GroupSparsePCA(2).fit(WINES)
    expected = model.score(WINES)
    del model._span_covariance, model.span_variance_ratio_
    assert pickle.loads(pickle.dumps(model)).score(WINES) == pytest.approx(expected)
