from rivmpl_nb._linalg import Matrix
from rivmpl_nb._threads import entrywise

from ._envelopes import OnBox
from ._scalar import shrink
from ._weighted import Weighted


@entrywise
def _sum_of_sizes(z: Matrix) -> float:
    total = 0.0
    for i in range(z.size):
        total += abs(z[i])
    return total


@entrywise
def _shrink_all(z: Matrix, threshold: float, out: Matrix) -> None:
    for i in range(z.size):
        out[i] = shrink(z[i], threshold)


@entrywise
def _keep_beyond(z: Matrix, threshold: float, d: Matrix, out: Matrix) -> None:
    for i in range(z.size):
        out[i] = d[i] * (abs(z[i]) >= threshold)


class L1(Weighted):
    """weight * sum |z_ij|"""

    is_separable = is_entrywise_norm = True

    def envelope(self) -> OnBox:
        return OnBox(self.weight)

    def value(self, z: Matrix) -> float:
        return self.weight * _sum_of_sizes(z)

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        _shrink_all(z, step * self.weight, out)

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        _keep_beyond(z, step * self.weight, d, out)
