"""The choice of one matrix, and of its names, among the variables of a file."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .matrix import DataFileError, NamedMatrix, checked_values


class Unreadable(NamedTuple):
    """Stands for a variable that is intact, but no array."""

    content: str
    advice: str


def choose(arrays: Mapping[str, Any], variable: str | None) -> NamedMatrix:
    name = choose_name(arrays, variable)
    if isinstance(chosen := arrays[name], Unreadable):
        raise DataFileError(f"variable {name!r} holds {chosen.content}; {chosen.advice}")
    values = checked_values(chosen, f"variable {name!r}")
    notes = [f"read variable {name!r}"] if len(arrays) > 1 else []
    names = []
    for axis, length in zip(["row", "column"], values.shape, strict=True):
        # Distinct strings, because repeated ones are class labels.
        fitting = [
            key
            for key, array in arrays.items()
            if isinstance(array, np.ndarray)
            and array.dtype.kind == "U"
            and array.shape == (length,)
            and len(set(array)) == length > 1
        ]
        if len(fitting) == 1:
            notes.append(f"{axis} names come from variable {fitting[0]!r}")
        names.append(tuple(map(str.strip, arrays[fitting[0]])) if len(fitting) == 1 else None)
    return NamedMatrix(values, names[0], names[1], tuple(notes))


def choose_name(arrays: Mapping[str, Any], variable: str | None) -> str:
    """The variable asked for, or else the only matrix among scalars, vectors and text."""
    if not arrays:
        raise DataFileError("the file holds no arrays of numbers")
    if variable is not None:
        if variable not in arrays:
            raise DataFileError(
                f"--variable {variable!r} is not in the file, which has {listing(arrays)}"
            )
        return variable
    # A complex matrix counts, since it may be the data that the user means.
    matrices = [
        name
        for name, array in arrays.items()
        if not isinstance(array, Unreadable)
        and array.dtype.kind in "biufc"
        and array.ndim == 2
        and min(array.shape) > 1
    ]
    candidates = matrices or list(arrays)
    if len(candidates) > 1:
        objects = [array for array in arrays.values() if isinstance(array, Unreadable)]
        if objects and not matrices:
            raise DataFileError(f"the file holds only {listing(arrays)}; {objects[0].advice}")
        problem = "several matrices" if matrices else "no matrix of numbers"
        raise DataFileError(
            f"the file holds {problem}; choose with --variable from {listing(arrays)}"
        )
    return candidates[0]


def listing(arrays: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} ({_describe(array)})" for name, array in arrays.items())


def _describe(array: Any) -> str:
    if isinstance(array, Unreadable):
        return array.content
    size = " x ".join(map(str, array.shape)) or "scalar"
    return size if array.dtype.kind in "biuf" else f"{size}, not real numbers"
