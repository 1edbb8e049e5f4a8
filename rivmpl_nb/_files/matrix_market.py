"""Matrix Market. SciPy reads the numbers, once what it would misread in silence is ruled out."""

import io
import re
from typing import Any

import numpy as np
import scipy.io
from scipy import sparse

from .matrix import DataFileError, checked_values

_BANNER = re.compile(
    rb"%%?matrixmarket matrix (coordinate|array) "
    rb"(real|double|(?:unsigned-)?integer|pattern|complex) "
    rb"(general|symmetric|skew-symmetric|hermitian)"
)
_COMMENTS = re.compile(rb"\s*+(?:%.*+\s*+)*+")
_REAL = rb"[+-]?+(?:(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?+\d++)?+|(?i:nan|infinity|inf))"
_VALUE = {"pattern": [], "real": [_REAL], "double": [_REAL]}


def read_matrix_market(text: bytes) -> np.ndarray | sparse.csr_array:
    if b"\n" not in text:
        text = text.replace(b"\r", b"\n")
    text = text.rstrip() + b"\n"
    storage, field, symmetry = _banner(text)
    size_at = _end_of(_COMMENTS, text, 0)
    entries_at = text.find(b"\n", size_at) + 1
    size = text[size_at:entries_at].split()
    expected = _entry_count(size, storage, symmetry)
    _check_entries(text, entries_at, storage, field)
    entries = re.sub(rb"\n\s+", b"\n", b"\n" + text[entries_at:])
    if (found := entries.count(b"\n") - 1) != expected:
        cause = "it was cut short" if found < expected else "correct its first lines"
        raise DataFileError(f"the file has {found} of its {expected} entries; {cause}")

    head = f"%%MatrixMarket matrix {storage} {field} {symmetry}\n".encode() + b" ".join(size)
    # SciPy refuses a plus sign before a number, and an exponent needs none.
    matrix = scipy.io.mmread(io.BytesIO(head + entries.replace(b"+", b"")))
    if symmetry != "general" and storage == "coordinate":
        _check_one_triangle(matrix, entries)
    return checked_values(matrix, "the matrix")


def _banner(text: bytes) -> list[str]:
    line = b" ".join(text[:200].lstrip().partition(b"\n")[0].split())
    if not (match := _BANNER.match(line.lower())):
        raise DataFileError(
            f"line 1: {line.decode(errors='replace')!r} does not declare a matrix, as "
            "'%%MatrixMarket matrix coordinate real general' does"
        )
    if match[2] == b"complex":
        raise DataFileError("the matrix holds complex numbers, not real numbers")
    return [word.decode() for word in match.groups()]


def _entry_count(size: list[bytes], storage: str, symmetry: str) -> int:
    parts = "rows, columns and entries" if storage == "coordinate" else "rows and columns"
    if len(size) != 2 + (storage == "coordinate") or not all(map(bytes.isdigit, size)):
        raise DataFileError(f"the line after the comments must give the numbers of {parts}")
    rows, columns, *entries = map(int, size)
    if symmetry != "general" and rows != columns:
        raise DataFileError(f"a {symmetry} matrix must be square, but this is {rows} x {columns}")
    if entries or symmetry == "general":
        return entries[0] if entries else rows * columns
    return rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2


def _check_entries(text: bytes, start: int, storage: str, field: str) -> None:
    """SciPy reads 1,5 as 1, and an integer 2.5 as 2."""
    indices = [rb"\d++"] * 2 if storage == "coordinate" else []
    entry = rb"[ \t]++".join(indices + _VALUE.get(field, [rb"[+-]?+\d++"]))
    end = _end_of(re.compile(rb"(?:[ \t]*+(?:" + entry + rb")?+[ \t\r]*+\n)*+"), text, start)
    if end < len(text):
        line = text.count(b"\n", 0, end) + 1
        found = text[end : end + 60].splitlines()[0].decode(errors="replace")
        raise DataFileError(f"line {line}: {found!r} is not a valid {storage} {field} entry")


def _check_one_triangle(matrix: Any, entries: bytes) -> None:
    """SciPy mirrors every entry, so a matrix that is listed in full would be doubled."""
    if sparse.csr_array(matrix).nnz == matrix.nnz:
        return
    pairs = {(int(i), int(j)) for i, j in re.findall(rb"\n(\d+)\s+(\d+)", entries)}
    if both := sorted((i, j) for i, j in pairs if i < j and (j, i) in pairs):
        raise DataFileError(
            f"the matrix is declared symmetric, but lists both {both[0]} and {both[0][::-1]}; "
            "if it is listed in full, change the last word of line 1 to 'general'"
        )


def _end_of(pattern: re.Pattern[bytes], text: bytes, start: int) -> int:
    match = pattern.match(text, start)
    return match.end() if match else start
