"""The graph that clustering builds: its definition, small groups, and many samples."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs, make_moons
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import kneighbors_graph

import rivmpl_nb as rv
from rivmpl_nb._estimators import search
from rivmpl_nb._estimators.neighbors import NeighborGraph
from rivmpl_nb._estimators.space import Space
from rivmpl_nb._estimators.spectrum import lowest_eigenvectors

from ..measuring import peak_bytes
from .test_clustering import fit

pytestmark = pytest.mark.filterwarnings("error")
forms = pytest.mark.parametrize("form", [np.array, sparse.csr_array])


def groups(sizes, n_features, seed=0):
    """Unit Gaussians, with centres that are at least 20 apart."""
    rng, labels = np.random.default_rng(seed), np.repeat(range(len(sizes)), sizes)
    centres = 3 * rng.standard_normal((len(sizes), n_features))
    centres *= max(1, 20 / np.sort(cdist(centres, centres))[:, 1].min())
    return centres[labels] + rng.standard_normal((len(labels), n_features)), labels


def agreement(samples, labels, **parameters):
    return adjusted_rand_score(labels, fit(samples, len(set(labels)), **parameters).labels_)


@forms
@pytest.mark.parametrize("n_features", [3, 600])
def test_the_graph_matches_its_definition(form, n_features):
    samples = np.random.default_rng(0).standard_normal((50, n_features))
    points = PCA(min(n_features, 30), svd_solver="full").fit_transform(samples)
    distances = cdist(points, points)
    if n_features > 30:
        distances /= np.sqrt(np.sort(distances)[:, 1:6].mean(axis=1))
    core, last = np.sort(distances)[:, [2, 5]].T
    reach = max(np.median(last / core) - 1, 0.1)
    beyond = (distances / np.maximum(core, np.median(core))[:, None] - 1).clip(0) / reach
    near = [set(row[:6]) for row in np.argsort(distances)]
    links = np.exp(-(beyond**4) / 4) * [
        [len(a & b) / len(a | b) * (j in a and i != j) for j, b in enumerate(near)]
        for i, a in enumerate(near)
    ]
    graph = NeighborGraph(form(samples), 5, 2).links
    np.testing.assert_allclose(graph.toarray(), (links + links.T) / 2, atol=1e-8)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("n_features", [2, 10, 100, 2000])
@pytest.mark.parametrize(
    "sizes", [(200, 8, 8), (40, 5, 5), (100, 3, 3), (80, 60, 10, 4, 6)], ids=str
)
def test_rare_groups_are_found(sizes, n_features, seed):
    assert agreement(*groups(sizes, n_features, seed)) == 1


def test_rare_groups_of_identical_samples_are_found():
    samples, labels = groups([100, 1, 1], 10)
    rows = np.r_[:100, [100] * 8, [101] * 8]
    assert agreement(samples[rows], labels[rows]) == 1


@pytest.mark.parametrize("seed", range(3))
def test_outliers_and_replicates_do_not_take_the_place_of_clusters_that_touch(seed):
    rng, labels = np.random.default_rng(seed), np.arange(200) % 2
    samples = rng.standard_normal((200, 10)) + 5 * np.outer(labels, np.eye(10)[0])
    replicates = np.repeat(samples[:5], 3, axis=0) + 1e-3 * rng.standard_normal((15, 10))
    found = fit(np.vstack([samples, replicates, 10 * rng.standard_normal((6, 10))]), 2).labels_
    assert adjusted_rand_score(labels, found[:200]) > 0.85


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("n_features", [1, 5, 100])
@pytest.mark.parametrize("sizes", [(6, 6), (2, 2), (10, 4), (5, 5, 5), (30, 30)], ids=str)
def test_as_many_neighbours_as_samples(sizes, n_features, seed):
    for count in (sum(sizes) - 1, sum(sizes) + 3):
        assert agreement(*groups(sizes, n_features, seed), n_neighbors=count) == 1


@pytest.mark.parametrize("far", [1, 100, -3])
@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1], [1, 2, 0]])
def test_three_points(far, order):
    assert agreement(np.array([[0], [0.1], [far]])[order], np.array([0, 0, 1])[order]) == 1


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize(("exact_up_to", "least_recall"), [(3000, 1), (1000, 0.97)])
def test_the_search_finds_the_neighbours(exact_up_to, least_recall, scaled, monkeypatch):
    monkeypatch.setattr(search, "_EXACT", exact_up_to)
    monkeypatch.setattr(search, "_CANDIDATES", 1000)
    points = make_blobs(3000, 20, centers=6, cluster_std=4, random_state=0)[0]
    divisors = np.random.default_rng(0).uniform(0.9, 1.1, 3000) if scaled else None
    found, distances = search.NeighborSearch(points, 12).nearest(divisors)
    true = cdist(points, points) / (divisors if scaled else 1)
    np.fill_diagonal(true, np.inf)
    np.testing.assert_allclose(distances, np.take_along_axis(true, found, 1))
    assert all(len(set(row)) == 12 for row in found)
    assert (distances <= np.sort(true)[:, 11:12] * (1 + 1e-12)).mean() >= least_recall
    np.testing.assert_array_equal(search.NeighborSearch(points, 12).nearest(divisors)[0], found)


@forms
@pytest.mark.parametrize("noise", [0, 1])
def test_the_principal_scores_of_many_samples(form, noise):
    rng = np.random.default_rng(0)
    samples = rng.standard_normal((1100, 5)) * [1, 2, 3, 4, 5] @ rng.standard_normal((5, 600))
    samples += 3 + noise * rng.standard_normal(samples.shape)
    space, points = Space.of(form(samples), np.arange(1100), 30)
    ours = space.unit * np.linalg.svd(points, compute_uv=False)
    exact = np.linalg.svd(samples - samples.mean(axis=0), compute_uv=False)[:30]
    np.testing.assert_allclose(ours[:5], exact[:5], rtol=1e-9)
    np.testing.assert_allclose(ours, exact, rtol=0.05, atol=1e-6)


@pytest.mark.parametrize(
    "samples",
    [
        make_moons(1200, noise=0.1, random_state=0)[0],
        make_blobs(1200, 20, centers=3, random_state=0)[0],  # a repeated eigenvalue of 0
        np.arange(1200.0)[:, None],
    ],
)
@pytest.mark.parametrize("planar", [False, True])
def test_the_start_has_the_lowest_eigenvalues(samples, planar):
    links = kneighbors_graph(samples, 10)
    laplacian = rv.graphs.normalized_laplacian(links + links.T)
    vectors = lowest_eigenvectors(laplacian, 6, planar)
    exact = np.linalg.eigvalsh(laplacian.toarray())[:6]
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(6), atol=1e-12)
    np.testing.assert_allclose(vectors.T @ laplacian @ vectors, np.diag(exact), 1e-4, 1e-12)


def test_many_samples_need_no_square_array_and_keep_their_rare_groups():
    fit(groups([20, 20], 2)[0], 3, lam=0)  # compilation is not to be counted
    samples, labels = groups([7000, 6000, 8, 8], 40)
    score, peak = peak_bytes(lambda: agreement(samples, labels, lam=0))
    assert score == 1
    assert peak < 6000 * len(samples)
