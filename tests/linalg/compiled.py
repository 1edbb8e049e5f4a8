"""The compiled side of a function of `_linalg`, which from Python would run as NumPy."""

import pytest
from numba import njit


def both_sides(function):
    """Parametrizes a test's argument of the same name."""
    compiled = njit(lambda *arguments: function(*arguments))
    return pytest.mark.parametrize(function.__name__, [compiled, function], ids=["jit", "python"])
