"""The formats of data frames and of machine learning: Parquet, Feather and libsvm."""

import io
from collections.abc import Collection
from dataclasses import replace
from typing import IO, Any

import numpy as np

from . import labels
from .cells import is_missing, to_number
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
    nominal = {
        field.name
        for field in table.schema
        if types.is_dictionary(field.type) or kinds.get(field.name) == "categorical"
    }

    def converted(name: str, column: Any) -> tuple[str, np.ndarray]:
        if types.is_decimal(column.type) or types.is_boolean(column.type):
            column = column.cast("float64")
        return name, column.to_numpy().astype(object) if name in nominal else column.to_numpy()

    columns = list(map(converted, table.column_names, table.columns))
    # pandas stores its index as the last columns, unless that is a plain range.
    index = pandas.get("index_columns", [])
    if parts := [values for name, values in columns if name in index]:
        names = np.array([" ".join(map(str, row)) for row in zip(*parts, strict=True)])
        heading = next(name for name, _ in columns if name in index)
        columns = [(heading, names), *(column for column in columns if column[0] not in index)]
    return from_columns(columns, {name for name in nominal if name not in index}, request)


def read_libsvm(stream: IO[bytes], request: Request) -> NamedMatrix:
    from sklearn.datasets import load_svmlight_file

    lines = io.BytesIO(stream.read().replace(b"\r", b"\n"))
    values = load_svmlight_file(lines, multilabel=True)[0]
    notes = ("left out the label that starts each line",)
    return NamedMatrix(checked_values(values, "the matrix"), notes=notes)


def from_columns(
    columns: list[tuple[str, np.ndarray]], nominal: Collection[str], request: Request
) -> NamedMatrix:
    """As in a text table, the first column may hold names, and the others must hold numbers.

    The file declares the `nominal` columns to hold categories, which arrive as text or objects.
    """
    dropped = find_columns(request.drop_columns, [name for name, _ in columns], named=True)
    columns = _with_kept_categories(columns, nominal, request)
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
        return from_columns(columns, nominal, replace(request, row_names=True))
    return matrix


def _with_kept_categories(
    columns: list[tuple[str, np.ndarray]], nominal: Collection[str], request: Request
) -> list[tuple[str, np.ndarray]]:
    """Categories such as {1, 2, 3} count as words, unless the user says that they are data."""
    columns, unsettled = list(columns), []
    for j, (name, values) in enumerate(columns):
        if name not in nominal or name in request.drop_columns or (j == 0 and request.row_names):
            continue
        cells = list(map(str, values))
        if any(to_number(cell, ".") is None and not is_missing(cell) for cell in set(cells)):
            continue
        if name in request.keep_columns or (j == 0 and request.row_names is False):
            columns[j] = name, np.array([to_number(cell, ".") for cell in cells], dtype=float)
        else:
            unsettled.append(name)
    # Alone in the first column they name the rows, as words would.
    if unsettled and unsettled != [columns[0][0]]:
        drop, keep = (
            " ".join(labels.option(verb, name) for name in unsettled) for verb in ("drop", "keep")
        )
        raise DataFileError(
            f"column {unsettled[-1]!r} is declared to hold categories, which could be classes or "
            f"data; pass {drop} or {keep}"
        )
    return columns
