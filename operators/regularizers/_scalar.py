"""Functions of one entry, which have no branch so that loops vectorize, and loops over them."""

from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Matrix
from rivmpl_nb._threads import entrywise


@kernel
def clip(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@kernel
def shrink(value: float, threshold: float) -> float:
    """Soft thresholding, the prox of the absolute value."""
    return value - clip(value, threshold)


@entrywise
def sizes_and_squares(z: Matrix) -> tuple[float, float]:
    sizes = squares = 0.0
    for i in range(z.size):
        sizes += abs(z[i])
        squares += z[i] * z[i]
    return sizes, squares
