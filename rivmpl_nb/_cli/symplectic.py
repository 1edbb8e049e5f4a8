"""Find a symplectic reduced basis. Each row of the file is a state: n positions, then n momenta.
For snapshots in columns, pass --transpose."""

import argparse

from . import arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-k", "--modes", type=int, required=True, metavar="N", help="the basis has 2 N vectors")
    add("--lam", type=float, default=0.0, help="the sparsity weight (default 0)")
    output = arguments.add_shared(parser, "the basis", "loadings")
    output.add_argument(
        "--reduced", dest="sample_output", metavar="FILE", help="write the reduced states here"
    )


def run(args: argparse.Namespace) -> int:
    from .. import SymplecticBasis, plots
    from .._files import NamedMatrix
    from .analysis import Findings, Table, analyze, numbered

    def describe(model: SymplecticBasis, data: NamedMatrix) -> Findings:
        names = numbered("q", args.modes) + numbered("p", args.modes)
        return Findings(
            f"{len(model.basis_) // 2} positions and momenta reduced to {args.modes}, with a "
            f"relative projection error of {model.projection_error_:.3g}",
            {"projection_error": model.projection_error_},
            Table(model.basis_, data.column_names, names),
            lambda: Table(model.transform(data.values), data.row_names, names),
            lambda ax: plots.loadings(model.basis_.T, max_features=None, ax=ax),
            penalized_term=1,
        )

    return analyze(args, SymplecticBasis(args.modes), describe)
