"""Reduce a wave equation from 200 unknowns to 12, keep its energy, and check the simulation.

The system is y' = J H y, with the energy y^T H y / 2. On a symplectic basis V, the reduced system
is z' = J (V^T H V) z: Hamiltonian again, so its energy is constant. The usual Galerkin model on
the leading singular vectors (POD) has no such guarantee.

The solve lowers the projection error from that of the complex SVD. The simulation can gain much
from that, as for the short run here, or lose, as for the long one. Given H, the estimator checks.
"""

import numpy as np
from scipy.linalg import expm

import rivmpl_nb as rv

POINTS, MODES = 100, 6


def poisson(n):
    return np.kron([[0.0, 1.0], [-1.0, 0.0]], np.eye(n))


def report(name, wave, basis, system, start):
    """Simulates z' = system @ z, and lifts it with the basis."""
    states = basis @ np.transpose([expm(time * system) @ start for time in wave.times])
    energy = (states * (wave.hamiltonian @ states)).sum(axis=0) / 2
    drift = np.abs(energy / energy[0] - 1).max()
    error = np.linalg.norm(states - wave.snapshots) / np.linalg.norm(wave.snapshots)
    print(f"  {name:22}  energy drift {drift:.1e}, simulation error {error:.1e}")
    return drift, error


def symplectic(name, wave, model):
    basis = model.fit(wave.snapshots.T).basis_
    system = poisson(MODES) @ basis.T @ (wave.hamiltonian @ basis)
    return report(name, wave, basis, system, model.transform(wave.snapshots.T)[0])


for duration in (3.0, 10.0):
    print(f"to time {duration:g}")
    wave = rv.datasets.wave_snapshots(POINTS, 60, duration=duration)
    axes = np.linalg.svd(wave.snapshots, full_matrices=False)[0][:, : 2 * MODES]
    galerkin = axes.T @ poisson(POINTS) @ (wave.hamiltonian @ axes)
    pod_drift, _ = report("POD", wave, axes, galerkin, axes.T @ wave.snapshots[:, 0])
    symplectic("best projection", wave, rv.SymplecticBasis(MODES))
    model = rv.SymplecticBasis(MODES, hamiltonian=wave.hamiltonian)
    drift, error = symplectic("with the Hamiltonian", wave, model)
    print(f"  the complex SVD has {model.svd_simulation_error_:.1e}; kept: {model.basis_source_}")

    assert drift < 1e-9 < 1e-6 < pod_drift
    assert np.isclose(error, model.simulation_error_)
    assert error < (0.1 if duration == 3 else 1.001) * model.svd_simulation_error_
