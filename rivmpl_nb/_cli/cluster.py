"""Group the samples in the rows of a file by sparse spectral clustering."""

import argparse

from . import arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-k", "--clusters", type=int, required=True, metavar="N", help="the number of clusters")
    add("--lam", type=float, help="the sparsity weight (default: from the graph)")
    add("--neighbors", type=int, metavar="N", help="of each sample in the graph (default 12)")
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--precomputed", action="store_true", help="the file is an affinity matrix")
    arguments.add_standardize(kind)
    add("--seed", type=int, default=0, metavar="N", help="for k-means (default 0)")
    output = arguments.add_shared(parser, "the labels", "clusters")
    output.add_argument("--embedding", dest="sample_output", metavar="FILE", help="write X here")
    parser.set_defaults(tol=1e-3)  # the estimator's, at which the labels have settled


def run(args: argparse.Namespace) -> int:
    import numpy as np

    from .. import SparseSpectralClustering, plots
    from .._files import NamedMatrix
    from .analysis import Findings, Table, analyze, numbered

    def describe(model: SparseSpectralClustering, data: NamedMatrix) -> Findings:
        labels = model.labels_ + 1  # from 1, like the rows; 0 is no cluster
        unlinked, *sizes = np.bincount(labels).tolist()
        headline = f"{len(sizes)} clusters of {', '.join(map(str, sizes))} samples"
        return Findings(
            headline + (f"; {unlinked} in none, with the label 0" if unlinked else ""),
            {"cluster_sizes": sizes},
            Table(labels[:, None], data.row_names, ["cluster"]),
            lambda: Table(model.embedding_, data.row_names, numbered("x", args.clusters)),
            lambda ax: plots.clusters(model.embedding_, labels, ax=ax),
        )

    if args.precomputed and args.neighbors is not None:
        raise ValueError("--neighbors does not apply to a --precomputed affinity")
    model = SparseSpectralClustering(
        args.clusters,
        affinity="precomputed" if args.precomputed else "nearest_neighbors",
        n_neighbors=args.neighbors,
        random_state=args.seed,
    )
    try:
        return analyze(args, model, describe)
    except MemoryError as error:
        raise MemoryError(str(error).replace("lam=0", "--lam 0")) from error
