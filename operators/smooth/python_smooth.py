from collections.abc import Callable
from typing import Any

from rivmpl_nb._linalg import Matrix

from .._in_python import as_number, checked_function, name_of, store
from .._protocol import Smooth


class PythonSmooth(Smooth):
    """f(X) = value(X), with the Euclidean gradient gradient(X), for any two Python functions.

    They are not compiled. Each gets a copy of X, as a matrix: a vector is a column.
    """

    _runs_in_python = True

    def __init__(self, value: Callable[[Matrix], Any], gradient: Callable[[Matrix], Any]) -> None:
        self.functions = checked_function("value", value), checked_function("gradient", gradient)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(name_of, self.functions))})"

    def value(self, x: Matrix) -> float:
        return as_number("PythonSmooth's value", self.functions[0](x.copy()))

    def gradient(self, x: Matrix, out: Matrix) -> None:
        store("PythonSmooth's gradient", self.functions[1](x.copy()), out)
