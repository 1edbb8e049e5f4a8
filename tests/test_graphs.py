import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from rivmpl_nb import graphs

pytestmark = pytest.mark.filterwarnings("error")


def samples(n):
    return np.random.default_rng(0).standard_normal((n, 4))


def naive_affinity(points, n_neighbors, bandwidth):
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    local = np.array(
        [np.sort(np.delete(d, i))[:n_neighbors].mean() for i, d in enumerate(distance)]
    )
    return np.exp(-(distance**2) / (2 * (bandwidth * np.add.outer(local, local) / 2) ** 2))


@pytest.mark.parametrize("n", [2, 14, 15, 16, 300])
def test_the_affinity_follows_its_formula(n):
    assert_allclose(graphs.affinity(samples(n)), naive_affinity(samples(n), 14, 1.5), rtol=1e-11)
    assert_allclose(
        graphs.affinity(samples(n), 3, 0.7), naive_affinity(samples(n), 3, 0.7), rtol=1e-11
    )


@pytest.mark.parametrize("unit", [1e-200, 1e-6, 1e6, 1e200])
def test_the_affinity_has_no_units(unit):
    assert_allclose(graphs.affinity(unit * samples(30)), graphs.affinity(samples(30)), rtol=1e-12)


def test_repeated_samples_are_fully_alike():
    assert_array_equal(graphs.affinity([[1.0, 2.0]]), [[1.0]])
    assert_array_equal(graphs.affinity(np.zeros((3, 2))), np.ones((3, 3)))
    two_points = np.repeat([[0.0], [1.0]], 3, axis=0)
    assert_array_equal(graphs.affinity(two_points, 2), np.kron(np.eye(2), np.ones((3, 3))))


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.coo_matrix])
def test_the_laplacian_follows_its_formula(form):
    weights = graphs.affinity(samples(20))
    weights[weights < 0.5] = 0.0
    root = np.diag(weights.sum(axis=1) ** -0.5)
    result = graphs.normalized_laplacian(form(weights))
    assert sparse.issparse(result) == (form is not np.array)
    assert_allclose(result @ np.eye(20), np.eye(20) - root @ weights @ root, atol=1e-15)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_each_component_has_an_eigenvalue_of_zero(form):
    pair_and_loner = form([[0, 3, 0], [3, 0, 0], [0, 0, 0]])
    values = np.linalg.eigvalsh(graphs.normalized_laplacian(pair_and_loner) @ np.eye(3))
    assert_allclose(values, [0, 0, 2], atol=1e-15)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (graphs.affinity, ([[1.0, np.nan]],), r"samples must be finite.*\[0, 1\]"),
        (graphs.affinity, ([1.0, 2.0],), "samples must be a 2-D matrix"),
        (graphs.affinity, (samples(5), 0), "n_neighbors must be at least 1"),
        (graphs.affinity, (samples(5), 2, 0.0), "bandwidth must be positive"),
        (graphs.normalized_laplacian, (np.ones((2, 3)),), "affinity must be square"),
        (graphs.normalized_laplacian, ([[1, 2], [0, 1]],), "affinity must be symmetric"),
        (graphs.normalized_laplacian, (-np.eye(2),), "affinity must not be negative"),
        (graphs.normalized_laplacian, (-sparse.eye_array(2),), "affinity must not be negative"),
    ],
)
def test_the_cause_is_named(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)
