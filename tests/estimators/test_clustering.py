import numpy as np
import pytest
from scipy import sparse
from scipy.io import loadmat
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist
from sklearn.cluster import SpectralClustering
from sklearn.datasets import load_iris, make_blobs, make_circles, make_moons
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

import rivmpl_nb as rv
from rivmpl_nb import _many

pytestmark = pytest.mark.filterwarnings("error")
IRIS, SPECIES = load_iris(return_X_y=True)


def fit(X, n_clusters, **parameters):
    return rv.SparseSpectralClustering(n_clusters, random_state=0, **parameters).fit(X)


def linked_cliques(*sizes):
    return block_diag(*(np.ones((size, size)) for size in sizes)) + 0.01


def test_rings_are_separated():
    samples, rings = make_circles(200, noise=0.05, factor=0.4, random_state=0)
    assert adjusted_rand_score(rings, fit(samples, 2).labels_) == 1


def test_the_default_weight_sparsifies_and_zero_gives_the_eigenvalues():
    samples = make_blobs(120, n_features=10, cluster_std=5, random_state=0)[0]
    default, plain = fit(samples, 3), fit(samples, 3, lam=0)
    assert plain.result_.z[0].all()
    assert not default.result_.z[0].all()
    assert np.abs(default.result_.z[0]).sum() < np.abs(plain.result_.z[0]).sum()
    laplacian = rv.graphs.normalized_laplacian(plain.affinity_matrix_).toarray()
    assert plain.result_.fun == pytest.approx(np.linalg.eigvalsh(laplacian)[:3].sum())


def test_many_samples_get_the_penalty_only_on_request():
    samples = make_blobs(1001, cluster_std=3, random_state=0)[0]
    assert fit(samples, 3).lam_ == 0
    assert fit(samples, 3, lam="scale", tol=0.1).lam_ > 0
    samples[-1] = samples[0]  # one node fewer
    assert fit(samples, 3, tol=0.1).lam_ == fit(samples, 3, lam="scale", tol=0.1).lam_ > 0


@pytest.mark.parametrize(
    ("samples", "truth"),
    [
        make_moons(500, noise=0.06, random_state=0),
        make_circles(300, noise=0.05, factor=0.4, random_state=0),
        make_blobs(15, 5, centers=3, random_state=0),
        make_blobs([200, 8, 8], 10, random_state=0),
        make_blobs(300, 20, centers=6, cluster_std=5, random_state=0),  # which touch
        make_blobs(1200, 20, centers=12, cluster_std=4, random_state=0),
        make_blobs(700, 20, centers=35, random_state=0),
    ],
)
def test_the_number_of_clusters_is_found(samples, truth):
    model = fit(samples, "auto")
    assert (model.n_clusters, model.n_clusters_) == ("auto", len(set(truth)))
    np.testing.assert_array_equal(model.labels_, fit(samples, model.n_clusters_).labels_)


@pytest.mark.parametrize("n", [1, 2, 3])
def test_too_few_samples_for_a_spectrum(n):
    assert fit(np.tile(np.arange(n) ** 2, 2)[:, None], "auto").n_clusters_ == min(n, 2)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_isolated_samples_are_not_counted_as_clusters(form):
    affinity = block_diag([[1.0]], linked_cliques(5, 7, 6, 9), [[0.0]])
    with pytest.warns(UserWarning, match="2 of them isolated"):
        assert fit(form(affinity), "auto", affinity="precomputed").n_clusters_ == 4


@pytest.mark.parametrize(
    "change", [sparse.csr_matrix, lambda x: 1e-200 * x, lambda x: 1e200 * x, lambda x: x + 1e8]
)
def test_form_units_and_origin_do_not_matter(change):
    samples = make_blobs(90, n_features=40, cluster_std=10, random_state=1)[0]
    np.testing.assert_array_equal(fit(change(samples), 3).labels_, fit(samples, 3).labels_)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_a_precomputed_affinity(form):
    labels = fit(form(linked_cliques(4, 9, 6)), 3, affinity="precomputed").labels_
    assert labels.tolist() == [0] * 4 + [1] * 9 + [2] * 6


def test_treutlein(data_folder):
    stored = loadmat(data_folder / "Data_Treutlin.mat")
    cells, types = stored["in_X"], stored["true_labs"].ravel()
    affinity = rv.graphs.affinity(cells)
    published = fit(affinity, 5, affinity="precomputed", lam=1e-4)
    assert published.result_.fun == pytest.approx(3.9205, abs=1e-4)
    peer = SpectralClustering(5, affinity="nearest_neighbors", random_state=0).fit(cells)
    to_beat = normalized_mutual_info_score(types, peer.labels_)
    for model in (fit(cells, 5), fit(affinity, 5, affinity="precomputed")):
        assert normalized_mutual_info_score(types, model.labels_) > to_beat


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_repeated_samples_share_a_label(form):
    repeats = np.r_[np.arange(150), [0] * 40, [70] * 40]
    model = fit(form(IRIS[repeats]), 3)
    labels = model.labels_
    np.testing.assert_allclose(model.embedding_.T @ model.embedding_, np.eye(3), atol=1e-12)
    np.testing.assert_array_equal(labels, labels[repeats])
    assert normalized_mutual_info_score(SPECIES, labels[:150]) > 0.7


