"""Products with J = [[0, I], [-I, 0]], which is never formed."""

from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Matrix, gemm_tn, row_scale, scale
from rivmpl_nb._threads import threaded


@kernel
def j_times(factor: float, u: Matrix, out: Matrix) -> None:
    """out = factor * J u"""
    half = u.shape[0] // 2
    scale(factor, u[half:], out[:half])
    scale(-factor, u[:half], out[half:])


@kernel
def inverse_times(x: Matrix, u: Matrix, scratch: Matrix, out: Matrix) -> None:
    """out = x^+ u, with the symplectic inverse x^+ = J^T x^T J. `scratch` is shaped like `out`."""
    half = x.shape[0] // 2
    gemm_tn(1.0, x[:half], u[half:], 0.0, scratch)
    gemm_tn(-1.0, x[half:], u[:half], 1.0, scratch)
    j_times(-1.0, scratch, out)


@threaded
def _conjugate_rows(first: int, last: int, halves: Matrix, out: Matrix) -> None:
    """Each row of both is half a row of the matrix."""
    middle = len(halves) // 2
    for i in range(2 * first, 2 * last, 2):
        row_scale(1.0, halves, middle + i + 1, out, i)
        row_scale(-1.0, halves, middle + i, out, i + 1)
        row_scale(-1.0, halves, i + 1, out, middle + i)
        row_scale(1.0, halves, i, out, middle + i + 1)


@kernel
def conjugate(x: Matrix, out: Matrix) -> None:
    """out = J^T x J, the transpose of x^+. The map is self-adjoint."""
    shape = 2 * x.shape[0], x.shape[1] // 2
    _conjugate_rows(len(x) // 2, x.size, x.reshape(shape), out.reshape(shape))


def require_even(name: str, size: int) -> int:
    if size % 2:
        raise ValueError(f"{name} must be even (positions, then momenta), but {size} is odd")
    return size
