from collections.abc import Callable
from typing import Any

import numpy as np

from rivmpl_nb._linalg import Matrix

from .._in_python import as_matrix, checked_function, name_of, store, trial_point
from .._protocol import Mapping, Shape
from .._subclasses import is_unchanged_builtin


class TriedMapping(Mapping):
    """Runs in Python, and learns the shape of F(X) from one call at a trial point."""

    _runs_in_python = True

    def __init__(self, title: str) -> None:
        self.title, self.shapes = title, dict[Shape, Shape]()

    def image(self, x: Matrix) -> Any:
        raise NotImplementedError

    def check_shape(self, shape: Shape) -> None:
        self.output_shape(shape)

    def output_shape(self, shape: Shape) -> Shape:
        if shape not in self.shapes:
            try:
                with np.errstate(all="ignore"):
                    image = self.image(trial_point(shape))
            except Exception as error:
                error.add_note(
                    f"It came from {self.title}, called at a random float64 x of shape {shape} to "
                    "find the shape of its result."
                )
                raise
            self.shapes[shape] = as_matrix(self.title, image).shape
        return self.shapes[shape]

    def apply(self, x: Matrix, out: Matrix) -> None:
        store(self.title, self.image(x.copy()), out)


class PythonMapping(TriedMapping):
    """F(X) = apply(X), for any Python functions.

    jvp(X, V) is the derivative of F at X along V, and vjp(X, W) its adjoint. The optional
    hvp(X, W, V) is the derivative of vjp(X, W) along V. They are not compiled. Each gets copies of
    its arguments, as matrices: a vector is a column.
    """

    def __init__(
        self,
        apply: Callable[[Matrix], Any],
        jvp: Callable[[Matrix, Matrix], Any],
        vjp: Callable[[Matrix, Matrix], Any],
        *,
        hvp: Callable[[Matrix, Matrix, Matrix], Any] | None = None,
    ) -> None:
        super().__init__("PythonMapping's apply")
        self.functions = tuple(map(checked_function, ("apply", "jvp", "vjp"), (apply, jvp, vjp)))
        if hvp is not None:
            self.functions += (checked_function("hvp", hvp),)
            self.has_hvp = is_unchanged_builtin(self)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(name_of, self.functions))})"

    def image(self, x: Matrix) -> Any:
        return self.functions[0](x)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        store("PythonMapping's jvp", self.functions[1](x.copy(), v.copy()), out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        store("PythonMapping's vjp", self.functions[2](x.copy(), w.copy()), out)

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        store("PythonMapping's hvp", self.functions[3](x.copy(), w.copy(), v.copy()), out)
