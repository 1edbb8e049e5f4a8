"""The two cases in which RobustSparsePCA needs no dense factor."""

import numpy as np
import pytest
from scipy import sparse

import rivmpl_nb as rv

from ..measuring import peak_bytes
from .test_pca import sparse_counts

pytestmark = pytest.mark.filterwarnings("error")


def centred(n_samples, n_features, density):
    half = sparse_counts(n_samples // 2, n_features, density)[:, np.arange(n_features) != 10]
    return sparse.vstack([half, -half], format="csr")


def without_ties(model):
    """The first ten features are five copies of two, and any copies are as good as the others."""
    loadings = model.components_
    return np.hstack([np.sort(loadings[:, :5]), np.sort(loadings[:, 5:10]), loadings[:, 10:]])


cases = pytest.mark.parametrize(("make", "rho"), [(centred, None), (sparse_counts, 0)])


@cases
@pytest.mark.parametrize("max_features", [None, 7])
def test_the_answer_is_the_dense_one(make, rho, max_features):
    samples = make(40, 700, 0.05)
    ours, dense = (
        rv.RobustSparsePCA(2, rho=rho, max_features=max_features).fit(X)
        for X in (samples, samples.toarray())
    )
    np.testing.assert_allclose(without_ties(ours), without_ties(dense), atol=1e-5)
    assert ours.result_.fun == pytest.approx(dense.result_.fun, rel=1e-6)


@cases
def test_nothing_is_made_dense(make, rho):
    model = rv.RobustSparsePCA(2, rho=rho).fit(make(40, 700, 0.05))  # compiles
    samples = make(4000, 10_000, 0.001)
    assert peak_bytes(lambda: model.fit(samples))[1] < 0.1 * 8 * 4000 * 10_000
    assert np.flatnonzero(model.support_).tolist() == [*range(10)]
