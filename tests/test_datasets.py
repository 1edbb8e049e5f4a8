import tracemalloc

import numpy as np
import pytest
from scipy.linalg import expm

from rivmpl_nb import datasets

RANDOM = {
    "cells": lambda seed: datasets.synthetic_cells(30, 3, random_state=seed)[0],
    "columns": lambda seed: datasets.unit_columns(5, 8, random_state=seed),
    "point": lambda seed: datasets.symplectic_point(9, 2, random_state=seed),
    "type I": lambda seed: datasets.symplectic_snapshots(30, 7, 1, random_state=seed),
    "type II": lambda seed: datasets.symplectic_snapshots(30, 7, 2, random_state=seed),
}


def j_matrix(n):
    return np.eye(2 * n, k=n) - np.eye(2 * n, k=-n)


@pytest.mark.parametrize("draw", RANDOM.values(), ids=RANDOM)
def test_the_seed_decides_the_data(draw):
    np.testing.assert_array_equal(draw(1), draw(np.random.default_rng(1)))
    assert not np.array_equal(draw(1), draw(2))


def test_cells_are_nearest_to_the_centre_of_their_own_cluster():
    cells, labels = datasets.synthetic_cells(200, 3, random_state=0)
    centres = np.array([cells[labels == k].mean(axis=0) for k in range(3)])
    nearest = np.linalg.norm(cells[:, None] - centres, axis=2).argmin(axis=1)
    assert cells.shape == (200, 500)
    assert np.mean(nearest == labels) > 0.95
    assert np.mean(cells == 0) > 0.5


def test_columns_are_centred_and_of_unit_norm():
    data = datasets.unit_columns(6, 20, random_state=0)
    np.testing.assert_allclose(data.sum(axis=0), np.zeros(20), atol=1e-14)
    np.testing.assert_allclose(np.linalg.norm(data, axis=0), 1)


@pytest.mark.parametrize(("n", "rank"), [(1, 1), (2, 1), (4, 4), (40, 3)])
def test_the_point_is_symplectic(n, rank):
    x = datasets.symplectic_point(n, rank, random_state=0)
    np.testing.assert_allclose(x.T @ j_matrix(n) @ x, j_matrix(rank), atol=1e-14)


def test_the_point_spreads_like_columns_of_the_full_cayley_transform():
    n, rank, rng = 200, 10, np.random.default_rng(0)
    a, b, c = rng.standard_normal((3, n, n))
    omega = np.block([[a, (b + b.T) / 2], [(c + c.T) / 2, -a.T]])
    omega /= 2 * np.linalg.norm(omega)
    eye = np.eye(2 * n)
    basis = eye[:, np.r_[:rank, n : n + rank]]
    full = (eye + omega) @ np.linalg.solve(eye - omega, basis)
    spread = np.linalg.norm(datasets.symplectic_point(n, rank, random_state=rng) - basis)
    assert spread == pytest.approx(np.linalg.norm(full - basis), rel=0.03)


def test_type_two_has_rank_forty_and_needs_no_square_matrix():
    tracemalloc.start()
    snapshots = datasets.symplectic_snapshots(5000, 60, kind=2, random_state=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert snapshots.shape == (10_000, 60)
    assert np.linalg.matrix_rank(snapshots) == 40
    assert peak < 10 * snapshots.nbytes


@pytest.mark.parametrize("n", [31, 32])
def test_the_wave_follows_its_hamiltonian(n):
    snapshots, times, hamiltonian = datasets.wave_snapshots(n, 9, duration=3.0)
    flow = j_matrix(n) @ hamiltonian.toarray()
    exact = np.column_stack([expm(t * flow) @ snapshots[:, 0] for t in times])
    np.testing.assert_allclose(snapshots, exact, atol=1e-12)
    energy = np.sum(snapshots * (hamiltonian @ snapshots), axis=0)
    np.testing.assert_allclose(energy, energy[0], rtol=1e-12)
    assert np.abs(snapshots[:, -1] - snapshots[:, 0]).max() > 0.5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: datasets.synthetic_cells(3, 4), "n_clusters is too large"),
        (lambda: datasets.synthetic_cells(30, 4, 5), "n_features must be at least 10"),
        (lambda: datasets.unit_columns(1, 4), "n_samples must be at least 2"),
        (lambda: datasets.symplectic_point(3, 4), "rank is too large"),
        (lambda: datasets.symplectic_snapshots(3, kind="II"), "kind must be 1 or 2"),
        (lambda: datasets.unit_columns(3, 4, random_state=-1), "random_state"),
        (lambda: datasets.wave_snapshots(speed=0), "speed must be positive"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
