"""What every reader is asked, what it returns, and what it raises."""

import difflib
import importlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from scipy import sparse


class DataFileError(ValueError):
    """A file cannot be read or written, for a reason that the user can put right."""


@dataclass(frozen=True)
class Request:
    """A file and the user's options, which describe it as it is saved. None leaves one open."""

    path: Path
    variable: str | None = None
    drop_columns: Sequence[str] = ()
    keep_columns: Sequence[str] = ()
    transpose: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    row_names: bool | None = None
    skip_lines: int | None = None


@dataclass(frozen=True, eq=False)
class NamedMatrix:
    """A finite float64 matrix, the names that its file gave, and notes on what was inferred."""

    values: np.ndarray | sparse.csr_array
    row_names: tuple[str, ...] | None = None
    column_names: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()
    samples_in_columns: str | None = None  # What they are, if the format keeps them there.

    def noting(self, *notes: str) -> "NamedMatrix":
        return replace(self, notes=(*self.notes, *notes))

    def transposed(self) -> "NamedMatrix":
        return NamedMatrix(_row_major(self.values.T), self.column_names, self.row_names, self.notes)

    def without_columns(self, dropped: Collection[int]) -> "NamedMatrix":
        if not dropped:
            return self
        kept = [j for j in range(self.values.shape[1]) if j not in dropped]
        if not kept:
            raise DataFileError("--drop-column leaves no column of numbers")
        names = self.column_names and tuple(self.column_names[j] for j in kept)
        return replace(self, values=_row_major(self.values[:, kept]), column_names=names)


def optional_module(name: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        package = name.partition(".")[0]
        raise DataFileError(
            f"{package} is needed to read {purpose}: pip install {package}"
        ) from error


def find_columns(
    wanted: Sequence[str], headings: Sequence[str], named: bool, flag: str = "--drop-column"
) -> tuple[int, ...]:
    """The positions of the wanted columns. Unless they are `named`, the headings are numbers."""
    for name in wanted:
        if name not in headings:
            if named:
                similar = difflib.get_close_matches(name, headings) or headings[:5]
                hint = f"there are {', '.join(map(repr, similar))}, ..."
            else:
                hint = f"the columns have no names, so give {headings[0]} to {headings[-1]}"
            raise DataFileError(f"{flag}: there is no column {name!r}; {hint}")
    return tuple(j for j, heading in enumerate(headings) if heading in wanted)


def checked_values(array: Any, label: str) -> np.ndarray | sparse.csr_array:
    """Convert a stored array to a finite float64 matrix. A vector becomes one column."""
    if array.dtype.kind not in "biuf":
        content = {"c": "complex numbers", "U": "text", "S": "text"}.get(array.dtype.kind)
        raise DataFileError(f"{label} holds {content or 'records or objects'}, not real numbers")
    if array.ndim not in (1, 2) or 0 in array.shape:
        raise DataFileError(f"{label} has shape {array.shape}, but a non-empty matrix is needed")
    if hasattr(array, "check_format"):
        # SciPy's conversions trust the indices, and crash on damaged ones.
        array.check_format(full_check=True)
    values = _row_major(array.reshape(-1, 1) if array.ndim == 1 else array)
    if not np.isfinite(values if isinstance(values, np.ndarray) else values.data).all():
        entries = sparse.coo_array(values)
        bad = np.flatnonzero(~np.isfinite(entries.data))
        raise DataFileError(
            f"{label} has a missing or infinite value ({entries.data[bad[0]]}) at row "
            f"{entries.row[bad[0]] + 1}, column {entries.col[bad[0]] + 1}, counting from 1 "
            f"({bad.size} in all); fill them in or remove them"
        )
    return values


def _row_major(array: Any) -> np.ndarray | sparse.csr_array:
    # One memory layout for every format, so that the same data gives the same rounding.
    if not sparse.issparse(array):
        return np.ascontiguousarray(array, dtype=np.float64)
    values = sparse.csr_array(array.astype(np.float64, copy=False))
    values.sum_duplicates()
    return values
