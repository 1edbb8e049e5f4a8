"""The clusters of new samples."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.linalg import block_diag
from sklearn.datasets import make_blobs, make_circles
from sklearn.exceptions import NotFittedError
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import cross_val_score

import rivmpl_nb as rv

from ..released.records import RELEASES
from .test_clustering import IRIS, fit, linked_cliques
from .test_neighbor_graph import forms, groups

pytestmark = pytest.mark.filterwarnings("error")


def agreement(samples, truth):
    """Fits every other sample. The rest must get the same names for the same clusters."""
    model = fit(samples[::2], len(set(truth)))
    labels = np.r_[model.labels_, model.predict(samples[1::2])]
    return adjusted_rand_score(np.r_[truth[::2], truth[1::2]], labels)


def test_new_samples_follow_the_rings():
    assert agreement(*make_circles(400, noise=0.05, factor=0.4, random_state=0)) == 1


@pytest.mark.parametrize("n_features", [2, 10, 100, 2000])
def test_a_rare_group_is_not_outvoted(n_features):
    assert agreement(*groups((200, 6, 6), n_features)) == 1


def test_far_more_features_than_samples_do_not_draw_new_samples_to_the_middle():
    samples, truth = make_blobs([160, 60, 30], 5000, cluster_std=30, random_state=0)
    assert adjusted_rand_score(truth[100:], fit(samples[:100], 3).predict(samples[100:])) == 1


@forms
@pytest.mark.parametrize("fitted_as", [np.array, sparse.csr_array])
@pytest.mark.parametrize("n_features", [3, 200])
def test_a_fitted_sample_keeps_its_label_even_in_noise(n_features, fitted_as, form):
    samples = 5 + np.random.default_rng(0).standard_normal((80, n_features))[np.r_[:80, :9]]
    model = fit(fitted_as(samples), 4)
    assert_array_equal(model.predict(form(samples)), model.labels_)


@pytest.mark.parametrize("n_features", [3, 40])
@pytest.mark.parametrize("change", [lambda x: 1e-200 * x, lambda x: 1e200 * x, lambda x: x + 1e8])
def test_units_and_origin_do_not_matter(change, n_features):
    samples = make_blobs(120, n_features, cluster_std=5, random_state=1)[0]
    expected = fit(samples[:80], 3).predict(samples[80:])
    assert_array_equal(fit(change(samples[:80]), 3).predict(change(samples[80:])), expected)


@pytest.mark.parametrize("n_features", [1, 40])
def test_one_distinct_sample(n_features):
    assert fit(np.ones((3, n_features)), 1).predict(np.eye(2, n_features)).tolist() == [0, 0]


def test_the_eigenvectors_of_an_affinity_are_extended_exactly():
    affinity = rv.graphs.affinity(np.random.default_rng(0).standard_normal((80, 3)))
    model = fit(affinity, 5, affinity="precomputed", lam=0)
    assert_array_equal(model.predict(affinity), model.labels_)


@forms
@pytest.mark.parametrize("unit", [1, 1e-100, 1e100])
def test_many_weak_links_to_a_large_cluster_do_not_outweigh_a_small_one(form, unit):
    model = fit(form(unit * (linked_cliques(60, 5) + 0.1)), 2, affinity="precomputed")
    new = unit * (block_diag(np.ones(60), np.ones(5)) + 0.11)
    assert model.predict(form(new)).tolist() == [0, 1]


def test_cross_validation_slices_a_precomputed_affinity():
    samples, truth = make_blobs(90, 5, random_state=0)
    model = rv.SparseSpectralClustering(3, affinity="precomputed", random_state=0)
    affinity = rv.graphs.affinity(samples)
    assert cross_val_score(model, affinity, truth, scoring="adjusted_rand_score", cv=3).min() == 1


@forms
def test_a_sample_that_is_linked_to_no_cluster(form):
    with pytest.warns(UserWarning, match="isolated"):
        model = fit(form(block_diag([[1.0]], linked_cliques(5, 7))), 2, affinity="precomputed")
    with pytest.warns(UserWarning, match="2 samples are linked to no cluster") as caught:
        labels = model.predict(form(np.r_[np.zeros((1, 13)), np.eye(13)[[0, 1, 12]]]))
    assert labels.tolist() == [-1, -1, 0, 1]
    assert caught[0].filename == __file__


def test_the_cause_is_named():
    with pytest.raises(ValueError, match="too far from the fitted samples"):
        fit(1e-200 * IRIS, 3).predict(1e200 * IRIS)
    model = fit(linked_cliques(4, 5), 2, affinity="precomputed")
    with pytest.raises(ValueError, match="expecting 9 features"):
        model.predict(np.ones((3, 3)))
    with pytest.raises(ValueError, match="must not be negative"):
        model.predict(-np.ones((1, 9)))


@pytest.mark.parametrize("name", ["clustering", "precomputed"])
@pytest.mark.parametrize("release", RELEASES[:2], ids=lambda folder: folder.name)
def test_an_estimator_from_before_predict_asks_to_be_fitted_again(release, name):
    stored, expected = pickle.loads((release / "estimators.pickle").read_bytes())[name]
    model, data = pickle.loads(stored), expected["data"]
    with pytest.raises(NotFittedError, match="fit it again"):
        model.predict(data)
    assert_array_equal(model.fit(data).predict(data), model.labels_)
