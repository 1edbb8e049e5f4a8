from rivmpl_nb._linalg import Matrix, fill

from .. import _patterns
from .._protocol import Mapping, Pattern, Shape


class LinearMapping(Mapping):
    """A mapping that is linear up to a constant."""

    is_linear = has_hvp = True

    def hessian_sparsity(self, shape: Shape) -> Pattern:
        return _patterns.empty(shape)

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        fill(0.0, out)
