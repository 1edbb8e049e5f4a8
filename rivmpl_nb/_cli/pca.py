"""Find sparse principal components of the samples in the rows of a file."""

import argparse

from . import arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-k", "--components", type=int, required=True, metavar="N", help="how many to find")
    add(
        "--model",
        choices=["group", "robust"],
        default="group",
        help="group (default): the components share their features; robust: each has its own zeros",
    )
    add(
        "--rho", type=float, help="the robust model's weight of robustness (default: from the data)"
    )
    add = parser.add_mutually_exclusive_group().add_argument
    add("--lam", type=float, help="the sparsity weight (default: from the data)")
    add("--max-features", type=int, metavar="N", help="the number of features to keep")
    arguments.add_standardize(parser)
    output = arguments.add_shared(parser, "the loadings", "loadings")
    output.add_argument(
        "--scores", dest="sample_output", metavar="FILE", help="write the scores here"
    )


def run(args: argparse.Namespace) -> int:
    from .. import GroupSparsePCA, RobustSparsePCA, plots
    from .._files import NamedMatrix
    from .analysis import Findings, Table, analyze, numbered

    def describe(model: GroupSparsePCA | RobustSparsePCA, data: NamedMatrix) -> Findings:
        shares, used = model.explained_variance_ratio_, int(model.support_.sum())
        names = numbered("PC", args.components)
        span, added = f"{model.span_variance_ratio_:.1%}", f"{shares.sum():.1%}"
        each = ", ".join(f"{share:.1%}" for share in shares)
        if span == added:
            explained = f"{span} of the variance ({each})"
        else:
            explained = (
                f"{span} of the variance in the span of the components; their scores are "
                f"correlated, and add up to {added} if what they share counts once ({each})"
            )
        return Findings(
            f"{used} features explain {explained}",
            {
                "features_used": used,
                "explained_variance": model.explained_variance_.tolist(),
                "explained_variance_ratio": shares.tolist(),
                "span_variance_ratio": model.span_variance_ratio_,
            },
            Table(model.components_.T, data.column_names, names),
            lambda: Table(model.transform(data.values), data.row_names, names),
            lambda ax: plots.loadings(model.components_, data.column_names, ax=ax),
        )

    if args.model == "robust":
        robust = RobustSparsePCA(args.components, rho=args.rho, max_features=args.max_features)
        return analyze(args, robust, describe)
    if args.rho is not None:
        raise ValueError("--rho applies to --model robust only")
    return analyze(args, GroupSparsePCA(args.components, max_features=args.max_features), describe)
