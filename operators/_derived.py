"""A function whose derivatives come from another library, as a mapping or as a smooth term."""

import importlib
from collections.abc import Callable
from typing import Any

import numpy as np

from rivmpl_nb._linalg import Matrix

from ._in_python import as_number, checked_function, name_of, store, trial_point
from ._protocol import Shape, Smooth
from .mappings.python_mapping import TriedMapping

Product = Callable[[Matrix], Any]

_STEP, _AGREEMENT = 1e-6, 1e-5  # of the difference that second derivatives must match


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

    def renewed(self) -> "Derivatives":
        """For one solve, which must see the function's present data."""
        return self

    def evaluate(self, x: Matrix) -> Any:
        raise NotImplementedError

    def value_and_gradient(self, x: Matrix) -> tuple[Any, Any]:
        """For a function with one entry."""
        raise NotImplementedError

    def linearize(self, x: Matrix) -> tuple[Any, Product, Product]:
        """F(x), and the products with its Jacobian and with the adjoint."""
        raise NotImplementedError

    def hessian(self, x: Matrix, w: Matrix) -> Product:
        """The product with the Hessian of <w, F>."""
        raise NotImplementedError

    def has_hessian(self, shape: Shape, output: Shape) -> bool:
        """Whether `hessian` agrees with a difference of adjoints.

        For a derivative that the user wrote, a library may fail, or silently leave a part out.
        """
        rng, x = np.random.default_rng(0), trial_point(shape)
        v, w = rng.standard_normal(shape), rng.standard_normal(output)

        def adjoint(at: Matrix) -> Matrix:
            if w.size == 1:
                return w.item() * np.asarray(self.value_and_gradient(at)[1])
            return np.asarray(self.linearize(at)[2](w.copy()))

        try:
            for size in 1.0, 1.0 / np.linalg.norm(x):  # the first may be outside the domain
                ahead, behind = (adjoint(size * (x + h * v)) for h in (_STEP, -_STEP))
                if np.isfinite(ahead).all() and np.isfinite(behind).all():
                    change = np.asarray(self.hessian(size * x, w)(2 * _STEP * size * v))
                    allowed = _AGREEMENT * (np.abs(change).max() + _STEP * np.abs(ahead).max())
                    return bool(np.abs(change - (ahead - behind)).max() <= allowed < np.inf)
        except Exception:  # one that first derivatives raise too is reported by the solve
            return False
        return False


class DerivedMapping(TriedMapping):
    input_shape: Shape | None = None

    def __init__(self, derivatives: Derivatives) -> None:
        super().__init__(repr(derivatives))
        self.derivatives, self.twice_differentiable = derivatives, dict[Shape, bool]()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"twice_differentiable": {}} | state)

    def __repr__(self) -> str:
        return self.title

    def allocate(self, shape: Shape) -> None:
        self.derivatives, self.input_shape = self.derivatives.renewed(), shape

    @property
    def has_hvp(self) -> bool:  # type: ignore[override]
        """Of a prepared copy. It is tried once for each shape, and only if a solver asks."""
        if (shape := self.input_shape) is None:
            return False
        if shape not in (known := self.twice_differentiable):
            known[shape] = self.derivatives.has_hessian(shape, self.output_shape(shape))
        return known[shape]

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

    def hold_weights(self, x: Matrix, w: Matrix) -> None:
        self.curvature: Product | None = None

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        self.curvature = self.curvature or self.derivatives.hessian(x.copy(), w.copy())
        store(self.title, self.curvature(v.copy()), out)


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
        self.mapping, self.one = self.mapping.prepared(shape), np.ones((1, 1))

    @property
    def has_hvp(self) -> bool:  # type: ignore[override]
        return self.mapping.has_hvp

    def value(self, x: Matrix) -> float:
        return as_number(self.mapping.title, self.mapping.image(x.copy()))

    def gradient(self, x: Matrix, out: Matrix) -> None:
        self.value_and_gradient(x, out)

    def value_and_gradient(self, x: Matrix, out: Matrix) -> float:
        value, out[:] = self.mapping.derivatives.value_and_gradient(x.copy())
        self.mapping.hold_weights(x, self.one)
        return as_number(self.mapping.title, value)

    def hvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        self.mapping.hvp(x, self.one, v, out)
