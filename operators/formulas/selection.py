"""Functions that only move entries. NumPy's own run on the entries' numbers, and show the way."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from rivmpl_nb import _memory
from rivmpl_nb._linalg import Indices

# Each with the options that it takes.
SELECTIONS = {
    "transpose": ("axes",),
    "matrix_transpose": (),
    "swapaxes": ("axis1", "axis2"),
    "moveaxis": ("source", "destination"),
    "squeeze": ("axis",),
    "expand_dims": ("axis",),
    "broadcast_to": ("shape",),
    "diag": ("k",),
    "diagonal": ("offset", "axis1", "axis2"),
    "tril": ("k",),
    "triu": ("k",),
    "flip": ("axis",),
    "roll": ("shift", "axis"),
    "take": ("indices", "axis"),
    "repeat": ("repeats", "axis"),
    "tile": ("reps",),
}
JOINS = {
    "concatenate": ("axis",),
    "stack": ("axis",),
    "vstack": (),
    "hstack": (),
    "column_stack": (),
}


def mover(function: str, options: dict[str, Any]) -> Callable[[Any], Any]:
    """For "index" or one of SELECTIONS."""
    if function == "index":
        return lambda array: array[options["key"]]
    return partial(getattr(np, function), **options)


def selected(move: Callable[[Any], Any], shape: tuple[int, ...]) -> Indices:
    """The flat index of each entry of `move(array)`, or -1 where that is a zero of its own.

    It works one axis at a time, on views, so that it never numbers all of a large product.
    """
    numbers = np.array(move(np.broadcast_to(np.int8(1), shape)))
    _memory.require(24 * numbers.size, "the indices of this formula")
    numbers = numbers.astype(np.int64) - 1
    for axis, length in enumerate(shape):
        along = np.arange(length).reshape(-1, *[1] * (len(shape) - axis - 1))
        numbers += move(np.broadcast_to(along * math.prod(shape[axis + 1 :]), shape))
    return numbers


def joined(join: Callable[[Any], Any], shapes: list[tuple[int, ...]]) -> Indices:
    """The index of each entry of `join(arrays)` among all entries of the arrays, in their order."""
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    _memory.require(16 * ends[-1], "the indices of this formula")
    pieces = np.split(np.arange(ends[-1]), ends[:-1])
    return join([piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)])
