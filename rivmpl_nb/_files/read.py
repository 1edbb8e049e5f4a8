"""Recognise a file's format and read its matrix."""

import gzip
import io
import os
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

from . import arrays
from .matrix import DataFileError, NamedMatrix, find_columns
from .table import read_table


class _Format(NamedTuple):
    name: str
    suffix: str
    signatures: tuple[bytes, ...]
    has_variables: bool
    read: Callable[[IO[bytes], Any], NamedMatrix]


_ARRAY_FORMATS = [
    _Format("NumPy", ".npy", (b"\x93NUMPY",), False, arrays.read_npy),
    _Format("NumPy archive", ".npz", (b"PK\x03\x04", b"PK\x05\x06"), True, arrays.read_npz),
    _Format("MATLAB", ".mat", (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"), True, arrays.read_mat),
    _Format("Matrix Market", ".mtx", (b"%%MatrixMarket",), False, arrays.read_matrix_market),
    _Format("AnnData", ".h5ad", (b"\x89HDF",), True, arrays.read_h5ad),
]
_UNSUPPORTED = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which is never loaded",
    (b"\xd0\xcf\x11\xe0",): "an Excel workbook",
    (b"RDX2\n", b"RDX3\n", b"X\n\0\0"): "an R data file",
    (b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "compressed, but not with gzip",
}


def read_matrix(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    drop_columns: Sequence[str] = (),
    transpose: bool = False,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    row_names: bool | None = None,
    skip_lines: int | None = None,
) -> NamedMatrix:
    """Read a matrix and its names from a table or an array file, gzipped or not.

    An option left as None is inferred. Those after `transpose` are for text tables. They and
    `drop_columns` describe the file before it is transposed. Anything that the user can put right
    raises `DataFileError`, whose message starts with the path and names options by their flags.
    """
    table_options: dict[str, Any] = {
        "delimiter": delimiter,
        "decimal": decimal,
        "encoding": encoding,
        "header": header,
        "row_names": row_names,
        "skip_lines": skip_lines,
    }
    try:
        with open(path, "rb") as file:
            suffix = Path(os.fspath(path).lower().removesuffix(".gz")).suffix
            matrix = _read(_unpacked(file), suffix, variable, drop_columns, table_options)
    except DataFileError as error:
        raise DataFileError(f"{path}: {error}") from error.__cause__
    except OSError as error:
        raise DataFileError(f"{path}: cannot be read: {error.strerror or error}") from error
    except MemoryError as error:
        raise DataFileError(f"{path}: too large for the memory, or damaged") from error
    return matrix.transposed() if transpose else matrix


def _unpacked(file: io.BufferedReader) -> IO[bytes]:
    """A seekable stream of the content, also for a pipe or a gzipped file."""
    if not file.peek(2).startswith(b"\x1f\x8b"):
        return file if file.seekable() else io.BytesIO(file.read())
    try:
        with gzip.GzipFile(fileobj=file) as unzipped:
            return io.BytesIO(unzipped.read())
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise DataFileError(f"the gzip data is damaged or cut short ({error})") from error


def _read(
    stream: IO[bytes],
    suffix: str,
    variable: str | None,
    drop_columns: Sequence[str],
    table_options: dict[str, Any],
) -> NamedMatrix:
    form = _recognise(stream, suffix)
    if variable is not None and not (form and form.has_variables):
        raise DataFileError("--variable does not apply, as this format holds a single matrix")
    if form is None:
        return read_table(stream.read(), drop_columns=drop_columns, **table_options)
    for option, value in table_options.items():
        if value is not None:
            flag = ("--no-" if value is False else "--") + option.replace("_", "-")
            raise DataFileError(f"{flag} applies to text tables, not to {form.name} files")
    try:
        matrix = form.read(stream, variable)
    except (DataFileError, MemoryError):
        raise
    except Exception as error:
        # These libraries meet damaged input with nearly every type of exception.
        raise DataFileError(
            f"not a readable {form.name} file; it may be damaged or cut short ({error})"
        ) from error
    if not drop_columns:
        return matrix
    headings = matrix.column_names or [str(j + 1) for j in range(matrix.values.shape[1])]
    return matrix.without_columns(find_columns(drop_columns, headings, bool(matrix.column_names)))


def _recognise(stream: IO[bytes], suffix: str) -> _Format | None:
    """The array format, by content and then by suffix, or None for a text table."""
    start = stream.read(32)
    stream.seek(0)
    if not start:
        raise DataFileError("the file is empty")
    for signatures, description in _UNSUPPORTED.items():
        if start.startswith(signatures):
            raise DataFileError(f"the file is {description}; save the matrix as CSV or .npy")
    by_content = [form for form in _ARRAY_FORMATS if start.startswith(form.signatures)]
    by_suffix = [form for form in _ARRAY_FORMATS if form.suffix == suffix]
    return next(iter(by_content + by_suffix), None)
