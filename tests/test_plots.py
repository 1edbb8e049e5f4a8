import numpy as np
import pytest
from matplotlib.figure import Figure

import rivmpl_nb as rv

DATA = np.random.default_rng(0).standard_normal((10, 20))
WEIGHTS = [0.5, 2.0, 8.0]


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def results():
    return rv.regularization_path(lambda lam: rv.problems.sparse_pca(DATA, 2, lam), WEIGHTS)


def test_convergence_ends_at_the_certificate(ax, results):
    line = rv.plots.convergence(results[0], ax=ax).lines[0]
    assert line.get_xydata()[-1].tolist() == [results[0].nit, results[0].stationarity]


def test_a_solve_without_iterations_can_be_drawn(ax):
    rv.plots.convergence(rv.solve(rv.problems.sparse_pca(DATA, 2, 1.0), max_iter=0), ax=ax)
    ax.figure.draw_without_rendering()
    assert ax.get_title().startswith("Objective")


def test_clusters_become_blocks(ax):
    labels = np.array([1, 0, 1, 0, 1])
    image = rv.plots.clusters(np.eye(2)[labels], labels, ax=ax).images[0].get_array()
    np.testing.assert_array_equal(image, np.equal.outer(*[[0, 0, 1, 1, 1]] * 2))


def test_many_samples_are_thinned(ax):
    image = rv.plots.clusters(np.ones((50_000, 1)), np.zeros(50_000), ax=ax).images[0]
    assert image.get_array().shape == (1000, 1000)


def test_loadings_show_the_heaviest_features_by_name(ax):
    components = [[0, 0.1, 0, 0.9], [0, 0, -1, 0.2]]
    rv.plots.loadings(components, ["a", "b", r"$\oops$", "d"], max_features=2, ax=ax)
    ax.figure.draw_without_rendering()
    assert [label.get_text() for label in ax.get_yticklabels()] == ["d", r"$\oops$"]
    assert ax.images[0].get_array().tolist() == [[0.9, 0.2], [None, -1]]
    assert ax.get_title() == "3 of 4 features used, the heaviest 2 shown"


def test_the_path_has_a_line_for_each_row_and_the_share_of_nonzeros(ax, results):
    rv.plots.path(WEIGHTS, results, ax=ax)
    assert len(ax.lines) == 20
    shares = [100 * (result.z[0] != 0).mean() for result in results]
    np.testing.assert_allclose(ax.figure.axes[1].lines[0].get_xydata().T, [WEIGHTS, shares])


def test_the_cause_is_named(ax, results):
    for call, message in [
        (lambda: rv.plots.convergence(rv.GroupSparsePCA(), ax=ax), "result must be a Result"),
        (lambda: rv.plots.clusters(np.eye(3), [0, 1], ax=ax), "labels must have"),
        (lambda: rv.plots.loadings(np.eye(3), ["a"], ax=ax), "feature_names must have"),
        (lambda: rv.plots.path([1.0], results, ax=ax), "weights must have"),
        (lambda: rv.plots.path(WEIGHTS, results, term=1, ax=ax), "term is 1"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            call()
