"""Dense work on panels, which lie column after column in one flat array.

A finished column holds its pivot on the diagonal, and below it the entries of L in L D L^T.
"""

import numpy as np

from .._compile import kernel
from .._linalg import Matrix, flat, gemm_views
from .._linalg.products import THIN, Triple, View, blas_views

# Along a chain entries decay, and would settle among the subnormal numbers, which are slow.
TINY = float(np.finfo(float).tiny)
STRIP = 96  # columns of an update at a time: it bounds the scratch and the work above the diagonal
_BLOCK = 4  # columns that plain loops factor; a power of 2


@kernel
def subtract_strip(
    sizes: Triple, part: View, pivot: int, beta: float, out: View, scratch: Matrix
) -> None:
    """out = beta * out - P[:n] D P^T, for sizes (n, m, k) and the m x k part P of a panel.

    `pivot` is the place of the first entry of D.
    """
    (n, _, depth), (array, start, stride) = sizes, part
    panels, scaled = flat(array), flat(scratch)
    for k in range(depth):
        d = panels[pivot + k * (stride + 1)]
        for j in range(n):
            scaled[j * depth + k] = d * panels[start + k * stride + j]
    if min(n, depth) > THIN:
        blas_views(sizes, -1.0, (scratch, 0, depth), part, beta, out)
    else:
        gemm_views(sizes, -1.0, (scratch, 0, depth), part, beta, out)


@kernel
def update_column(
    array: Matrix, start: int, shape: tuple[int, int], j: int, scratch: Matrix
) -> None:
    """Subtracts from column j what the panel's earlier columns have not yet. Call it for each j."""
    (height, width), panels = shape, flat(array)
    column = start + j * height
    if j % _BLOCK == 0:  # as in recursive halving, the last `depth` columns update the next
        depth = j & -j
        left, end = column - depth * height, min(j + depth, width)
        for i in range(j, end, STRIP):
            sizes, part = (min(STRIP, end - i), height - i, depth), (array, left + i, height)
            out = array, start + i * height + i, height
            subtract_strip(sizes, part, left + j - depth, 1.0, out, scratch)
    for k in range(j - j % _BLOCK, j):
        earlier = start + k * height
        factor = panels[earlier + j] * panels[earlier + k]
        for i in range(j, height):
            panels[column + i] -= factor * panels[earlier + i]
