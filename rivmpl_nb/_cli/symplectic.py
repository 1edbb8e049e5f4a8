"""Find a symplectic reduced basis. Each row of the file is a state: n positions, then n momenta.
For snapshots in columns, pass --transpose."""

import argparse
import os
from typing import Any

from . import arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-k", "--modes", type=int, required=True, metavar="N", help="the basis has 2 N vectors")
    add("--lam", type=float, default=0.0, help="the sparsity weight (default 0)")
    add(
        "--hamiltonian",
        metavar="FILE",
        help="the matrix H of the system z' = J H z whose trajectory the rows are: report the "
        "simulation error, and keep the complex SVD if that simulates better",
    )
    add("--time-step", type=float, metavar="T", help="between the rows (default: from H)")
    output = arguments.add_shared(parser, "the basis", "loadings")
    output.add_argument(
        "--reduced", dest="sample_output", metavar="FILE", help="write the reduced states here"
    )


def run(args: argparse.Namespace) -> int:
    from .. import SymplecticBasis, plots
    from .._files import DataFileError, NamedMatrix
    from .analysis import Findings, Table, analyze, numbered

    def describe(model: SymplecticBasis, data: NamedMatrix) -> Findings:
        names = numbered("q", args.modes) + numbered("p", args.modes)
        return Findings(
            f"{len(model.basis_) // 2} positions and momenta reduced to {args.modes}, with a "
            f"relative projection error of {model.projection_error_:.3g}\n{_verdict(model)}",
            {
                "projection_error": model.projection_error_,
                "simulation_error": _finite(model.simulation_error_),
                "svd_simulation_error": _finite(model.svd_simulation_error_),
                "basis_source": model.basis_source_,
            },
            Table(model.basis_, data.column_names, names),
            lambda: Table(model.transform(data.values), data.row_names, names),
            lambda ax: plots.loadings(model.basis_.T, max_features=None, ax=ax),
            penalized_term=1,
        )

    model = SymplecticBasis(args.modes, hamiltonian=_hamiltonian(args), time_step=args.time_step)
    try:
        return analyze(args, model, describe)
    except DataFileError:
        raise
    except ValueError as error:
        raise ValueError(str(error).replace("time_step", "--time-step")) from error


def _hamiltonian(args: argparse.Namespace) -> Any:
    from .._files import DataFileError, read_matrix

    if args.hamiltonian is None:
        if args.time_step is not None:
            raise ValueError("--time-step needs --hamiltonian")
        return None
    try:
        matrix = read_matrix(args.hamiltonian)
    except DataFileError as error:
        # The reader's advice names options, and those describe the file of states.
        raise DataFileError(
            f"--hamiltonian takes a file of one matrix that needs no reading options, such as "
            f".npy or .mtx. {error}"
        ) from error
    for path in filter(None, (args.output, args.sample_output, args.plot)):
        if os.path.exists(path) and os.path.samefile(path, args.hamiltonian):
            raise ValueError(f"{path} is the input of --hamiltonian; choose another name")
    return matrix.values


def _verdict(model: Any) -> str:
    if model.simulation_error_ is None:
        return "only the projection is optimized; pass --hamiltonian if the basis is for simulation"
    error = f"relative simulation error {model.simulation_error_:.3g}"
    if model.basis_source_ == "solve":
        return f"{error}, against {model.svd_simulation_error_:.3g} for the complex SVD"
    return f"{error}; the basis is the complex SVD, which simulates better than the solve's"


def _finite(error: float | None) -> float | None:
    """JSON has no infinity, which is the error of a simulation that blew up."""
    return None if error == float("inf") else error
