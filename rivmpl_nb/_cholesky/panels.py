"""Dense work on panels, which lie column after column in one flat array."""

import math
from typing import Any

import numpy as np
from scipy import linalg

from .._compile import compiled_as, kernel
from .._linalg import Matrix
from .._linalg.fortran import LOWER, NO, RIGHT, TRANSPOSE, routine

# Along a chain entries decay, and would settle among the subnormal numbers, which are slow.
TINY = float(np.finfo(float).tiny)
_NARROW = 12  # columns that plain loops factor faster than LAPACK

_dgemm, _dtrsm = routine("blas", "dgemm"), routine("blas", "dtrsm")
_dpotrf = routine("lapack", "dpotrf")


def _view(panels: Matrix, start: int, stride: int, height: int, width: int) -> Any:
    return np.ndarray((height, width), float, panels, 8 * start, (8, 8 * stride))


def _multiply_rows(panels: Matrix, start: int, stride: int, sizes: Any, out: Matrix) -> None:
    (n, m, k), part = sizes, panels[start:]
    _dgemm((NO, TRANSPOSE, m, n, k, 1.0, part, stride, part, stride, 0.0, out, m))


@compiled_as(_multiply_rows)
def multiply_rows(panels: Matrix, start: int, stride: int, sizes: Any, out: Matrix) -> None:
    """out = P[:n] P^T, for sizes (n, m, k) and the m x k part P of a panel."""
    n, m, k = sizes
    part = _view(panels, start, stride, m, k)
    out[: n * m] = (part[:n] @ part.T).ravel()


def _factor_wide(panels: Matrix, start: int, height: int, width: int) -> bool:
    top, rest = panels[start:], panels[start + width :]
    if _dpotrf((LOWER, width, top, height)) != 0:
        return False
    _dtrsm((RIGHT, LOWER, TRANSPOSE, NO, height - width, width, 1.0, top, height, rest, height))
    return True


@compiled_as(_factor_wide)
def _factor_with_lapack(panels: Matrix, start: int, height: int, width: int) -> bool:
    panel = _view(panels, start, height, height, width)
    panel[:width], info = linalg.lapack.dpotrf(panel[:width], lower=True)
    panel[width:] = linalg.blas.dtrsm(1.0, panel[:width], panel[width:], 1, 1, 1)
    return info == 0


@kernel
def factor_panel(panels: Matrix, start: int, height: int, width: int) -> bool:
    """Replace a panel with its columns of L. False at a pivot that is not positive and finite."""
    is_wide = width > _NARROW
    if is_wide and not _factor_with_lapack(panels, start, height, width):
        return False
    for j in range(width):
        column = start + j * height
        for k in range(0 if is_wide else j):
            earlier = start + k * height
            factor = panels[earlier + j]
            for i in range(j, height):
                panels[column + i] -= factor * panels[earlier + i]
        if not 0.0 < panels[column + j] < math.inf:
            return False
        if not is_wide:
            panels[column + j] = root = math.sqrt(panels[column + j])
            inverse = 1 / root
            for i in range(column + j + 1, column + height):
                value = panels[i] * inverse
                panels[i] = 0.0 if abs(value) < TINY else value
    return True
