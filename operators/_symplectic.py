"""Products with J = [[0, I], [-I, 0]], which is never formed."""

from rivmpl_nb._compile import kernel
from rivmpl_nb._linalg import Matrix, gemm_tn, scale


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


@kernel
def conjugate(x: Matrix, out: Matrix) -> None:
    """out = J^T x J, the transpose of x^+. The map is self-adjoint."""
    half, modes = x.shape[0] // 2, x.shape[1] // 2
    for i in range(half):
        for j in range(modes):
            out[i, j], out[i, modes + j] = x[half + i, modes + j], -x[half + i, j]
            out[half + i, j], out[half + i, modes + j] = -x[i, modes + j], x[i, j]


def require_even(name: str, size: int) -> int:
    if size % 2:
        raise ValueError(f"{name} must be even (positions, then momenta), but {size} is odd")
    return size
