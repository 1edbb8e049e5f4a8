"""Group the samples in the rows of a file by sparse spectral clustering."""

import argparse
from collections.abc import Callable

from . import arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "-k",
        "--clusters",
        type=_number_or("auto", int),
        required=True,
        metavar="N",
        help="the number of clusters, or 'auto' to take it from the graph's spectrum",
    )
    add(
        "--lam",
        type=_number_or("scale", float),
        help="the sparsity weight, or 'scale' to take it from the graph (default: 'scale' up to "
        "1,000 samples, and 0 for more)",
    )
    add("--neighbors", type=int, metavar="N", help="of each sample in the graph (default 12)")
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--precomputed", action="store_true", help="the file is an affinity matrix")
    arguments.add_standardize(kind)
    add("--seed", type=int, default=0, metavar="N", help="for k-means (default 0)")
    add(
        "--predict",
        metavar="FILE",
        help="label the new samples of this file with the clusters found, and write those labels",
    )
    output = arguments.add_shared(parser, "the labels", "clusters")
    output.add_argument("--embedding", dest="sample_output", metavar="FILE", help="write X here")
    parser.set_defaults(tol=1e-3)  # the estimator's, at which the labels have settled


def _number_or(word: str, kind: type) -> Callable[[str], object]:
    def parse(text: str) -> object:
        try:
            return text if text == word else kind(text)
        except ValueError:
            fault = f"expected {kind.__name__} or {word!r}, got {text!r}"
            raise argparse.ArgumentTypeError(fault) from None

    parse.__name__ = kind.__name__  # by which argparse knows a type
    return parse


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
            lambda: Table(model.embedding_, data.row_names, numbered("x", model.n_clusters_)),
            lambda ax: plots.clusters(model.embedding_, labels, ax=ax),
        )

    def predict(model: SparseSpectralClustering, new: NamedMatrix) -> Table:
        return Table(model.predict(new.values)[:, None] + 1, new.row_names, ["cluster"])

    if args.precomputed and args.neighbors is not None:
        raise ValueError("--neighbors does not apply to a --precomputed affinity")
    model = SparseSpectralClustering(
        args.clusters,
        affinity="precomputed" if args.precomputed else "nearest_neighbors",
        n_neighbors=args.neighbors,
        random_state=args.seed,
    )
    try:
        return analyze(args, model, describe, predict)
    except MemoryError as error:
        raise MemoryError(str(error).replace("lam=0", "--lam 0")) from error
