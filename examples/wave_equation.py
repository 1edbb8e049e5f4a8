"""Reduce a wave equation from 200 unknowns to 24, and keep its energy.

The system is y' = J H y, with the energy y^T H y / 2. On a symplectic basis V, the reduced system
is z' = J (V^T H V) z: Hamiltonian again, so its energy is constant. The usual Galerkin model on
the leading singular vectors (POD) has no such guarantee.
"""

import numpy as np
from scipy.linalg import expm

import rivmpl_nb as rv

POINTS, MODES = 100, 12


def poisson(n):
    return np.kron([[0.0, 1.0], [-1.0, 0.0]], np.eye(n))


def simulate(system, start, steps=1000, step=0.1):
    """The states of y' = system @ y, a row each."""
    propagator, states = expm(step * system), [start]
    for _ in range(steps):
        states.append(propagator @ states[-1])
    return np.array(states)


# The snapshots cover the time from 0 to 10, and the simulations run to 100.
wave = rv.datasets.wave_snapshots(POINTS, 60, duration=10.0)
snapshots, hamiltonian = wave.snapshots.T, wave.hamiltonian.toarray()
system = poisson(POINTS) @ hamiltonian
exact = simulate(system, snapshots[0])

model = rv.SymplecticBasis(MODES, max_iter=500).fit(snapshots)
reduced_system = poisson(MODES) @ model.basis_.T @ hamiltonian @ model.basis_
symplectic = model.inverse_transform(simulate(reduced_system, model.transform(snapshots)[0]))

axes = np.linalg.svd(snapshots, full_matrices=False)[2][: 2 * MODES]
pod = simulate(axes @ system @ axes.T, axes @ snapshots[0]) @ axes


def report(name, states):
    energy = ((states @ hamiltonian) * states).sum(axis=1) / 2
    drift = np.abs(energy / energy[0] - 1).max()
    error = np.linalg.norm(states - exact) / np.linalg.norm(exact)
    print(f"{name:10}  energy drift {drift:.1e}, relative error {error:.1e}")
    return drift, error


print(f"projection error of the snapshots: {model.projection_error_:.1e}")
drift, error = report("symplectic", symplectic)
pod_drift, _ = report("POD", pod)

assert model.result_.success
assert drift < 1e-10 < 1e-4 < pod_drift
assert error < 0.1
