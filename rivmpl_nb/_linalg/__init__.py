"""Linear algebra for compiled code, on C-ordered float64 matrices. Nothing here allocates."""

from .factorizations import (
    EIGH_WORK_PER_ROW,
    eigh,
    inverse_cholesky,
    singular_values,
    solve_in_place,
    svd,
    svd_workspace,
)
from .products import gemm, gemm_nt, gemm_tn
from .vectors import (
    EPS,
    Indices,
    Matrix,
    axpy,
    combine,
    copy,
    difference,
    distance,
    dot,
    fill,
    norm,
    scale,
    segment,
)

__all__ = [
    "EIGH_WORK_PER_ROW",
    "EPS",
    "Indices",
    "Matrix",
    "axpy",
    "combine",
    "copy",
    "difference",
    "distance",
    "dot",
    "eigh",
    "fill",
    "gemm",
    "gemm_nt",
    "gemm_tn",
    "inverse_cholesky",
    "norm",
    "scale",
    "segment",
    "singular_values",
    "solve_in_place",
    "svd",
    "svd_workspace",
]
