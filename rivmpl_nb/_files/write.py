"""Output files, which appear whole or not at all."""

import csv
import gzip
import io
import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np
from scipy import sparse

from .cells import escape_name
from .layout import NAME_LABEL
from .matrix import DataFileError


@contextmanager
def atomic_write(path: str | os.PathLike[str], mode: Literal["w", "wb"] = "w") -> Iterator[IO[Any]]:
    """Open a file that replaces `path` only if the block succeeds. Text is UTF-8.

    A replaced file keeps its permissions, and a link stays a link. Failures of the file system
    raise `DataFileError`.
    """
    text: dict[str, Any] = {"encoding": "utf-8", "newline": ""} if mode == "w" else {}
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            # A device or a pipe must not be replaced. A folder fails here, before any work.
            with open(path, mode, **text) as file:
                yield file
            return
        target = Path(os.path.realpath(path))
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError("the file is read-only")
        # Not tempfile, whose files only their owner can read.
        draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(6)}.tmp")
        try:
            with open(draft, mode.replace("w", "x"), **text) as file:
                if target.exists():
                    shutil.copymode(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise DataFileError(f"{path}: cannot be written: {error.strerror or error}") from error


def write_table(
    path: str | os.PathLike[str],
    values: Any,
    *,
    row_names: Sequence[object] | None = None,
    column_names: Sequence[object] | None = None,
) -> None:
    """Write a matrix, or a vector as one column, so that `read_matrix` gets it back exactly.

    The suffixes .tsv, .tab and .txt give tabs and any other commas, and a final .gz compresses.
    Rows or columns with no names are numbered from 1. Integers stay integers.
    """
    name = os.fspath(path).lower()
    delimiter = "\t" if name.removesuffix(".gz").endswith((".tsv", ".tab", ".txt")) else ","
    with atomic_write(path, "wb") as file:
        # With no name or time in the gzip header, equal tables give equal files.
        packed = gzip.GzipFile("", "wb", 6, file, mtime=0) if name.endswith(".gz") else None
        with packed or nullcontext(file) as stream:
            stream.writelines(table_lines(values, row_names, column_names, delimiter))


def table_lines(
    values: Any,
    row_names: Sequence[object] | None,
    column_names: Sequence[object] | None,
    delimiter: str = ",",
) -> Iterator[bytes]:
    """The content of `write_table`."""
    values = values if sparse.issparse(values) else np.asarray(values)
    if values.ndim not in (1, 2) or values.dtype.kind not in "biuf":
        raise ValueError(f"values must be a real matrix, not {values.dtype} of {values.shape}")
    values = values.reshape(-1, 1) if values.ndim == 1 else values
    values = values.astype(np.int8) if values.dtype == bool else values
    rows = _labels(row_names, values.shape[0], "row_names")
    columns = _labels(column_names, values.shape[1], "column_names")
    if sparse.issparse(values):
        values = (row.toarray().ravel() for row in sparse.csr_matrix(values))

    yield _line([NAME_LABEL, *columns], delimiter)
    for label, row in zip(rows, values, strict=True):
        yield _line([label, *row.tolist()], delimiter)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise now, before a long computation, what `atomic_write` would raise after it."""
    target = Path(os.path.realpath(path))
    if os.path.isdir(path):
        fault = "it is a folder"
    elif os.path.exists(path) and not os.access(path, os.W_OK):
        fault = "the file is read-only"
    elif os.path.exists(path) and not os.path.isfile(path):
        return
    elif not target.parent.is_dir():
        fault = "its folder does not exist"
    elif not os.access(target.parent, os.W_OK):
        fault = "its folder is read-only"
    else:
        return
    raise DataFileError(f"{path}: cannot be written: {fault}")


def _labels(names: Sequence[object] | None, count: int, argument: str) -> list[str]:
    if names is None:
        names = range(1, count + 1)
    if len(names) != count:
        raise ValueError(f"{argument} has {len(names)} names, but {count} are needed")
    return [escape_name(str(name)) for name in names]


def _line(cells: list[Any], delimiter: str) -> bytes:
    # The default line end makes the writer quote names with either a CR or an LF in them.
    line = io.StringIO()
    csv.writer(line, delimiter=delimiter).writerow(cells)
    return (line.getvalue().removesuffix("\r\n") + "\n").encode()
