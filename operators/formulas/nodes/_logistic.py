"""The logistic function and its integral, in plain arithmetic, which the compiler vectorizes.

They are what a classifier spends its time on, and libm takes one entry at a time.
"""

import math

import numpy as np

from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Matrix

_LN2, _UNDERFLOW = math.log(2.0), 708.0
# Taylor's series: of exp up to ln(2) / 2, and of artanh(s) / s up to 1 / 3.
_EXP = tuple(1.0 / math.factorial(k) for k in range(16))
_ARTANH = tuple(1.0 / (2 * k + 1) for k in range(16))


@kernel
def _polynomial(c: tuple[float, ...], t: float) -> float:
    """Of 16 terms, by Estrin's scheme. A loop here would keep its caller's from vectorizing."""
    t2 = t * t
    t4 = t2 * t2
    first = c[0] + c[1] * t + t2 * (c[2] + c[3] * t)
    second = c[4] + c[5] * t + t2 * (c[6] + c[7] * t)
    third = c[8] + c[9] * t + t2 * (c[10] + c[11] * t)
    fourth = c[12] + c[13] * t + t2 * (c[14] + c[15] * t)
    return first + t4 * (second + t4 * (third + t4 * fourth))


@kernel
def _decay(size: float) -> float:
    """exp(-size), for a size of at least 0. Its error is that of rounding the size."""
    t = size if size < _UNDERFLOW else _UNDERFLOW
    halvings = np.floor(t / _LN2 + 0.5)
    total = _polynomial(_EXP, halvings * _LN2 - t)
    power = np.int64((1023 - np.int64(halvings)) << 52).view(np.float64)
    return total * power if size < _UNDERFLOW else 0.0 if size >= _UNDERFLOW else size


@kernel
def expit(t: float) -> float:
    small = _decay(abs(t))
    return (1.0 if t > 0.0 else small) / (1.0 + small)


@kernel
def _log1p(small: float) -> float:
    """For a number between 0 and 1."""
    s = small / (2.0 + small)
    return 2.0 * s * _polynomial(_ARTANH, s * s)


@kernel
def log_add_exp(a: float, b: float) -> float:
    return (a if a > b else b) + _log1p(_decay(abs(a - b) if a != b else 0.0))


@kernel
def softplus(t: Matrix, c: float, out: Matrix) -> None:
    """`log_add_exp` of each entry and c. The whole of that is too long to be inlined in a loop."""
    for i in range(out.size):
        small = _decay(abs(t[i] - c) if t[i] != c else 0.0)
        out[i] = (t[i] if t[i] > c else c) + _log1p(small)
