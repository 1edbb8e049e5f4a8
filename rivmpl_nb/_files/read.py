"""From a path and the user's options to a matrix with one sample a row."""

import io
import os
from dataclasses import fields, replace
from pathlib import Path
from typing import IO, Any

from . import formats, tenx
from .matrix import DataFileError, NamedMatrix, Request, find_columns
from .text import to_utf8, unpacked

_FOR_EVERY_FORMAT = ("path", "drop_columns", "keep_columns", "transpose")


def read_matrix(path: str | os.PathLike[str], **options: Any) -> NamedMatrix:
    """Read a matrix and its names from a file, gzipped or not, or from a 10x folder.

    The options are the fields of `Request`. Anything that the user can put right raises
    `DataFileError`, whose message starts with the path and names options by their flags.
    """
    request = Request(Path(path), **options)
    try:
        _check_values(request)
        matrix = _read(request)
    except DataFileError as error:
        raise DataFileError(f"{path}: {error}") from error.__cause__
    except OSError as error:
        raise DataFileError(f"{path}: cannot be read: {error.strerror or error}") from error
    except MemoryError as error:
        raise DataFileError(f"{path}: the matrix that it declares is too large") from error
    if matrix.samples_in_columns and request.transpose is not False:
        note = f"the {matrix.samples_in_columns} are in the file's columns"
        return matrix.noting(note).transposed()
    return matrix.transposed() if request.transpose else matrix


def sources(path: str | os.PathLike[str]) -> list[Path]:
    """The files that `read_matrix` may open, which no output must replace."""
    path = Path(path)
    try:
        matrix = tenx.find_matrix(path) if path.is_dir() else path
    except DataFileError:
        return [path]
    return [matrix, *tenx.lists_beside(matrix).values()] if ".mtx" in matrix.name else [matrix]


def _check_values(request: Request) -> None:
    if request.decimal not in (None, ".", ","):
        raise DataFileError(f"--decimal must be '.' or ',', not {request.decimal!r}")
    if request.skip_lines is not None and request.skip_lines < 0:
        raise DataFileError(f"--skip-lines must be 0 or more, not {request.skip_lines}")


def _read(request: Request) -> NamedMatrix:
    notes: list[str] = []
    if request.path.is_dir():
        folder, request = request.path, replace(request, path=tenx.find_matrix(request.path))
        notes.append(f"read {request.path.relative_to(folder)}")
        request = replace(request, variable=request.variable or tenx.DEFAULT_FEATURES)
    with open(request.path, "rb") as file:
        stream = unpacked(file)
        form = formats.binary_format(stream, request)
        if form is None:
            text = to_utf8(stream.read(), request.encoding, notes)
            form, stream = formats.text_format(text, request), io.BytesIO(text)
        _check_applies(request, form)
        matrix = _run(form, stream, request)
    if request.drop_columns and "drop_columns" not in form.options:
        headings = matrix.column_names or [str(j + 1) for j in range(matrix.values.shape[1])]
        dropped = find_columns(request.drop_columns, headings, bool(matrix.column_names))
        matrix = matrix.without_columns(dropped)
    return replace(matrix, notes=(*notes, *matrix.notes))


def _check_applies(request: Request, form: formats.Format) -> None:
    for field in fields(request):
        value = getattr(request, field.name)
        if value is field.default or field.name in (*_FOR_EVERY_FORMAT, *form.options):
            continue
        if field.name == "variable":
            raise DataFileError("--variable does not apply, as this format holds a single matrix")
        flag = ("--no-" if value is False else "--") + field.name.replace("_", "-")
        raise DataFileError(f"{flag} applies to text tables, not to {form.name} files")


def _run(form: formats.Format, stream: IO[bytes], request: Request) -> NamedMatrix:
    try:
        return form.read(stream, request)
    except (DataFileError, MemoryError):
        raise
    except Exception as error:
        if form.failure is None:
            raise
        # Other projects' readers meet bad input with nearly every type of exception.
        raise DataFileError(f"not a readable {form.name} file ({error}); {form.failure}") from error
