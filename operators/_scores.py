"""Products with the data that are not repeated. A pass over the data costs as much as many over X.

A method evaluates a candidate and then linearizes there, and several operators may hold one matrix.
"""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np

from rivmpl_nb._compile import Compiled
from rivmpl_nb._linalg import Matrix, copy_changes, scale
from rivmpl_nb._validate import is_sparse

from ._matrices import DataMatrix, data_matrix
from ._protocol import Shape

_NOTHING, _SCORES, _BOTH = range(3)  # what is known at the last point

_of_this_run: ContextVar[list[tuple[Any, tuple["Scores", "Scores"]]]] = ContextVar("scores")


class Scores(Compiled):
    """B X and B^T B X. Its state is all in arrays, so that every twin sees it."""

    def __init__(self, data: DataMatrix, rows: int, shape: Shape) -> None:
        self.data, self.known = data, np.full(1, _NOTHING)
        self.point, self.scores = np.zeros(shape), np.empty((rows, shape[1]))
        self.pulled = np.empty((0, 0))  # worth a pass only if several operators ask for it

    def at(self, x: Matrix) -> Matrix:
        if copy_changes(x, self.point) > 0.0 or self.known[0] == _NOTHING:
            self.known[0] = _NOTHING
            self.data.multiply(x, 1.0, self.scores)
            self.known[0] = _SCORES
        return self.scores

    def pull_back(self, factor: float, out: Matrix) -> None:
        """out = factor * B^T B X, directly after `at`."""
        if self.pulled.size == 0:
            self.data.multiply_transposed(self.scores, factor, out)
            return
        if self.known[0] != _BOTH:
            self.data.multiply_transposed(self.scores, 1.0, self.pulled)
            self.known[0] = _BOTH
        scale(factor, self.pulled, out)


@contextlib.contextmanager
def sharing_scores() -> Iterator[None]:
    """Operators that are prepared within this, and hold equal data, share their `Scores`."""
    token = _of_this_run.set([])
    try:
        yield
    finally:
        _of_this_run.reset(token)


def scores_of(matrix: Any, shape: Shape) -> tuple[Scores, Scores]:
    """Those of the point, and those of the direction in a Hessian product."""
    earlier = _of_this_run.get([])
    for other, pair in earlier:
        if pair[0].point.shape == shape and _are_equal(matrix, other):
            for scores in pair:
                scores.pulled = scores.pulled if scores.pulled.size else np.empty(shape)
            return pair
    data, rows = data_matrix(matrix, width=shape[1]), matrix.shape[0]
    earlier.append((matrix, (Scores(data, rows, shape), Scores(data, rows, shape))))
    return earlier[-1][1]


def _are_equal(a: Any, b: Any) -> bool:
    """Each operator has its own copy of the user's matrix."""
    if a is b or type(a) is not type(b) or a.shape != b.shape:
        return a is b
    if is_sparse(a):
        return all(np.array_equal(*(getattr(m, n) for m in (a, b))) for n in _CSR_PARTS)
    return isinstance(a, np.ndarray) and all(map(np.array_equal, _in_pieces(a), _in_pieces(b)))


_CSR_PARTS = ("indptr", "indices", "data")


def _in_pieces(a: Matrix) -> list[Matrix]:
    """So that comparing takes no memory, and ends at the first difference."""
    return np.array_split(a.ravel(), 1 + a.size // 2**16)