@pytest.mark.parametrize("n", [1, 2, 3, 6])
def test_as_many_clusters_as_distinct_samples(n):
    assert fit(np.tile(np.arange(n) ** 2, 2)[:, None], n).labels_.tolist() == [*range(n)] * 2


def test_one_cluster():
    assert not fit(IRIS[50:], 1).labels_.any()


def test_surplus_parts_are_merged_by_distance():
    centers = [[0, 0], [500, 0], [20, 0], [0, 500]]
    samples, blobs = make_blobs([30, 20, 30, 20], centers=centers, random_state=0)
    with pytest.warns(UserWarning, match="4 unconnected parts"):
        labels = fit(samples, 3).labels_
    assert adjusted_rand_score(np.array([0, 1, 0, 2])[blobs], labels) == 1


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_isolated_samples_do_not_use_up_the_clusters(form):
    affinity = block_diag([[1.0]], linked_cliques(5, 7), [[0.0]])
    with pytest.warns(UserWarning, match="2 of them isolated"):
        model = fit(form(affinity), 2, affinity="precomputed")
    assert model.labels_.tolist() == [-1] + [0] * 5 + [1] * 7 + [-1]
    assert not model.embedding_[[0, -1]].any()


def test_the_largest_parts_of_a_precomputed_affinity_are_the_clusters():
    affinity = block_diag(np.ones((5, 5)), np.ones((2, 2)), np.ones((4, 4)))
    with pytest.warns(UserWarning, match="2 samples are linked to no cluster"):
        labels = fit(affinity, 2, affinity="precomputed").labels_
    assert labels.tolist() == [0] * 5 + [-1] * 2 + [1] * 4


def test_an_overwhelming_weight_warns_and_the_labels_still_follow_the_graph():
    with pytest.warns(UserWarning, match="erased .* lower lam"):
        labels = fit(IRIS[::2], 2, lam=10.0).labels_
    assert adjusted_rand_score(SPECIES[::2] > 0, labels) == 1


@pytest.mark.parametrize(
    ("X", "parameters", "message"),
    [
        (np.tile(np.eye(2), (5, 1)), {}, "3 exceeds the number of distinct samples, 2"),
        (IRIS[:2], {}, "3 exceeds the number of samples"),
        (IRIS, {"affinity": "rbf"}, "affinity must be one of"),
        (IRIS, {"lam": "auto"}, "lam must be a number or 'scale'"),
        (IRIS, {"n_clusters": "3"}, "n_clusters must be a number or 'auto'"),
        (np.eye(4), {"n_clusters": "auto", "affinity": "precomputed"}, "links no sample"),
        (IRIS, {"n_neighbors": 0}, "n_neighbors"),
        (IRIS, {"affinity": "precomputed"}, "must be square"),
        (np.eye(4) - 0.1, {"affinity": "precomputed"}, "must not be negative"),
        (np.tri(4), {"affinity": "precomputed"}, "must be symmetric"),
        (np.eye(4), {"affinity": "precomputed"}, "number of linked samples, 0"),
    ],
)
def test_the_cause_is_named(X, parameters, message):
    with pytest.raises(ValueError, match=message):
        fit(X, **{"n_clusters": 3, **parameters})


def test_a_refusal_for_memory_names_the_way_out(monkeypatch):
    def refuse(*args, **kwargs):
        raise MemoryError("solving this problem needs about 19 GB")

    monkeypatch.setattr(_many, "solve", refuse)
    with pytest.raises(MemoryError, match=r"19 GB.* lam=0"):
        fit(IRIS, 3)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "cosine", "cityblock"])
@pytest.mark.parametrize(
    ("n", "n_features", "spread"), [(12, 2, 1), (150, 5, 1), (60, 500, 20), (400, 20, 100)]
)
def test_distances_as_an_affinity_warn_and_the_advice_does_not(n, n_features, spread, metric, form):
    samples = make_blobs(n, n_features, cluster_std=spread, random_state=0)[0]
    distances = cdist(samples, samples, metric)
    with pytest.warns(UserWarning, match="looks like a matrix of distances") as caught:
        fit(form(distances), 3, affinity="precomputed", lam=0)
    assert caught[0].filename == __file__
    kernel = np.exp(-((distances / np.median(distances)) ** 2))
    for affinity in (kernel, kernel - np.eye(n) * kernel):
        fit(form(affinity), 3, affinity="precomputed", lam=0)


@pytest.mark.parametrize("seed", range(4))
def test_graphs_with_a_zero_diagonal_are_not_taken_for_distances(seed):
    draws = np.random.default_rng(seed).random((40, 40))
    for weights in (draws, draws < 0.2, np.ones((40, 40)), linked_cliques(20, 20) + 1):
        upper = np.triu(weights, 1).astype(float)
        fit(upper + upper.T, 2, affinity="precomputed", lam=0)
