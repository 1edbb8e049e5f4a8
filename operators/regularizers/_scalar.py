"""Functions of one entry. They have no branch, so the loops that call them vectorize."""

from rivmpl_nb._compile import kernel


@kernel
def clip(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@kernel
def shrink(value: float, threshold: float) -> float:
    """Soft thresholding, the prox of the absolute value."""
    return value - clip(value, threshold)
