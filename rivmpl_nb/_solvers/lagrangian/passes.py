"""The entrywise passes of a `Split`, each fused into one loop."""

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
def graded_sums(image: Matrix, y: Matrix, z: Matrix, grades: Matrix) -> tuple[float, float, float]:
    """Those of `multiplier`, and the second again with the grades as weights."""
    linear = square = graded = 0.0
    for i in range(z.size):
        miss = image[i] - z[i]
        linear += y[i] * miss
        square += miss * miss
        graded += grades[i] * miss * miss
    return linear, square, graded


@entrywise
def follow_clipped(xi: Matrix, kept: float, factor: float, weight: float, change: Matrix) -> None:
    """change = kept * xi + factor * change, without the change where xi was clipped"""
    for i in range(change.size):
        change[i] = kept * xi[i] + (factor * change[i] if abs(xi[i]) < weight else 0.0)


@entrywise
def times(a: Matrix, b: Matrix, out: Matrix) -> None:
    for i in range(out.size):
        out[i] = a[i] * b[i]


@entrywise
def complement(factor: float, whole: Matrix, out: Matrix) -> None:
    """out = factor * (whole - out)"""
    for i in range(out.size):
        out[i] = factor * (whole[i] - out[i])
