"""Weka's ARFF, in its dense form.

SciPy's reader guesses the padding and the quotes of all rows from the first, and takes neither
strings nor categories beyond ASCII.
"""

import io
import re
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from .cells import is_missing, to_number
from .columns import from_columns
from .matrix import DataFileError, NamedMatrix, Request

_QUOTED = r"""'(?:\\.|[^'\\])*+'|"(?:\\.|[^"\\])*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\{{.*\}}|\w+)", re.IGNORECASE)
# A value, and what ends it: a comma or a tab, or the end of the row, where a comment may follow.
_VALUE = re.compile(rf" *+({_QUOTED}|[^,\t]*?)(?:\s*+(,)\s*+|\s++%.*|\s*+$| *+(\t)\s*+)")
_NUMERIC = ("numeric", "real", "integer")
_TEXT = ("string", "date")

_Lines = Iterator[tuple[int, str]]


class _Attribute(NamedTuple):
    name: str
    is_numeric: bool
    categories: frozenset[str] | None  # Of a nominal one.


def read_arff(stream: IO[bytes], request: Request) -> NamedMatrix:
    stripped = enumerate(map(str.strip, io.TextIOWrapper(stream, encoding="utf-8")), 1)
    lines = ((number, line) for number, line in stripped if line and not line.startswith("%"))
    attributes = list(_attributes(lines))
    rows = [_row(number, line, attributes, request) for number, line in lines]
    if not rows:
        raise DataFileError("there are no rows below @data")
    columns = [
        (attribute.name, np.array(values))
        for attribute, values in zip(attributes, zip(*rows, strict=True), strict=True)
    ]
    return from_columns(columns, {a.name for a in attributes if a.categories}, request)


def _attributes(lines: _Lines) -> Iterator[_Attribute]:
    """Consumes the lines up to @data."""
    for number, line in lines:
        if line.lower().startswith("@data"):
            return
        if not line.lower().startswith("@attribute"):
            continue
        declared = _ATTRIBUTE.match(line)
        if declared and declared[2].startswith("{"):
            yield _Attribute(_unquoted(declared[1]), False, frozenset(_values(declared[2][1:-1])))
        elif declared and declared[2].lower() in (*_NUMERIC, *_TEXT):
            yield _Attribute(_unquoted(declared[1]), declared[2].lower() in _NUMERIC, None)
        else:
            raise DataFileError(
                f"line {number}: an ARFF attribute needs a name, and then numeric, string, date or "
                "{categories}; correct it, or save the matrix as CSV"
            )
    raise DataFileError("the ARFF file has no @data line; it may be cut short")


def _row(
    number: int, line: str, attributes: list[_Attribute], request: Request
) -> list[float | str]:
    if line.startswith("{"):
        raise DataFileError("the file is sparse ARFF; save it as dense ARFF, libsvm or CSV")
    cells = _values(line)
    if len(cells) != len(attributes):
        raise DataFileError(
            f"line {number} has {len(cells)} values for {len(attributes)} attributes; separate "
            "them by commas, and write ? for a missing one"
        )
    row: list[float | str] = []
    for cell, (name, is_numeric, categories) in zip(cells, attributes, strict=True):
        value = to_number(cell, ".") if is_numeric else cell
        if value is None or (categories and cell not in categories):
            if not is_missing(cell) and name not in request.drop_columns:
                expected = "a number" if is_numeric else "one of its categories"
                raise DataFileError(f"line {number}: {cell!r} in {name!r} is not {expected}")
        row.append(np.nan if value is None else value)
    return row


def _values(line: str) -> list[str]:
    values, line = [], line.strip()
    for match in _VALUE.finditer(line):
        values.append(_unquoted(match[1]))
        if not (match[2] or match[3]) or match.end() == len(line):
            break
    return values


def _unquoted(text: str) -> str:
    is_quoted = text.startswith(("'", '"')) and re.fullmatch(_QUOTED, text)
    return re.sub(r"\\(.)", r"\1", text[1:-1]) if is_quoted else text
