"""SymplecticBasis with lam=0 beside pyMOR's bases, on a wave equation. Needs the extra `bench`.

A cell holds a basis's projection error, its simulation error and the CPU seconds to find it. Both
errors are relative to the snapshots, and are recomputed here: the simulation runs the reduced
Hamiltonian system from the first snapshot to the last. A basis of k modes has 2k columns. All is on
one thread. Where pyMOR refuses to return a basis, the reason is below the table.
"""

import time
import warnings
from functools import partial
from typing import Any

import numpy as np
from pymor.algorithms.symplectic import psd_complex_svd, psd_svd_like_decomp
from pymor.core.exceptions import AccuracyError
from pymor.core.logger import set_log_levels
from pymor.vectorarrays.block import BlockVectorSpace
from pymor.vectorarrays.numpy import NumpyVectorSpace
from scipy.linalg import expm
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

import rivmpl_nb as rv
from rivmpl_nb.datasets import WaveSnapshots

from ..baseline.models import SymplecticStiefel, symplectic_inverse
from ..measure import parser_for, print_header, print_row

MAX_ITER = 300  # a solve that this stops prints a warning


def pymor(method: Any, wave: WaveSnapshots, modes: int) -> np.ndarray:
    half = NumpyVectorSpace(len(wave.snapshots) // 2)
    states = BlockVectorSpace([half, half]).from_numpy(wave.snapshots)
    return method(states, 2 * modes).to_array().to_numpy()


def ours(simulating: bool, wave: WaveSnapshots, modes: int) -> np.ndarray:
    hamiltonian = wave.hamiltonian if simulating else None
    model = rv.SymplecticBasis(modes, max_iter=MAX_ITER, hamiltonian=hamiltonian)
    basis = model.fit(wave.snapshots.T).basis_
    assert SymplecticStiefel().infeasibility(basis) < 1e-8, "the basis is not symplectic"
    return basis


METHODS = {
    "`psd_complex_svd`": partial(pymor, psd_complex_svd),
    "`psd_svd_like_decomp`": partial(pymor, psd_svd_like_decomp),
    "Ours": partial(ours, False),
    "Ours with `hamiltonian`": partial(ours, True),
}


def errors_of(basis: np.ndarray, wave: WaveSnapshots) -> list[float]:
    projected = symplectic_inverse(basis) @ wave.snapshots
    poisson = np.kron([[0, 1], [-1, 0]], np.eye(basis.shape[1] // 2))
    system = poisson @ basis.T @ (wave.hamiltonian @ basis)
    simulated = np.transpose([expm(t * system) @ projected[:, 0] for t in wave.times])
    size = np.linalg.norm(wave.snapshots)
    return [np.linalg.norm(basis @ each - wave.snapshots) / size for each in (projected, simulated)]


def cell(title: str, wave: WaveSnapshots, modes: int, repeats: int, failures: list[str]) -> str:
    seconds = []
    for _ in range(repeats):
        started = time.process_time()
        try:
            basis = METHODS[title](wave, modes)
        except AccuracyError as reason:
            failures.append(f"{title}, {modes} modes to time {wave.times[-1]:g}: {reason!r}")
            return "raises"
        seconds.append(time.process_time() - started)
    return " / ".join(
        [*(f"{error:.3g}" for error in errors_of(basis, wave)), f"{min(seconds):.2f}"]
    )


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--modes", type=int, nargs="+", default=[2, 5, 10, 20])
    parser.add_argument(
        "--durations", type=float, nargs="+", default=[3, 10], help="a wave goes round in 10"
    )
    parser.add_argument("--points", type=int, default=500, help="of the grid")
    parser.add_argument("--snapshots", type=int, default=200)
    parser.add_argument("--repeats", type=int, default=3, help="the best time counts")
    args = parser.parse_args()
    set_log_levels({"pymor": "ERROR"})
    warnings.simplefilter("always", ConvergenceWarning)
    ours(False, rv.datasets.wave_snapshots(20, 10), 1)  # compiles

    print_header("Duration", "Modes", *METHODS)
    failures: list[str] = []
    with threadpool_limits(1):
        for duration in args.durations:
            wave = rv.datasets.wave_snapshots(args.points, args.snapshots, duration=duration)
            for k in args.modes:
                cells = (cell(title, wave, k, args.repeats, failures) for title in METHODS)
                print_row(f"{duration:g}", k, *cells)
    print("", *failures, sep="\n")


if __name__ == "__main__":
    main()
