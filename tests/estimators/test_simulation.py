"""SymplecticBasis with a Hamiltonian."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag, expm
from sklearn.base import clone

import rivmpl_nb as rv
from rivmpl_nb._estimators.simulation import time_steps

from .test_symplectic import j

pytestmark = pytest.mark.filterwarnings("error")
WAVE = rv.datasets.wave_snapshots(40, 30, width=0.1)


def trajectory(hamiltonian, start, times):
    system = j(len(start) // 2) @ hamiltonian
    return np.array([expm(time * system) @ start for time in times])


def chain(n, stiffness, seed=0):
    """The H of unequal masses and springs between two walls, and a plucked state."""
    rng, stretch = np.random.default_rng(seed), np.eye(n + 1, n) - np.eye(n + 1, n, -1)
    springs = stretch.T * (stiffness * rng.uniform(0.5, 1.5, n + 1)) @ stretch
    pluck = np.exp(-0.5 * ((np.arange(n) / n - rng.uniform(0.3, 0.7)) / 0.1) ** 2)
    return block_diag(springs, np.diag(rng.uniform(0.5, 1.5, n))), np.r_[pluck, np.zeros(n)]


def error_of(basis, hamiltonian, states, times):
    start = j(basis.shape[1] // 2).T @ basis.T @ j(len(basis) // 2) @ states[0]
    lifted = trajectory(basis.T @ (hamiltonian @ basis), start, times) @ basis.T
    return np.linalg.norm(lifted - states) / np.linalg.norm(states)


def complex_svd(states, modes):
    positions, momenta = np.hsplit(states, 2)
    u = np.linalg.svd((positions + 1j * momenta).T)[0][:, :modes]
    return np.block([[u.real, -u.imag], [u.imag, u.real]])


def fitted_and_checked(hamiltonian, states, times, modes):
    model = rv.SymplecticBasis(modes, hamiltonian=hamiltonian, tol=1e-4).fit(states)
    bases = model.basis_, complex_svd(states, modes), model.result_.x
    ours, svd, solved = (error_of(basis, hamiltonian, states, times) for basis in bases)
    assert ours == pytest.approx(min(svd, solved))
    assert model.simulation_error_ == pytest.approx(ours) == model.simulation_error(states)
    assert model.svd_simulation_error_ == pytest.approx(svd)
    lifted = model.inverse_transform(model.transform(states))
    error = np.linalg.norm(lifted - states) / np.linalg.norm(states)
    assert model.projection_error_ == pytest.approx(error)
    return model


@pytest.mark.parametrize(("n", "modes"), [(100, 4), (100, 6), (100, 8), (64, 6)])
def test_no_wave_simulates_worse_than_on_the_complex_svd(n, modes):
    wave = rv.datasets.wave_snapshots(n, 60, duration=10.0)
    fitted_and_checked(wave.hamiltonian, wave.snapshots.T, wave.times, modes)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("stiffness", "duration"), [(1, 80), (1e4, 1), (1e-2, 100)])
def test_chains_of_springs(stiffness, duration, seed):
    (hamiltonian, start), times = chain(20, stiffness, seed), np.linspace(0, duration, 40)
    fitted_and_checked(hamiltonian, trajectory(hamiltonian, start, times), times, 4)


@pytest.mark.parametrize("seed", [2, 5, 6])
def test_a_loose_tol_is_met_although_every_basis_of_the_span_is_as_good(seed):
    hamiltonian, start = chain(20, 1.0, seed)
    states = trajectory(hamiltonian, start, np.linspace(0, 80, 40))
    assert rv.SymplecticBasis(4, tol=1e-4).fit(states).result_.success


def test_a_basis_that_simulates_better_is_kept():
    wave = rv.datasets.wave_snapshots(100, 60, duration=3.0)
    model = fitted_and_checked(wave.hamiltonian, wave.snapshots.T, wave.times, 4)
    assert model.basis_source_ == "solve"
    assert model.simulation_error_ < 0.5 * model.svd_simulation_error_


def test_losing_the_zeros_warns():
    model = rv.SymplecticBasis(3, lam=0.3, hamiltonian=WAVE.hamiltonian, tol=1e-4)
    with pytest.warns(UserWarning, match="not sparse"):
        assert model.fit(WAVE.snapshots.T).basis_source_ == "complex SVD"


@pytest.mark.parametrize("units", [1e-8, 1, 1e8])
@pytest.mark.parametrize(("n", "step"), [(1, 1), (5, 1e-3), (30, 0.5), (30, 40), (150, 10)])
def test_the_time_step_is_inferred_even_if_it_spans_many_periods(n, step, units):
    hamiltonian, start = chain(n, 1.0)
    states = trajectory(hamiltonian, start, step * np.arange(4))
    np.testing.assert_allclose(time_steps(None, units * hamiltonian, states), step / units, 1e-6)


def test_uneven_steps_repeated_states_and_several_trajectories():
    hamiltonian, start = chain(12, 3.0)
    times = np.array([0, 0.1, 0.5, 0.5, 2, 2.01, 5])
    others = 2 * start, np.roll(start, 1)
    states = np.vstack([trajectory(hamiltonian, z, times) for z in (start, *others)])
    steps = np.diff(np.tile(times, 3))
    inferred, given = (
        rv.SymplecticBasis(3, hamiltonian=hamiltonian, time_step=step, tol=1e-4).fit(states)
        for step in (None, steps)
    )
    np.testing.assert_allclose(inferred.time_steps_, np.where(steps < 0, -1, steps), 1e-6)
    parts = np.vsplit(states, 3)
    misses = [error_of(given.basis_, hamiltonian, z, times) * np.linalg.norm(z) for z in parts]
    for model in (inferred, given):
        assert model.simulation_error_ * np.linalg.norm(states) == pytest.approx(
            np.linalg.norm(misses)
        )


def test_states_from_an_integrator_in_single_precision():
    hamiltonian, start = chain(20, 2.0)
    system = j(20) @ hamiltonian
    run = solve_ivp(lambda _, z: system @ z, (0, 10), start)
    states = run.y.T.astype(np.float32).astype(float)
    steps = time_steps(None, sparse.csr_array(hamiltonian), states)
    np.testing.assert_allclose(np.cumsum(steps), run.t[1:], 1e-2)


def test_an_indefinite_energy_needs_the_time_step():
    hamiltonian, times = np.diag([-1.0, -0.5, 1, 1]), np.linspace(0, 2, 9)
    states = trajectory(hamiltonian, np.array([1.0, 1, 0, 0]), times)
    model = rv.SymplecticBasis(1, hamiltonian=hamiltonian)
    with pytest.raises(ValueError, match="give time_step"):
        model.fit(states)
    model.set_params(time_step=0.25).fit(states)
    assert model.simulation_error_ == pytest.approx(
        error_of(model.basis_, hamiltonian, states, times)
    )


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"hamiltonian": np.eye(40)}, "each of the 80 entries"),
        ({"hamiltonian": j(40) @ WAVE.hamiltonian}, "hamiltonian must be symmetric"),
        ({"hamiltonian": np.eye(80)}, "do not follow each other"),
        ({"hamiltonian": np.zeros((80, 80))}, "do not follow each other"),
        ({"time_step": 0.1}, "need the system's hamiltonian"),
        ({"hamiltonian": WAVE.hamiltonian, "time_step": 0}, "time_step must be positive"),
        ({"hamiltonian": WAVE.hamiltonian, "time_step": WAVE.times}, "the 29 times between"),
    ],
)
def test_the_cause_is_named(parameters, message):
    with pytest.raises(ValueError, match=message):
        rv.SymplecticBasis(3, **parameters).fit(WAVE.snapshots.T)


def test_a_pickle_from_before_these_parameters_still_works():
    old = rv.SymplecticBasis(2)
    del old.hamiltonian, old.time_step
    model = clone(pickle.loads(pickle.dumps(old))).fit(WAVE.snapshots.T)
    assert model.simulation_error_ is None
