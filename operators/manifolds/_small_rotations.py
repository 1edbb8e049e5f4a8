"""The kernels of `Rotations` in the plane and in space, where a loop costs more than its work.

Each takes the rotations from `first` to `last`. A 3 x 3 block is a tuple of its rows.
"""

import math

from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Matrix
from rivmpl_nb._threads import threaded

ROOT_HALF = math.sqrt(0.5)
POLAR_STEPS = 60  # enough for a step of 1e8; a longer one could reflect through its rounding
LAST_STEP = 1e-16  # the squared error from which one more iteration ends at rounding

Row = tuple[float, float, float]
Block = tuple[Row, Row, Row]


@kernel
def _circle(a: Matrix, k: int) -> tuple[float, float]:
    """The (c, s) of the [[c, -s], [s, c]] that is nearest to block k."""
    i = 2 * k
    return 0.5 * (a[i, 0] + a[i + 1, 1]), 0.5 * (a[i + 1, 0] - a[i, 1])


@kernel
def _store_circle(c: float, s: float, out: Matrix, k: int) -> None:
    i = 2 * k
    out[i, 0], out[i, 1], out[i + 1, 0], out[i + 1, 1] = c, -s, s, c


@threaded
def project_in_plane(first: int, last: int, x: Matrix, u: Matrix, out: Matrix) -> None:
    for k in range(first, last):
        (c, s), (p, q) = _circle(x, k), _circle(u, k)
        angle = c * q - s * p
        _store_circle(-angle * s, angle * c, out, k)


@threaded
def retract_in_plane(first: int, last: int, x: Matrix, v: Matrix, out: Matrix) -> None:
    for k in range(first, last):
        (c, s), (p, q) = _circle(x, k), _circle(v, k)
        slope = c * q - s * p
        c, s = c - slope * s, s + slope * c
        square = c * c + s * s
        factor = 1.0 / math.sqrt(square) if square < math.inf else math.nan
        _store_circle(factor * c, factor * s, out, k)


@threaded
def times_symmetric_in_plane(
    first: int, last: int, a: Matrix, coordinates: Matrix, out: Matrix
) -> None:
    for k in range(first, last):
        p, q, r = coordinates[k, 0], ROOT_HALF * coordinates[k, 1], coordinates[k, 2]
        for i in range(2 * k, 2 * k + 2):
            out[i, 0], out[i, 1] = a[i, 0] * p + a[i, 1] * q, a[i, 0] * q + a[i, 1] * r


@kernel
def _row(a: Matrix, i: int) -> Row:
    return a[i, 0], a[i, 1], a[i, 2]


@kernel
def _block(a: Matrix, k: int) -> Block:
    return _row(a, 3 * k), _row(a, 3 * k + 1), _row(a, 3 * k + 2)


@kernel
def _store_row(row: Row, out: Matrix, i: int) -> None:
    out[i, 0], out[i, 1], out[i, 2] = row


@kernel
def _store_block(block: Block, out: Matrix, k: int) -> None:
    _store_row(block[0], out, 3 * k)
    _store_row(block[1], out, 3 * k + 1)
    _store_row(block[2], out, 3 * k + 2)


@kernel
def _dot(a: Row, b: Row) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def _cross(a: Row, b: Row) -> Row:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def _mix(weights: Row, rows: Block) -> Row:
    (p, q, r), (a, b, c) = weights, rows
    return (
        p * a[0] + q * b[0] + r * c[0],
        p * a[1] + q * b[1] + r * c[1],
        p * a[2] + q * b[2] + r * c[2],
    )


@kernel
def _spin(r: Block, u: Block) -> Row:
    """The angular velocity w of the tangent part of U, whose rows are w x (those of R)."""
    return _mix((0.5, 0.5, 0.5), (_cross(r[0], u[0]), _cross(r[1], u[1]), _cross(r[2], u[2])))


@threaded
def project_in_space(first: int, last: int, x: Matrix, u: Matrix, out: Matrix) -> None:
    for k in range(first, last):
        r = _block(x, k)
        w = _spin(r, _block(u, k))
        _store_block((_cross(w, r[0]), _cross(w, r[1]), _cross(w, r[2])), out, k)


@kernel
def _turned(row: Row, w: Row, cosine: float) -> Row:
    """Rodrigues' formula, for the angle whose tangent is |w|."""
    along = _dot(w, row) * cosine * cosine / (1.0 + cosine)
    return _mix((cosine, cosine, along), (row, _cross(w, row), w))


@threaded
def retract_in_space(first: int, last: int, x: Matrix, v: Matrix, out: Matrix) -> None:
    """The polar factor in closed form. Newton-Schulz steps then remove the error that x had."""
    for k in range(first, last):
        r = _block(x, k)
        w = _spin(r, _block(v, k))
        cosine = 1.0 / math.sqrt(1.0 + _dot(w, w))
        r = _turned(r[0], w, cosine), _turned(r[1], w, cosine), _turned(r[2], w, cosine)
        error = math.nan
        for _ in range(POLAR_STEPS):
            a, b, c = _dot(r[0], r[0]) - 1.0, _dot(r[1], r[1]) - 1.0, _dot(r[2], r[2]) - 1.0
            p, q, s = -0.5 * _dot(r[0], r[1]), -0.5 * _dot(r[0], r[2]), -0.5 * _dot(r[1], r[2])
            r = (
                _mix((1.0 - 0.5 * a, p, q), r),
                _mix((p, 1.0 - 0.5 * b, s), r),
                _mix((q, s, 1.0 - 0.5 * c), r),
            )
            error = a * a + b * b + c * c + 8.0 * (p * p + q * q + s * s)
            if not error >= LAST_STEP:
                break
        _store_block(r, out, k)
        if not error < LAST_STEP:
            out[3 * k, 0] = math.nan


@threaded
def times_symmetric_in_space(
    first: int, last: int, a: Matrix, coordinates: Matrix, out: Matrix
) -> None:
    for k in range(first, last):
        p, q = ROOT_HALF * coordinates[k, 1], ROOT_HALF * coordinates[k, 3]
        s = ROOT_HALF * coordinates[k, 4]
        symmetric = (coordinates[k, 0], p, q), (p, coordinates[k, 2], s), (q, s, coordinates[k, 5])
        for i in range(3 * k, 3 * k + 3):
            _store_row(_mix(_row(a, i), symmetric), out, i)
