"""Synthetic data: the instances of the paper's experiments, and a wave equation.

Every `random_state` is a seed or a NumPy generator, and the same seed gives the same data.
"""

from typing import Any, NamedTuple

import numpy as np

from . import _validate
from ._linalg import Matrix

__all__ = [
    "WaveSnapshots",
    "symplectic_point",
    "symplectic_snapshots",
    "synthetic_cells",
    "unit_columns",
    "wave_snapshots",
]

_TYPE_II_MODES = 20


def synthetic_cells(
    n_samples: int, n_clusters: int, n_features: int = 500, *, random_state: Any = None
) -> tuple[Matrix, np.ndarray]:
    """Samples by genes, and each sample's cluster, like a single-cell experiment.

    The clusters lie on a circle, which is lifted into a tenth of the genes. All genes get noise,
    and small values tend to drop out to zero.
    """
    n = _validate.count("n_samples", n_samples)
    clusters = _validate.rank("n_clusters", n_clusters, n, "n_samples")
    genes = _validate.count("n_features", n_features, 10)
    rng = _validate.generator(random_state)
    labels = rng.integers(clusters, size=n)
    angle = 2 * np.pi * labels / clusters
    plane = 10 + 10 * np.c_[np.cos(angle), np.sin(angle)] + rng.standard_normal((n, 2))
    cells = 1.5 * rng.standard_normal((n, genes))
    cells[:, : genes // 10] += plane @ rng.random((2, genes // 10))
    return cells * (rng.random(cells.shape) < 1 - np.exp(-0.01 * cells**2)), labels


def unit_columns(n_samples: int, n_features: int, *, random_state: Any = None) -> Matrix:
    """Gaussian data for PCA, samples by features. Each column has mean 0 and norm 1."""
    shape = _validate.count("n_samples", n_samples, 2), _validate.count("n_features", n_features)
    data = _validate.generator(random_state).standard_normal(shape)
    data -= data.mean(axis=0)
    data /= np.linalg.norm(data, axis=0)
    return data


def symplectic_point(n: int, rank: int, *, random_state: Any = None) -> Matrix:
    """A random 2n x 2 rank symplectic matrix near the coordinate basis, as the paper's runs start.

    It is made of columns of the Cayley transform of a Gaussian Hamiltonian matrix of norm 1/2.
    Only the rows and columns that meet that basis are drawn, so the cost is linear in n.
    """
    n = _validate.count("n", n)
    r = _validate.rank("rank", rank, n, "n")
    a, b, c, d = _validate.generator(random_state).standard_normal((4, n, r))
    b[:r], c[:r], d[:r] = (b[:r] + b[:r].T) / 2, (c[:r] + c[:r].T) / 2, -a[:r].T
    b[r:] *= np.sqrt(0.5)  # the variance of an entry of a symmetrized matrix
    c[r:] *= np.sqrt(0.5)
    columns, basis = np.block([[a, b], [c, d]]), np.r_[:r, n : n + r]
    corner = columns[basis]
    columns[basis] = 0.0
    undrawn = 3 * (n - r) ** 2 + (n - r)  # the expected squared norm of the rest
    factor = 0.5 / np.sqrt(np.vdot(corner, corner) + 2 * np.vdot(columns, columns) + undrawn)
    columns *= factor
    # The transform is 2 (I - Omega)^-1 - I, and these columns of it come from a Schur complement.
    form = columns[:n].T @ columns[n:] - columns[n:].T @ columns[:n]
    complement = np.eye(2 * r) - factor * corner + np.vstack([-form[r:], form[:r]])
    columns[basis] = np.eye(2 * r)
    point = 2 * columns @ np.linalg.inv(complement)
    point[basis] -= np.eye(2 * r)
    return point


def symplectic_snapshots(
    n: int, n_snapshots: int = 100, kind: int = 1, *, random_state: Any = None
) -> Matrix:
    """2n x n_snapshots states, of norm about 1, for the symplectic decomposition.

    `kind` 1 is the paper's type I, Gaussian noise. `kind` 2 is its type II, which lies in a
    symplectic subspace of dimension 40, or in the whole space if that is smaller.
    """
    n, n_snapshots = _validate.count("n", n), _validate.count("n_snapshots", n_snapshots)
    if kind not in (1, 2):
        raise ValueError(f"kind must be 1 or 2, got {kind!r}")
    rng = _validate.generator(random_state)
    modes = n if kind == 1 else min(n, _TYPE_II_MODES)
    snapshots = rng.standard_normal((2 * modes, n_snapshots))
    snapshots /= np.linalg.norm(snapshots)
    return snapshots if kind == 1 else symplectic_point(n, modes, random_state=rng) @ snapshots


class WaveSnapshots(NamedTuple):
    """A trajectory of dz/dt = J H z, where J = [[0, I], [-I, 0]]. Its energy is z^T H z / 2.

    Attributes:
        snapshots: a state z in each column: n displacements, and then n momenta.
        times: the time of each column, evenly spaced from 0.
        hamiltonian: H, a SciPy sparse array. A symplectic basis X reduces it to X^T H X.
    """

    snapshots: Matrix
    times: np.ndarray
    hamiltonian: Any


def wave_snapshots(
    n: int = 500,
    n_snapshots: int = 200,
    *,
    speed: float = 0.1,
    duration: float = 10.0,
    width: float = 0.05,
) -> WaveSnapshots:
    """The wave equation u_tt = speed^2 u_xx at n points of a ring of length 1.

    A Gaussian bump of this `width` starts at rest. Space has central differences and time is exact,
    so every snapshot has the same energy.
    """
    from scipy import sparse

    n, n_snapshots = _validate.count("n", n, 3), _validate.count("n_snapshots", n_snapshots)
    coupling = _validate.positive("speed", speed) * n
    times = np.linspace(0.0, _validate.positive("duration", duration), n_snapshots)
    bump = np.exp(-0.5 * ((np.arange(n) / n - 0.5) / _validate.positive("width", width)) ** 2)

    amplitude = np.fft.rfft(bump)[:, None]
    frequency = 2 * coupling * np.sin(np.pi * np.fft.rfftfreq(n))[:, None]
    displacements = np.fft.irfft(amplitude * np.cos(frequency * times), n, axis=0)
    momenta = np.fft.irfft(-frequency * amplitude * np.sin(frequency * times), n, axis=0)

    identity = sparse.eye_array(n)
    difference = coupling * (sparse.eye_array(n, k=1) + sparse.eye_array(n, k=1 - n) - identity)
    hamiltonian = sparse.csr_array(sparse.block_diag([difference.T @ difference, identity]))
    return WaveSnapshots(np.vstack([displacements, momenta]), times, hamiltonian)
