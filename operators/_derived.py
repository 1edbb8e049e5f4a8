"""A function whose derivatives come from another library, as a mapping or as a smooth term."""

import importlib
from collections.abc import Callable
from typing import Any

import numpy as np

from rivmpl_nb._linalg import Matrix

from ._in_python import as_number, checked_function, name_of, store
from ._protocol import Shape, Smooth
from .mappings.python_mapping import TriedMapping

Product = Callable[[Matrix], Any]


class Derivatives:
    """One library's side. It gets NumPy arrays that it may keep, and returns what converts."""

    package: str

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = checked_function("function", function)
        try:
            self.library = importlib.import_module(self.package)
        except ModuleNotFoundError as error:
            raise ModuleNotFoundError(
                f"from_{self.package} needs {self.package}: pip install {self.package}"
            ) from error

    def __repr__(self) -> str:
        return f"from_{self.package}({name_of(self.function)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.function,)

    def refresh(self, shape: Shape) -> None:
        """Before each solve: drop what was derived from the function, if that has changed."""

    def evaluate(self, x: Matrix) -> Any:
        raise NotImplementedError

    def value_and_gradient(self, x: Matrix) -> tuple[Any, Any]:
        """For a function with one entry."""
        raise NotImplementedError

    def linearize(self, x: Matrix) -> tuple[Any, Product, Product]:
        """F(x), and the products with its Jacobian and with the adjoint."""
        raise NotImplementedError


class DerivedMapping(TriedMapping):
    def __init__(self, derivatives: Derivatives) -> None:
        super().__init__(repr(derivatives))
        self.derivatives = derivatives

    def __repr__(self) -> str:
        return self.title

    def allocate(self, shape: Shape) -> None:
        self.derivatives.refresh(shape)

    def image(self, x: Matrix) -> Any:
        return self.derivatives.evaluate(x)

    def linearize(self, x: Matrix, out: Matrix) -> None:
        if out.size == 1:  # the gradient is the whole Jacobian
            image, gradient = map(np.asarray, self.derivatives.value_and_gradient(x.copy()))
            self.push: Product = lambda v: np.vdot(gradient, v)
            self.pull: Product = lambda w: w.item() * gradient
        else:
            image, self.push, self.pull = self.derivatives.linearize(x.copy())
        store(self.title, image, out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        store(self.title, self.push(v.copy()), out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        store(self.title, self.pull(w.copy()), out)


class DerivedSmooth(Smooth):
    _runs_in_python = True

    def __init__(self, mapping: DerivedMapping) -> None:
        self.mapping = mapping

    def __repr__(self) -> str:
        return repr(self.mapping)

    def check_shape(self, shape: Shape) -> None:
        if (result := self.mapping.output_shape(shape)) != (1, 1):
            raise ValueError(f"{self!r} must return one number to be a smooth term, got {result}")

    def allocate(self, shape: Shape) -> None:
        self.mapping.allocate(shape)

    def value(self, x: Matrix) -> float:
        return as_number(self.mapping.title, self.mapping.image(x.copy()))

    def gradient(self, x: Matrix, out: Matrix) -> None:
        self.value_and_gradient(x, out)

    def value_and_gradient(self, x: Matrix, out: Matrix) -> float:
        value, out[:] = self.mapping.derivatives.value_and_gradient(x.copy())
        return as_number(self.mapping.title, value)
