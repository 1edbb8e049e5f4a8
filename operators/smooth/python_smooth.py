from collections.abc import Callable
from typing import Any

from rivmpl_nb._linalg import Matrix

from .._in_python import as_number, checked_function, name_of, store
from .._protocol import Smooth
from .._subclasses import is_unchanged_builtin


class PythonSmooth(Smooth):
    """f(X) = value(X), with the Euclidean gradient gradient(X), for any two Python functions.

    The optional hvp(X, V) is the Hessian times V. They are not compiled. Each gets copies of its
    arguments, as matrices: a vector is a column.
    """

    _runs_in_python = True

    def __init__(
        self,
        value: Callable[[Matrix], Any],
        gradient: Callable[[Matrix], Any],
        *,
        hvp: Callable[[Matrix, Matrix], Any] | None = None,
    ) -> None:
        self.functions = tuple(map(checked_function, ("value", "gradient"), (value, gradient)))
        if hvp is not None:
            self.functions += (checked_function("hvp", hvp),)
            self.has_hvp = is_unchanged_builtin(self)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(name_of, self.functions))})"

    def value(self, x: Matrix) -> float:
        return as_number("PythonSmooth's value", self.functions[0](x.copy()))

    def gradient(self, x: Matrix, out: Matrix) -> None:
        store("PythonSmooth's gradient", self.functions[1](x.copy()), out)

    def hvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        store("PythonSmooth's hvp", self.functions[2](x.copy(), v.copy()), out)
