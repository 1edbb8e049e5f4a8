"""The Gene Expression Omnibus: series matrices, and SOFT files of a data set or of a family.

Each has its metadata on lines that start with ^, ! or #, and tables between marks such as
`!dataset_table_begin` and `!dataset_table_end`. Probes are rows, and samples columns.
"""

import math
import re
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from .cells import is_missing, to_number
from .matrix import DataFileError, NamedMatrix, Request, find_columns
from .text import Record, TableText

SIGNATURE = rb'\s*"?(?:![Ss]eries_\w|\^(?:DATABASE|DATASET|SERIES|SAMPLE|PLATFORM) ?=)'
_KINDS = "series_matrix|dataset|sample"
_MARK = re.compile(rf"!({_KINDS})_table_(begin|end)", re.IGNORECASE)


class _Table(NamedTuple):
    kind: str
    sample: str  # The latest ^SAMPLE above it.
    rows: Iterator[Record]


def has_end_mark(text: bytes) -> bool:
    return bool(re.match(SIGNATURE, text) and re.search(f"!({_KINDS})_table_end".encode(), text))


def read_geo(stream: IO[bytes], request: Request) -> NamedMatrix:
    decimal, samples, blocks = request.decimal or ".", list[str](), []
    for table in _tables(stream.read()):
        if (header := next(table.rows, None)) is None:
            continue
        columns = _value_columns(table, header)
        probes, rows = [], []
        for record in table.rows:
            probes.append(record.cells[0])
            rows.append(np.array(_numbers(record, columns, len(header.cells), decimal)))
        if rows:
            samples += columns.values()
            blocks.append((probes, np.array(rows)))
    if not blocks:
        raise DataFileError(
            "this GEO file holds no table of values; those of a sequencing study are in its "
            "supplementary files"
        )
    probes, values = blocks[0] if len(blocks) == 1 else _joined(blocks)
    matrix = NamedMatrix(values, tuple(probes), tuple(samples), samples_in_columns="GEO samples")
    return _complete(matrix.without_columns(find_columns(request.drop_columns, samples, True)))


def _records(text: bytes) -> Iterator[Record]:
    if b"\t" not in text:  # It went through a spreadsheet.
        yield from TableText(text, max(",;", key=lambda s: text.count(s.encode()))).records()
        return
    # Not as CSV, because the metadata and the annotations have stray quotes.
    for number, line in enumerate(TableText(text, "\t").lines(), 1):
        if line.strip():
            yield Record(number, [cell.strip(' "\r\n') for cell in line.split("\t")])


def _tables(text: bytes) -> Iterator[_Table]:
    records, sample = _records(text), ""

    def rows(begin: Record) -> Iterator[Record]:
        for record in records:
            if _MARK.match(record.cells[0]):
                return
            yield record
        raise DataFileError(
            f"the table that starts at line {begin.line} has no end mark, so the file was cut "
            f"short; download it again, or pass --skip-lines {begin.line} --row-names --transpose "
            "to read what is there as a plain table"
        )

    for record in records:
        if record.cells[0].upper().startswith("^SAMPLE"):
            sample = record.cells[0].partition("=")[2].strip()
        elif (mark := _MARK.match(record.cells[0])) and mark[2].lower() == "begin":
            yield _Table(mark[1].lower(), sample, rows(record))


def _value_columns(table: _Table, header: Record) -> dict[int, str]:
    """The sample in each column that holds values. The others annotate the probes."""
    named = {j: name for j, name in enumerate(header.cells) if j and name}
    if table.kind == "sample":
        named = {j: table.sample for j, name in named.items() if name.upper() == "VALUE"}
    elif table.kind == "dataset":
        named = {j: name for j, name in named.items() if re.fullmatch(r"GSM\d+", name)}
    if not named:
        raise DataFileError(f"line {header.line} heads no column of a sample's values")
    return named


def _numbers(record: Record, columns: dict[int, str], width: int, decimal: str) -> list[float]:
    """NaN stands for a missing value."""
    if any(record.cells[width:]):
        raise DataFileError(f"line {record.line} has more cells than the {width} of its header")
    cells = record.cells + [""] * (width - len(record.cells))
    if decimal == ".":
        try:
            return [float(cells[j]) for j in columns]
        except ValueError:
            pass
    row, other = [], "," if decimal == "." else "."
    for j, sample in columns.items():
        value = math.nan if is_missing(cells[j]) else to_number(cells[j], decimal)
        # GEO has no thousands separators, so the other mark is a decimal one.
        if value is None or other in cells[j]:
            fits = to_number(cells[j], other) is not None
            raise DataFileError(
                f"line {record.line}, column {j + 1} ({sample!r}): {cells[j]!r} is not a number; "
                + (f"pass --decimal {other} if that is the decimal mark" if fits else "correct it")
            )
        row.append(value)
    return row


def _joined(blocks: list[tuple[list[str], np.ndarray]]) -> tuple[list[str], np.ndarray]:
    """A family has a table for each sample, and they need not list the probes alike."""
    probes = list(dict.fromkeys(probe for names, _ in blocks for probe in names))
    place = {probe: i for i, probe in enumerate(probes)}
    parts = []
    for names, values in blocks:
        if len(set(names)) < len(names):
            raise DataFileError("a sample lists a probe twice; use the series matrix file")
        parts.append(np.full((len(probes), values.shape[1]), np.nan))
        parts[-1][[place[name] for name in names]] = values
    return probes, np.hstack(parts)


def _complete(matrix: NamedMatrix) -> NamedMatrix:
    """Most of these files have probes without values, and nobody edits one by hand."""
    assert matrix.row_names and matrix.column_names
    missing = ~np.isfinite(matrix.values)
    kept = np.flatnonzero(~missing.any(axis=1))
    lost = f"{len(missing) - len(kept)} of {len(missing)} probes"
    if 2 * len(kept) < len(missing):
        worst = missing.sum(axis=0).argmax()
        raise DataFileError(
            f"{lost} have missing values, and {matrix.column_names[worst]} lacks the most, "
            f"{missing[:, worst].sum()}; pass --drop-column {matrix.column_names[worst]}, or fill "
            "them in"
        )
    notes = (f"left out {lost}, which have missing values",) if missing.any() else ()
    probes = tuple(matrix.row_names[i] for i in kept)
    return NamedMatrix(matrix.values[kept], probes, matrix.column_names, notes, "GEO samples")
