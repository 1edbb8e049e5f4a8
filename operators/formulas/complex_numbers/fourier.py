"""The discrete Fourier transform along an axis, by NumPy's FFT."""

import functools
import math
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index

from rivmpl_nb import _validate
from rivmpl_nb._linalg import Matrix

from ... import _patterns
from ..._protocol import Pattern, Shape
from ...mappings._linear import LinearMapping
from ...mappings.composition import Composition
from ..formula import Formula
from .parts import Parts, call, from_pairs, pairs_of

_ADJOINT_NORM = {"backward": "forward", "ortho": "ortho", "forward": "backward"}


class Fourier(LinearMapping):
    """Of the float64 view of a complex array with three axes, along the middle one."""

    _runs_in_python = True

    def __init__(self, sizes: tuple[int, int, int], is_inverse: bool, norm: str) -> None:
        self.sizes, self.is_inverse, self.norm = sizes, is_inverse, norm

    def jacobian_sparsity(self, shape: Shape) -> Pattern:
        (before, length, after), size = self.sizes, math.prod(shape)
        if before * after == 1 or not _patterns.fits(2 * length * size, shape):
            return None
        lines = np.arange(size).reshape(before, 1, length, after, 1, 2).transpose(0, 1, 3, 4, 2, 5)
        columns = np.broadcast_to(lines, (before, length, after, 2, length, 2)).ravel()
        return _patterns.from_rows(2 * length * np.arange(size + 1), columns, size)

    def transform(self, a: Matrix, is_inverse: bool, norm: Any, out: Matrix) -> None:
        source, target = (c.reshape(-1).view(complex).reshape(self.sizes) for c in (a, out))
        with np.errstate(all="ignore"):  # the solver tests for NaN and infinity
            (np.fft.ifft if is_inverse else np.fft.fft)(source, axis=1, norm=norm, out=target)

    def apply(self, x: Matrix, out: Matrix) -> None:
        self.transform(x, self.is_inverse, self.norm, out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.apply(v, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        self.transform(w, not self.is_inverse, _ADJOINT_NORM[self.norm], out)


_shared = functools.lru_cache(Fourier)  # so that a transform that is written twice runs once


def along_axis(
    is_inverse: bool, z: Parts, n: int | None = None, axis: int = -1, norm: str | None = None
) -> Parts:
    axis = normalize_axis_index(axis, len(z.shape))
    before, length, after = z.shape[:axis], z.shape[axis], z.shape[axis + 1 :]
    if length == 1 < math.prod(z.shape) and n is None and axis == 1 and not after:
        raise ValueError(
            f"the last axis of the shape {z.shape} has one entry, so this would change nothing. A "
            "vector variable is a column: give axis=0"
        )
    n = length if n is None else _validate.count("n", n)
    norm = "backward" if norm is None else _validate.choice("norm", norm, _ADJOINT_NORM)
    pairs = pairs_of(z)
    if n < length:
        pairs = call("index", pairs, key=(*[slice(None)] * axis, slice(n)))
    elif n > length:
        pairs = call("concatenate", pairs, np.zeros((*before, n - length, *after, 2)), axis=axis)
    transform = _shared((math.prod(before), n, math.prod(after)), is_inverse, norm)
    transformed = Composition(transform, Formula(call("ravel", pairs)))
    return from_pairs(transformed, (*before, n, *after))


def along_axes(is_inverse: bool, z: Parts, axes: Any = (-2, -1), norm: str | None = None) -> Parts:
    for axis in axes:
        length = z.shape[normalize_axis_index(axis, len(z.shape))]
        z = along_axis(is_inverse, z, length, axis, norm)
    return z
