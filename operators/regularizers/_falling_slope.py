import numpy as np

from rivmpl_nb._linalg import Matrix
from rivmpl_nb._threads import entrywise

from .._protocol import Shape
from .weighted_l1 import WeightedL1


@entrywise
def _slopes(z: Matrix, slope: float, plateau: float, width: float, out: Matrix) -> None:
    for i in range(z.size):
        out[i] = slope * min(max((plateau - abs(z[i])) / width, 0.0), 1.0)


class FallingSlopeMajorant(WeightedL1):
    """The tangents in |t| of a penalty whose slope falls linearly from `knee` to `plateau`."""

    def __init__(self, slope: float, knee: float, plateau: float) -> None:
        self.slope, self.knee, self.plateau = slope, knee, plateau

    def check_shape(self, shape: Shape) -> None:
        pass

    def allocate(self, shape: Shape) -> None:
        self.weights = np.empty(shape)

    def touch_at(self, z: Matrix) -> None:
        _slopes(z, self.slope, self.plateau, self.plateau - self.knee, self.weights)
