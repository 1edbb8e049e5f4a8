import numpy as np
import pytest
from scipy import sparse

import rivmpl_nb as rv

pytestmark = pytest.mark.filterwarnings("error")
STATES = rv.datasets.wave_snapshots(40, 30, width=0.1).snapshots.T


def j(n):
    return np.kron([[0, 1], [-1, 0]], np.eye(n))


def test_the_basis_is_symplectic_and_beats_the_complex_svd():
    model = rv.SymplecticBasis(3).fit(STATES)
    v = model.basis_
    np.testing.assert_allclose(v.T @ j(40) @ v, j(3), atol=1e-10)
    np.testing.assert_allclose(
        model.transform(STATES), STATES @ (j(3).T @ v.T @ j(40)).T, atol=1e-12
    )
    lifted = model.inverse_transform(model.transform(STATES))
    error = np.linalg.norm(lifted - STATES) / np.linalg.norm(STATES)
    assert model.projection_error_ == pytest.approx(error)
    assert model.score(sparse.csr_array(STATES)) == pytest.approx(-error)
    values = np.linalg.svd(STATES[:, :40] + 1j * STATES[:, 40:], compute_uv=False)
    assert error < np.linalg.norm(values[3:]) / np.linalg.norm(values)


@pytest.mark.parametrize("n_modes", [2, 4])
@pytest.mark.parametrize("n_states", [8, 50])
def test_states_in_a_symplectic_subspace_are_fitted_exactly(n_modes, n_states):
    rng = np.random.default_rng(0)
    basis = rv.operators.SymplecticStiefel(12, 4).random_point(rng)
    states = rng.standard_normal((n_states, 4)) @ (basis * np.repeat([2, 0.5], 6)[:, None]).T
    assert rv.SymplecticBasis(n_modes).fit(states).projection_error_ < 1e-5


def test_a_weight_gives_exact_zeros():
    model = rv.SymplecticBasis(3, lam=0.3).fit(STATES)
    assert (model.basis_ == 0).mean() > 0.3
    np.testing.assert_allclose(model.inverse_basis_ @ model.basis_, np.eye(6), atol=1e-5)


@pytest.mark.parametrize(
    ("X", "message"),
    [(STATES[:, 1:], "79 is odd"), (STATES[:, :4], "n_modes is too large"), (0 * STATES, "zero")],
)
def test_the_cause_is_named(X, message):
    with pytest.raises(ValueError, match=message):
        rv.SymplecticBasis(3).fit(X)
