from typing import Any, Self

import numpy as np

from .._protocol import Manifold, Shape, describe


class RealOrComplex(Manifold):
    """A manifold that takes a `dtype`.

    Its kernels are those of the real one. A problem runs the `real_form` of a complex one.
    """

    dtype: Any = float
    _is_complex = False

    def _take_dtype(self, dtype: Any) -> None:
        try:
            kind = np.dtype(dtype)
        except TypeError:
            kind = None
        if kind is None or kind not in (np.float64, np.complex128):
            raise ValueError(f"dtype must be float or complex, of double precision, got {dtype!r}")
        if kind == np.complex128:
            self.dtype, self._is_complex = complex, True

    def _gaussian(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        if not self._is_complex:
            return rng.standard_normal(shape)
        return np.sqrt(0.5) * rng.standard_normal((shape[0], 2 * shape[1])).view(complex)

    def prepared(self, shape: Shape) -> Self:
        if self._is_complex:
            raise TypeError(f"{self!r} is complex, so it runs only as the manifold of a Problem")
        return super().prepared(shape)

    def __repr__(self) -> str:
        text = describe(self).replace(f", dtype={float!r}", "")
        return vars(self).get("_written_as") or text.replace(repr(complex), "complex")


def is_complex(manifold: Any) -> bool:
    return getattr(manifold, "_is_complex", False)
