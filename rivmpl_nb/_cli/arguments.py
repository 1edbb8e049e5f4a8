"""The options that the commands on a data file share."""

import argparse
import re

# The estimators' parameters, as a message should call them here.
_FLAGS = {
    "n_clusters": "--clusters",
    "n_components": "--components",
    "n_modes": "--modes",
    "n_neighbors": "--neighbors",
    "n_threads": "--threads",
    "random_state": "--seed",
    "X": "the data",
    **{
        name: "--" + name.replace("_", "-")
        for name in ("lam", "rho", "tol", "max_iter", "max_features")
    },
}
_FILE_HELP = (
    "a text table, a 10x folder, a GEO file, or a .npy, .npz, .mat, .mtx, .h5ad, .h5, .loom, "
    "Parquet, Feather, ARFF or libsvm file"
)
READER_OPTIONS = (
    "variable",
    "drop_columns",
    "keep_columns",
    "transpose",
    "delimiter",
    "decimal",
    "encoding",
    "header",
    "row_names",
    "skip_lines",
)


def with_flags(message: object) -> str:
    return re.sub(r"\w+", lambda word: _FLAGS.get(word[0], word[0]), str(message))


def add_shared(parser: argparse.ArgumentParser, table: str, plot: str) -> argparse._ArgumentGroup:
    """Returns the group of output options. `table` and `plot` are the command's main ones."""
    parser.add_argument("file", help=_FILE_HELP)
    add = parser.add_argument
    add("--tol", type=float, default=1e-6, help="the certificate's tolerance (default %(default)g)")
    add("--max-iter", type=int, metavar="N", help="the limit on iterations")
    add("--threads", type=int, metavar="N", help="for a large solve (default: the available cores)")

    add = parser.add_argument_group("reading").add_argument
    add("--variable", metavar="NAME", help="the matrix to read, if the file holds several")
    add(
        "--drop-column",
        action="append",
        default=[],
        dest="drop_columns",
        metavar="NAME",
        help="leave out this column of the file, such as one of labels; can be repeated",
    )
    add(
        "--keep-column",
        action="append",
        default=[],
        dest="keep_columns",
        metavar="NAME",
        help="this column is data, although it looks like identifiers or classes; can be repeated",
    )
    add(
        "--transpose",
        action=argparse.BooleanOptionalAction,
        help="the samples are the file's columns (the default for 10x, loom and GEO)",
    )

    add = parser.add_argument_group("text tables (inferred unless given)").add_argument
    add("--delimiter", metavar="CHAR", help="between cells: a character, 'tab' or 'space'")
    add("--decimal", metavar="MARK", help="the decimal mark, '.' or ','")
    add("--encoding", metavar="NAME", help="such as utf-8 or cp1250")
    add("--header", action=argparse.BooleanOptionalAction, help="the first row holds names")
    add("--row-names", action=argparse.BooleanOptionalAction, help="the first column holds names")
    add("--skip-lines", type=int, metavar="N", help="ignore the first N lines")

    output = parser.add_argument_group("output")
    add = output.add_argument
    add("-o", "--output", metavar="FILE", help=f"write {table} here, not to standard output")
    add("--json", action="store_true", help=f"print the summary and {table} as JSON")
    add("-q", "--quiet", action="store_true", help="no progress bar, notes or summary")
    add("--plot", metavar="FILE", help="draw a .png, .pdf or .svg file")
    add(
        "--plot-kind",
        action="append",
        choices=[plot, "convergence", "path"],
        help=f"what to draw (default {plot}); repeat it for several panels",
    )
    parser.set_defaults(main_plot=plot)
    return output


def add_standardize(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--standardize",
        action="store_true",
        help="scale each feature to unit variance, as features in different units need",
    )
