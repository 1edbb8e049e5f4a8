"""Arguments with a number for every entry of a matrix: one for all, a row, a column or each."""

from typing import Any

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._linalg import Indices, Matrix

from ._protocol import Shape


def per_entry(name: str, value: Any) -> Matrix:
    """As a matrix. A vector is a column, so it gives each row a number."""
    if np.isscalar(value) or getattr(value, "shape", None) == ():
        return np.array([[_validate.real(name, value)]])
    return _validate.dense(name, value, vector_as_column=True)


def require_fit(operator: object, name: str, values: np.ndarray, shape: Shape) -> None:
    if any(given not in (1, wanted) for given, wanted in zip(values.shape, shape, strict=True)):
        raise ValueError(
            f"{type(operator).__name__} needs {name} of shape {shape}, or a single row or column "
            f"of it, but got shape {values.shape}"
        )


def rows_of(values: np.ndarray, rows: Indices) -> np.ndarray:
    return values if len(values) == 1 else values[rows]


def spread(values: np.ndarray, shape: Shape) -> np.ndarray:
    return values if values.shape == shape else np.broadcast_to(values, shape).copy()
