"""Delimited text tables, as people save them."""

import io
import math
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import IO

import numpy as np

from . import labels
from .cells import is_missing, is_numeric, to_name, to_number
from .labels import Verdict
from .layout import Layout, find_layout
from .matrix import DataFileError, NamedMatrix, Request
from .text import Record, TableText, split_text

_TOTAL_LABELS = ("total", "totals", "grand total", "sum")


def read_table(stream: IO[bytes], request: Request) -> NamedMatrix:
    notes: list[str] = []
    text = split_text(stream.read(), request.delimiter, request.skip_lines or 0, notes)
    matrix, layout = _parse(text, request, notes)
    if (
        request.header is None
        and layout.column_names is None
        and _has_header(matrix, layout, request)
    ):
        request = replace(request, header=True)
        matrix, layout = _parse(text, request, notes)

    # Without a header, a column goes by its number in the file.
    places = [j for j in range(layout.has_row_names, layout.width) if j not in layout.dropped]
    headings = matrix.column_names or [str(layout.margin + j + 1) for j in places]
    where = [f"line {layout.first_line}, column {layout.margin + j + 1}" for j in places]
    if labels.starts_with_identifiers(matrix, headings, where, places[0] == 0, request):
        return read_table(io.BytesIO(text.data), replace(request, row_names=True))
    return matrix


def _has_header(matrix: NamedMatrix, layout: Layout, request: Request) -> bool:
    """Whether the first row of numbers is a header. The user is asked unless that is clear."""
    assert isinstance(matrix.values, np.ndarray)
    verdict = labels.judge_first_row(matrix.values, matrix.row_names)
    # A header would change the meaning of the columns' numbers.
    if verdict is Verdict.UNCLEAR or (verdict is Verdict.LABELS and request.drop_columns):
        raise DataFileError(
            f"line {layout.first_line} could be a header or data, as it runs "
            f"{labels.excerpt(matrix.values[0])}, unlike the rows below it; pass --header or "
            "--no-header"
        )
    return verdict is Verdict.LABELS


def _parse(text: TableText, request: Request, earlier: list[str]) -> tuple[NamedMatrix, Layout]:
    notes = list(earlier)
    layout = find_layout(text, request.header, request.row_names, request.drop_columns, notes)
    decimal = request.decimal or _find_decimal(text, layout, notes)

    numbers, names = array("d"), []
    first = layout.margin + layout.has_row_names
    gaps, next_line = [], layout.first_line
    for record in _body(text, layout):
        _check_bounds(record, layout, text.delimiter)
        numbers.fromlist(_parse_row(record, first, layout, decimal))
        _check_complete(record, layout)
        if layout.has_row_names:
            names.append(to_name(record.cells[layout.margin]))
        elif record.line > next_line:
            gaps.append(next_line)
        next_line = record.line + 1
    values = np.frombuffer(numbers).reshape(-1, layout.width - layout.has_row_names)

    if gaps:  # With no names to go by, a skipped row shifts the numbering of the results.
        notes.append(f"skipped blank rows among the data, first at line {gaps[0]}")
    if _ends_with_totals(values, names, layout.column_names or ()):
        notes.append(f"left out line {next_line - 1}, which holds the column totals")
        values, names = values[:-1], names[:-1]
    row_names_kept = None if 0 in layout.dropped else tuple(names) or None
    matrix = NamedMatrix(values, row_names_kept, layout.column_names).without_columns(
        [j - layout.has_row_names for j in layout.dropped if j >= layout.has_row_names]
    )
    for kind, given in [("row", matrix.row_names), ("column", matrix.column_names)]:
        if repeated := [name for name, count in Counter(given).items() if count > 1]:
            notes.append(f"some {kind} names are repeated, such as {repeated[0]!r}")
    return matrix.noting(*notes), layout


def _body(text: TableText, layout: Layout) -> Iterator[Record]:
    """The rows of numbers. Dropped cells read 0, so that the others keep their places."""
    dropped = [layout.margin + j for j in layout.dropped]
    for line, cells in text.records():
        if line >= layout.first_line:
            for column in dropped:
                if column <= len(cells):  # An empty last cell has been cut off.
                    cells[column : column + 1] = ["0"]
            yield Record(line, cells)


