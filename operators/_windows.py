from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Matrix


@kernel
def window(a: Matrix, start: int, rows: int, columns: int) -> Matrix:
    """A rows x columns view of consecutive entries of a matrix of any shape."""
    return a.ravel()[start : start + rows * columns].reshape((rows, columns))
