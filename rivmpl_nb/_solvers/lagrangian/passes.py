"""The entrywise passes of the augmented Lagrangian, each fused into one loop."""

from ..._linalg import Matrix
from ..._threads import entrywise


@entrywise
def multiplier(
    image: Matrix, y: Matrix, z: Matrix, sigma: float, shifted: Matrix, xi: Matrix
) -> tuple[float, float]:
    """Set xi. Returns <y, F - z> and |F - z|^2."""
    linear = square = 0.0
    for i in range(xi.size):
        xi[i] = sigma * (shifted[i] - z[i])
        linear += y[i] * (image[i] - z[i])
        square += (image[i] - z[i]) * (image[i] - z[i])
    return linear, square


@entrywise
def weighted_sums(
    image: Matrix, y: Matrix, z: Matrix, weights: Matrix
) -> tuple[float, float, float]:
    """Those of `multiplier`, and the second again with weights."""
    linear = square = weighted = 0.0
    for i in range(z.size):
        miss = image[i] - z[i]
        linear += y[i] * miss
        square += miss * miss
        weighted += weights[i] * miss * miss
    return linear, square, weighted


@entrywise
def times(a: Matrix, b: Matrix, out: Matrix) -> None:
    if b.ctypes.data == out.ctypes.data:  # overlapping arrays would take the scalar loop
        for i in range(out.size):
            out[i] *= a[i]
    else:
        for i in range(out.size):
            out[i] = a[i] * b[i]


@entrywise
def add_times(a: Matrix, b: Matrix, out: Matrix) -> None:
    for i in range(out.size):
        out[i] += a[i] * b[i]


@entrywise
def complement(factor: float, whole: Matrix, out: Matrix) -> None:
    """out = factor * (whole - out)"""
    for i in range(out.size):
        out[i] = factor * (whole[i] - out[i])


@entrywise
def hold_at_bounds(x: Matrix, lower: Matrix, upper: Matrix, gradient: Matrix, free: Matrix) -> None:
    """An entry at a bound is held, and its gradient dropped, while that pushes it outwards."""
    for i in range(x.size):
        is_held = ((x[i] <= lower[i]) & (gradient[i] >= 0.0)) | (
            (x[i] >= upper[i]) & (gradient[i] <= 0.0)
        )
        free[i] = 0.0 if is_held else 1.0
        gradient[i] = 0.0 if is_held else gradient[i]


@entrywise
def slope_within(x: Matrix, lower: Matrix, upper: Matrix, gradient: Matrix, d: Matrix) -> float:
    """Along d, for the entries that have not yet run into a bound."""
    total = 0.0
    for i in range(x.size):
        is_stopped = ((x[i] <= lower[i]) & (d[i] <= 0.0)) | ((x[i] >= upper[i]) & (d[i] >= 0.0))
        total += 0.0 if is_stopped else gradient[i] * d[i]
    return total
