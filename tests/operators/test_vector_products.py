"""Products of data with one vector, dense or mostly zero, and the logistic functions of them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, special

from rivmpl_nb._compile import instantiate
from rivmpl_nb.operators._matrices import data_matrix
from rivmpl_nb.operators.formulas.nodes.entrywise import Function


@pytest.mark.parametrize("shape", [(1, 40), (7, 33), (50, 1030), (601, 64)])
@pytest.mark.parametrize("density", [0.0, 0.02, 1.0])
@pytest.mark.parametrize("is_sparse", [False, True])
def test_products_with_a_vector(shape, density, is_sparse):
    rng = np.random.default_rng(0)
    a = rng.standard_normal(shape) * (rng.random(shape) < 0.3)
    data = instantiate(data_matrix(sparse.csr_array(a) if is_sparse else a, width=1))
    for matrix, multiply in ((a, data.multiply), (a.T, data.multiply_transposed)):
        size = matrix.shape[1], 1
        x, out = (
            rng.standard_normal(size) * (rng.random(size) < density),
            np.full((len(matrix), 1), np.nan),
        )
        multiply(x, -2.0, out)
        assert_allclose(out, -2.0 * matrix @ x, atol=1e-12)


def test_softplus_and_its_slope_keep_their_digits():
    sizes = np.r_[0, np.geomspace(1e-20, 700, 2000), 1e3, 1e300, np.inf, np.nan]
    t = np.r_[sizes, -sizes][:, None]
    softplus = instantiate(Function("softplus", np.zeros(1)).prepared(t.shape))
    softplus.linearize(t, values := np.empty_like(t))
    softplus.vjp(t, np.ones_like(t), slopes := np.empty_like(t))
    allowed = 1e-15 * (1 + np.abs(t[:, 0]).clip(max=700))  # rounding t changes them by as much
    with np.errstate(invalid="ignore"):
        for found, exact in ((values, np.logaddexp(t, 0)), (slopes, special.expit(t))):
            is_close = np.isclose(
                found[:, 0], exact[:, 0], np.nan_to_num(allowed), 0, equal_nan=True
            )
            assert is_close.all()
