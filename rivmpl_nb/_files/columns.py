"""The formats of data frames and of machine learning: Parquet, Feather, ARFF and libsvm."""

import io
import re
from dataclasses import replace
from typing import IO, Any

import numpy as np

from . import labels
from .cells import to_number
from .matrix import (
    DataFileError,
    NamedMatrix,
    Request,
    checked_values,
    find_columns,
    optional_module,
)


def read_parquet(stream: IO[bytes], request: Request) -> NamedMatrix:
    parquet = optional_module("pyarrow.parquet", "Parquet files")
    return _from_arrow(parquet.ParquetFile(stream).read(use_threads=False), request)


def read_feather(stream: IO[bytes], request: Request) -> NamedMatrix:
    ipc = optional_module("pyarrow.ipc", "Feather files")
    return _from_arrow(ipc.open_file(stream).read_all(), request)


def _from_arrow(table: Any, request: Request) -> NamedMatrix:
    from pyarrow import types

    pandas = table.schema.pandas_metadata or {}
    kinds = {column["name"]: column["pandas_type"] for column in pandas.get("columns", [])}

    def converted(name: str, column: Any) -> tuple[str, np.ndarray]:
        if types.is_decimal(column.type) or types.is_boolean(column.type):
            column = column.cast("float64")
        is_category = types.is_dictionary(column.type) or kinds.get(name) == "categorical"
        return name, column.to_numpy().astype(object) if is_category else column.to_numpy()

    columns = list(map(converted, table.column_names, table.columns))
    # pandas stores its index as the last columns, unless that is a plain range.
    index = pandas.get("index_columns", [])
    if parts := [values for name, values in columns if name in index]:
        names = np.array([" ".join(map(str, row)) for row in zip(*parts, strict=True)])
        heading = next(name for name, _ in columns if name in index)
        columns = [(heading, names), *(column for column in columns if column[0] not in index)]
    return _from_columns(columns, request)


def read_arff(stream: IO[bytes], request: Request) -> NamedMatrix:
    from scipy.io import arff

    text = io.TextIOWrapper(stream, encoding="utf-8").read()
    if re.search(r"^\s*@data\s+(%.*\s+)*\{", text, re.IGNORECASE | re.MULTILINE):
        raise DataFileError("the file is sparse ARFF; save it as dense ARFF, libsvm or CSV")
    records, meta = arff.loadarff(io.StringIO(text))
    columns, settled = [], [*request.keep_columns, *request.drop_columns]
    for name in meta.names():
        values = records[name]
        if values.dtype.kind == "S":
            values = np.char.decode(values)
            # Categories such as {0, 1} are data, except for the last attribute, Weka's class.
            if all(to_number(category, ".") is not None for category in set(values)):
                if name == meta.names()[-1] and name not in settled:
                    raise DataFileError(
                        f"the last attribute, {name!r}, could be the class or data; pass "
                        f"{labels.option('drop', name)} or {labels.option('keep', name)}"
                    )
                values = values.astype(float)
        columns.append((name, values))
    return _from_columns(columns, request)


def read_libsvm(stream: IO[bytes], request: Request) -> NamedMatrix:
    from sklearn.datasets import load_svmlight_file

    lines = io.BytesIO(stream.read().replace(b"\r", b"\n"))
    values = load_svmlight_file(lines, multilabel=True)[0]
    notes = ("left out the label that starts each line",)
    return NamedMatrix(checked_values(values, "the matrix"), notes=notes)


def _from_columns(columns: list[tuple[str, np.ndarray]], request: Request) -> NamedMatrix:
    """As in a text table, the first column may hold names, and the others must hold numbers."""
    dropped = find_columns(request.drop_columns, [name for name, _ in columns], named=True)
    has_names = request.row_names
    if has_names is None:
        has_names = bool(columns) and columns[0][1].dtype.kind not in "biuf"
    places = [j for j in range(has_names, len(columns)) if j not in dropped]
    if not places:
        raise DataFileError("there is no column of numbers")
    if text := [columns[j][0] for j in places if columns[j][1].dtype.kind not in "biuf"]:
        advice = " ".join(labels.option("drop", name) for name in text)
        raise DataFileError(f"column {text[0]!r} does not hold numbers; pass {advice}")
    for name, values in (columns[j] for j in places):
        if (bad := np.flatnonzero(~np.isfinite(values))).size:
            raise DataFileError(
                f"column {name!r} has a missing or infinite value in row {bad[0] + 1}; fill it "
                f"in, or pass {labels.option('drop', name)}"
            )
    headings = tuple(columns[j][0] for j in places)
    matrix = NamedMatrix(
        checked_values(np.column_stack([columns[j][1] for j in places]), "the table"),
        tuple(map(str, columns[0][1])) if has_names and 0 not in dropped else None,
        headings,
        (f"column {columns[0][0]!r} holds row names",) if has_names and 0 not in dropped else (),
    )
    where = [f"column {j + 1}" for j in places]
    if labels.starts_with_identifiers(matrix, headings, where, places[0] == 0, request):
        return _from_columns(columns, replace(request, row_names=True))
    return matrix