def _find_decimal(text: TableText, layout: Layout, notes: list[str]) -> str:
    """The decimal mark, from the first number that can be read in one way only."""
    first = layout.margin + layout.has_row_names
    doubtful = None
    for line, cells in _body(text, layout):
        joined = "".join(cells[first:])
        if "," not in joined and ("." not in joined or text.delimiter == ","):
            if "." in joined:
                return "."
            continue
        for column, cell in enumerate(cells[first:], first):
            point, comma = to_number(cell, "."), to_number(cell, ",")
            if point == comma:
                continue
            if comma is None:
                return "."
            if point is None:
                notes.append("the decimal mark is a comma")
                return ","
            doubtful = doubtful or (line, column, cell.strip(), point, comma)
    if doubtful is None:
        return "."

    line, column, cell, point, comma = doubtful
    mark = "," if "," in cell else "."
    # Semicolons go with decimal commas, and other delimiters with decimal points.
    if (mark == ",") == (text.delimiter == ";"):
        notes.append(f"read {mark!r} in {cell} as the decimal mark; --decimal changes that")
        return mark
    raise DataFileError(
        f"{_place(line, column, layout)}: {cell} could mean {point:g} or {comma:g}; "
        "pass --decimal . or --decimal ,"
    )


def _check_bounds(record: Record, layout: Layout, delimiter: str) -> None:
    line, cells = record
    end = layout.margin + layout.width
    name = cells[min(layout.margin, len(cells) - 1)]
    if ("\n" in name or "\r" in name) and name.count(delimiter) >= max(layout.width - 1, 1):
        raise DataFileError(f"line {line}: an unclosed quote runs into the lines below")
    if len(cells) > end:
        raise DataFileError(
            f"line {line}, column {end + 1}: the row has {len(cells)} cells, but {end} were "
            "expected; put quotes around names that hold the delimiter, or pass --delimiter"
        )
    if layout.margin and "".join(cells[: layout.margin]).strip():
        raise DataFileError(f"line {line} has a value to the left of the table; remove it")


def _check_complete(record: Record, layout: Layout) -> None:
    line, cells = record
    end = layout.margin + layout.width
    if len(cells) < end:
        raise DataFileError(
            f"{_place(line, len(cells), layout)}: missing value, as the row ends after "
            f"{len(cells)} of {end} cells; complete or remove the line, and check that the "
            "file was not cut short"
        )


def _parse_row(record: Record, first: int, layout: Layout, decimal: str) -> list[float]:
    cells = record.cells[first:]
    # float() is quick, but it also takes 1_000, nan, inf and a point among decimal commas.
    joined = "".join(cells)
    if "_" not in joined and (decimal == "." or "." not in joined):
        try:
            plain = cells if decimal == "." else [cell.replace(",", ".") for cell in cells]
            row = list(map(float, plain))
            if math.isfinite(sum(row)):
                return row
        except ValueError:
            pass
    row = []
    for column, cell in enumerate(cells, first):
        value = to_number(cell, decimal)
        if value is None:
            fault = _describe_fault(cell.strip(), decimal, is_first=column == layout.margin)
            raise DataFileError(f"{_place(record.line, column, layout)}: {fault}")
        row.append(value)
    return row


def _describe_fault(cell: str, decimal: str, is_first: bool) -> str:
    shown = repr(cell if len(cell) <= 40 else cell[:40] + "...")
    if is_missing(cell):
        fault = f"missing or infinite value {shown}" if cell else "missing value"
        advice = "fill it in, or remove its row or column"
    elif any(to_number(cell, mark) is not None for mark in ".,"):
        fault = f"{shown} does not fit the decimal mark {decimal!r}"
        advice = "use one mark throughout, or pass --decimal"
    elif is_numeric(cell):
        fault, advice = f"{shown} is not a plain finite number", "save it without signs or units"
    else:
        fault = f"{shown} is not a number"
        advice = "correct it, pass --drop-column, or check --delimiter and --skip-lines"
    names_hint = " (pass --row-names if this column holds names)" if is_first else ""
    return f"{fault}; {advice}{names_hint}"


def _place(line: int, column: int, layout: Layout) -> str:
    index = column - layout.margin - layout.has_row_names
    named = f" ({layout.column_names[index]!r})" if layout.column_names and index >= 0 else ""
    return f"line {line}, column {column + 1}{named}"


def _ends_with_totals(values: np.ndarray, names: list[str], headings: Sequence[str]) -> bool:
    if len(names) <= 2 or names[-1].lower().rstrip(":") not in _TOTAL_LABELS:
        return False
    sums = values[:-1].sum(axis=0)
    # A spreadsheet's automatic sum takes in a heading that is a number.
    above = [to_number(heading, ".") or 0.0 for heading in headings] or 0.0
    rounding = 1e-2
    return any(np.allclose(total, values[-1], rounding) for total in (sums, sums + above))
