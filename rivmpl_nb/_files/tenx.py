"""10x Genomics output, which has a row for each feature and a column for each cell.

It is a Matrix Market file beside lists of barcodes and features, or the same in an HDF5 group.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy import sparse

from .matrix import DataFileError, NamedMatrix, Request, checked_values
from .matrix_market import read_matrix_market
from .text import to_utf8, unpacked

# Counts of antibodies or peaks are on other scales, so Cell Ranger analyses each kind by itself.
DEFAULT_FEATURES = "Gene Expression"
_ALL_FEATURES = "all"
_CELL_RANGER_COMMENT = rb"\n%metadata_json:.*software_version"


def find_matrix(folder: Path) -> Path:
    """The matrix file in a folder, or in the only folder below it that has one."""
    for below in "", "*/", "*/*/":
        paths = sorted(p for end in ("", ".gz") for p in folder.glob(f"{below}*matrix*.mtx{end}"))
        # A file that was unpacked beside itself counts once.
        found = {str(p).removesuffix(".gz"): p for p in paths if not p.name.startswith(".")}
        if len(found) > 1:
            choices = ", ".join(map(str, found.values()))
            raise DataFileError(f"the folder holds several matrices; name one of {choices}")
        if found:
            return found.popitem()[1]
    raise DataFileError("cannot be read: it is a folder with no 10x matrix.mtx; name a file")


def read_matrix_file(stream: IO[bytes], request: Request) -> NamedMatrix:
    """Any Matrix Market file, with the names that 10x's lists beside it give."""
    text = stream.read()
    matrix = NamedMatrix(read_matrix_market(text))
    rows, columns = matrix.values.shape
    lists = lists_beside(request.path)
    barcodes = [cells[0] for cells in _read_list(lists.get("barcodes"))]
    features = _read_list(lists.get("features") or lists.get("genes"))
    # A square matrix without features that fit is a graph of the cells.
    if len(barcodes) == columns and (len(features) == rows or rows != columns):
        matrix = replace(matrix, column_names=tuple(barcodes), samples_in_columns="cells")
    elif len(barcodes) == rows:
        names = _feature_names(features) if len(features) == columns else None
        return _single_kind(NamedMatrix(matrix.values, tuple(barcodes), names), request)
    elif re.search(_CELL_RANGER_COMMENT, text[:1000]):
        matrix = replace(matrix, samples_in_columns="cells")
    elif barcodes and "matrix" in request.path.name and request.transpose is None:
        raise DataFileError(
            f"the matrix is {rows} x {columns}, which does not fit the {len(barcodes)} barcodes "
            "beside it; pass --transpose if the cells are its columns, or else --no-transpose"
        )
    else:
        return _single_kind(matrix, request)
    for kind, listed, count in ("barcodes", barcodes, columns), ("features", features, rows):
        if len(listed) != count:
            matrix = matrix.noting(f"no list of {count} {kind} lies beside it")
    if len(features) != rows:
        return _single_kind(matrix, request)
    kinds = [cells[2] if len(cells) > 2 else DEFAULT_FEATURES for cells in features]
    matrix = replace(matrix, row_names=_feature_names(features))
    return _of_one_kind(matrix, kinds, request.variable or _ALL_FEATURES)


def is_matrix(group: Any) -> bool:
    return all(name in group for name in ("barcodes", "data", "indices", "indptr", "shape"))


def read_groups(groups: Mapping[str, Any], request: Request) -> NamedMatrix:
    """Cell Ranger 3 and later write one group, and earlier versions one for each genome."""
    variable = request.variable
    if variable not in groups and len(groups) > 1:
        raise DataFileError(
            f"the file holds several genomes; choose with --variable from {', '.join(groups)}"
        )
    name = variable if variable and variable in groups else next(iter(groups))
    group = groups[name]
    parts = tuple(group[part][()] for part in ("data", "indices", "indptr"))
    counts = sparse.csc_array(parts, shape=tuple(group["shape"][()]))
    if "features" in group:
        ids, symbols, kinds = (
            strings(group["features"][k]) for k in ("id", "name", "feature_type")
        )
    else:
        ids, symbols = strings(group["genes"]), strings(group["gene_names"])
        kinds = (DEFAULT_FEATURES,) * len(ids)
    names = _feature_names(list(zip(ids, symbols, strict=True)))
    values = checked_values(counts, "the matrix")
    matrix = NamedMatrix(values, names, strings(group["barcodes"]), samples_in_columns="cells")
    return _of_one_kind(
        matrix, kinds, variable if variable and variable != name else DEFAULT_FEATURES
    )


def strings(data_set: Any) -> tuple[str, ...]:
    items = data_set[()].tolist()
    return tuple(i.decode(errors="replace") if isinstance(i, bytes) else str(i) for i in items)


def lists_beside(matrix: Path) -> dict[str, Path]:
    """`barcodes.tsv` and its like, by kind. Archives put a sample's name around all three."""
    stem, found = matrix.name.removesuffix(".gz").removesuffix(".mtx"), dict[str, Path]()
    for kind in "barcodes", "features", "genes":
        names = [re.sub("matrix(?!.*matrix)", kind, stem)] if "matrix" in stem else []
        names += [f"{stem}.{kind}", f"{stem}_{kind}", kind]
        for name, suffix in product(names, (".tsv", ".tsv.gz", ".txt", ".txt.gz")):
            if (path := matrix.parent / (name + suffix)).is_file():
                found.setdefault(kind, path)
    return found


def _read_list(path: Path | None) -> list[list[str]]:
    if path is None:
        return []
    try:
        with open(path, "rb") as file:
            lines = to_utf8(unpacked(file).read(), None, []).decode().splitlines()
    except DataFileError as error:
        raise DataFileError(f"{path.name}: {error}") from error
    return [[c.strip(' "') for c in line.strip().split("\t")] for line in lines if line.strip()]


def _feature_names(features: Sequence[Sequence[str]]) -> tuple[str, ...]:
    """The symbols, each followed by its identifier where it is not unique."""
    symbols = [cells[:2][-1] for cells in features]
    counts = Counter(symbols)
    return tuple(
        symbol if counts[symbol] == 1 or symbol == cells[0] else f"{symbol} ({cells[0]})"
        for symbol, cells in zip(symbols, features, strict=True)
    )


def _single_kind(matrix: NamedMatrix, request: Request) -> NamedMatrix:
    if request.variable not in (None, DEFAULT_FEATURES, _ALL_FEATURES):
        raise DataFileError("--variable does not apply, as this format holds a single matrix")
    return matrix


def _of_one_kind(matrix: NamedMatrix, kinds: Sequence[str], wanted: str) -> NamedMatrix:
    present = list(dict.fromkeys(kinds))
    if len(present) == 1 and wanted in (*present, DEFAULT_FEATURES, _ALL_FEATURES):
        return matrix
    choices = ", ".join(map(repr, [*present, _ALL_FEATURES]))
    if wanted not in (*present, _ALL_FEATURES):
        raise DataFileError(f"there are no {wanted!r} features; give --variable one of {choices}")
    kept = np.flatnonzero([wanted in (kind, _ALL_FEATURES) for kind in kinds])
    names = matrix.row_names and tuple(matrix.row_names[i] for i in kept)
    note = f"read {wanted!r} features; --variable chooses from {choices}"
    return replace(matrix, values=matrix.values[kept], row_names=names).noting(note)
