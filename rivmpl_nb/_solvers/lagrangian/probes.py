"""The norms of a matrix's rows, from a few of its products."""

from collections.abc import Callable

import numpy as np

from ..._linalg import Matrix

_RANDOM = 5  # vectors: a norm is then right to within a factor of about two
_MOST_EXACT = 16  # columns, which are then read one by one
_SHIFT = 7  # between the random vectors, which are windows on one


class Probes:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self.size = shape, int(np.prod(shape))
        self.are_exact = self.size <= _MOST_EXACT
        self.entries = np.random.default_rng(0).uniform(-1.0, 1.0, self.size + _SHIFT * _RANDOM)
        self.entries *= 3**0.5

    def random(self, k: int) -> Matrix:
        """Entries of mean square 1, the same in every solve."""
        return self.entries[_SHIFT * k : _SHIFT * k + self.size].reshape(self.shape)

    def squared_rows(self, multiply: Callable[[Matrix], Matrix], scales: Matrix) -> Matrix:
        """Of the matrix that `multiply` applies, with its columns times `scales`."""
        if self.are_exact:
            vectors = list(np.eye(self.size).reshape(-1, *self.shape))
        else:
            vectors = [self.random(k) for k in range(_RANDOM)]
        total = np.square(multiply(scales * vectors[0]))
        for vector in vectors[1:]:
            total += np.square(multiply(scales * vector))
        return total if self.are_exact else total / _RANDOM
