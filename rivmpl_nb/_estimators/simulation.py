"""The flow z' = J H z through a set of states: the time between them, and a reduced model's error.

`steps` always holds the time from each state to the next. A negative one starts a new trajectory.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from scipy import linalg, optimize

from .. import _validate
from .._linalg import Matrix

_NEW_TRAJECTORY = -1.0
# Krylov dimensions, each with the share of the way between two states that the flow may miss. A
# small space sees only a short time, and may take a near return for the arrival, so it is strict.
# The last leaves room for the error of the integrator that made the states.
_ATTEMPTS = (32, 1e-3), (128, 1e-2), (512, 0.25)
_SAME_STEP = 1e-6  # a relative change in the energy of a step that rounding can explain
_ENERGY_JUMP = 0.2  # a relative change in the energy of a state that no integrator explains
_SCAN_ANGLE = 0.1  # how far a state turns between two times of the scan; coarser misses arrivals


def symplectic_inverse(basis: Matrix) -> Matrix:
    """J^T V^T J"""
    return _poisson(_poisson(basis).T)


def simulation_error(basis: Matrix, hamiltonian: Any, states: Matrix, steps: np.ndarray) -> float:
    """Of the reduced system, run from the first state of each trajectory, relative to `states`."""
    system = _poisson(basis.T @ (hamiltonian @ basis))
    propagator = cache(lambda step: linalg.expm(step * system))
    reduced = states @ symplectic_inverse(basis).T
    with np.errstate(over="ignore", invalid="ignore"):  # an indefinite energy lets it blow up
        for i in np.flatnonzero(steps >= 0):
            reduced[i + 1] = propagator(steps[i]) @ reduced[i]
        error = np.linalg.norm(reduced @ basis.T - states) / (np.linalg.norm(states) or 1.0)
    return float(error) if np.isfinite(error) else np.inf


def time_steps(time_step: Any, hamiltonian: Any, states: Matrix) -> np.ndarray:
    """The user's `time_step` for each pair of states, or what the flow says if that is None."""
    pairs = len(states) - 1
    if not pairs:
        raise ValueError("a simulation needs at least two states, but X has one sample")
    if time_step is None:
        return _inferred_steps(hamiltonian, states / (np.abs(states).max() or 1.0))
    if np.ndim(time_step) == 0:
        return np.full(pairs, _validate.positive("time_step", time_step))
    steps = _validate.dense("time_step", time_step, vector_as_column=True)
    if steps.shape != (pairs, 1) or not (steps > 0).any():
        raise ValueError(
            f"time_step must be a number, or the {pairs} times between the rows of X with at "
            f"least one of them positive, but has the shape {np.shape(time_step)} and the "
            f"maximum {steps.max():g}"
        )
    return steps[:, 0].copy()


def _poisson(x: Matrix) -> Matrix:
    """J x"""
    half = len(x) // 2
    return np.concatenate([x[half:], -x[:half]])


def _inferred_steps(hamiltonian: Any, states: Matrix) -> np.ndarray:
    def energies(rows: Matrix) -> np.ndarray:
        return (rows.T * (hamiltonian @ rows.T)).sum(axis=0)

    moves = np.diff(states, axis=0)
    levels, lengths = energies(states), energies(moves)
    steps, measured, lost = np.zeros(len(moves)), 0, 0
    for i in np.flatnonzero(moves.any(axis=1)).tolist():
        # The flow keeps the energy of a difference of states, so even steps are measured once.
        if steps[measured] > 0 and abs(lengths[i] - lengths[measured]) <= _SAME_STEP * lengths[i]:
            steps[i] = steps[measured]
        elif abs(levels[i + 1] - levels[i]) < _ENERGY_JUMP * levels[i]:
            steps[i], measured = _arrival(hamiltonian, states[i], states[i + 1], lengths[i]), i
        else:
            steps[i] = _NEW_TRAJECTORY
        lost += int(steps[i] < 0)
        if lost > 2 + i // 2:  # each failure has cost a long search
            break
    if lost >= (steps > 0).sum():
        raise ValueError(
            "the rows of X do not follow each other under z' = J H z, so the time between them "
            "is unknown. Check that they are in order of time, and that the hamiltonian is their "
            "system's. If so, give time_step, which is always needed where energies can be negative"
        )
    return steps


def _arrival(hamiltonian: Any, start: np.ndarray, end: np.ndarray, length: float) -> float:
    """The time at which the flow from `start` reaches `end`, whose difference has this energy."""
    level, pull = start @ (hamiltonian @ start), hamiltonian @ end
    for size, allowed in _ATTEMPTS:
        space, couplings = _lanczos(hamiltonian, start / np.sqrt(level), size)
        if not len(couplings) or length <= 0:
            break
        # In these modes, the product of `end` with the state at time t is a sum of oscillations.
        frequencies, modes = linalg.eigh_tridiagonal(np.zeros(len(space)), couplings)
        weights = np.sqrt(level) * modes[0] * ((space @ pull / 1j ** np.arange(len(space))) @ modes)
        scan = np.arange(0, 2 * size, _SCAN_ANGLE) / couplings[0]
        misses = [
            (time, abs(level + end @ pull - 2 * product) / length)
            for time, product in _peaks(weights, frequencies, scan)
        ]
        # A periodic state arrives again and again. The first time that is as good as any counts.
        best = min((miss for _, miss in misses), default=np.inf)
        if best <= allowed**2:
            return next(time for time, miss in misses if miss <= 10 * best + 1e-9)
    return _NEW_TRAJECTORY


def _lanczos(hamiltonian: Any, start: np.ndarray, size: int) -> tuple[Matrix, np.ndarray]:
    """Rows that are orthonormal in the energy, in which J H is skew with this subdiagonal."""
    space, couplings = np.empty((min(size, len(start)), len(start))), list[float]()
    space[0] = start
    for known in range(1, len(space)):
        new = _poisson(hamiltonian @ space[known - 1])
        before = new @ (hamiltonian @ new)
        for _ in range(2):
            new -= (space[:known] @ (hamiltonian @ new)) @ space[:known]
        if (energy := new @ (hamiltonian @ new)) <= 1e-12 * abs(before):
            break
        couplings.append(np.sqrt(energy))
        space[known] = new / couplings[-1]
    return space[: len(couplings) + 1], np.array(couplings)


def _peaks(
    weights: np.ndarray, frequencies: np.ndarray, scan: np.ndarray
) -> Iterator[tuple[float, float]]:
    """The times and values of the local maxima of `sum(weights * exp(i frequencies t))`."""

    def wave(time: Any, amplitudes: np.ndarray) -> Any:
        return (np.exp(1j * np.multiply.outer(time, frequencies)) @ amplitudes).real

    rates = 1j * frequencies * weights
    rising = wave(scan, rates) > 0
    for i in np.flatnonzero(rising[:-1] & ~rising[1:]):
        if wave(scan[i], rates) * wave(scan[i + 1], rates) <= 0:  # rounding can differ from above
            time = optimize.brentq(wave, scan[i], scan[i + 1], (rates,), xtol=1e-14 * scan[1])
            yield time, wave(time, weights)
