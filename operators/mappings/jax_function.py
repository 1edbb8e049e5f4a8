from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from rivmpl_nb._linalg import Matrix

from .._derived import Derivatives, DerivedMapping, Product
from .._in_python import trial_point
from .._protocol import Mapping, Shape

_ROUNDING = 1e-10  # a larger difference costs one compilation, and a smaller one goes unnoticed


def from_jax(function: Callable[[Any], Any]) -> Mapping:
    """A JAX function of one matrix, as a mapping or, if it returns a number, as a smooth term.

    It runs in float64, and under `jax.jit` unless it branches on the values of its argument.
    """
    return DerivedMapping(JaxDerivatives(function))


class JaxDerivatives(Derivatives):
    package = "jax"

    def __init__(self, function: Callable[[Any], Any]) -> None:
        super().__init__(function)
        jax = self.library
        if not hasattr(jax, "enable_x64"):  # before JAX 0.8
            from jax.experimental import enable_x64  # type: ignore[attr-defined]
        else:
            enable_x64 = jax.enable_x64
        self.in_float64 = partial(enable_x64, True)  # for this thread: the user's setting stays
        errors = jax.errors
        self.needs_values = errors.ConcretizationTypeError, errors.NonConcreteBooleanIndexError

        def pull(x: Any, w: Any) -> Any:
            image, adjoint = jax.vjp(function, x)
            return adjoint(w.reshape(image.shape).astype(image.dtype))[0]

        def push(x: Any, v: Any) -> Any:
            """The adjoint of the adjoint, which unlike `jax.jvp` also serves a `custom_vjp`."""
            return jax.vjp(partial(pull, x), jax.numpy.zeros_like(function(x)))[1](v)[0]

        self.eager = {
            "evaluate": function,
            "value_and_gradient": jax.value_and_grad(lambda x: function(x).reshape(())),
            "push": push,
            "pull": pull,
        }
        self.jitted = self._jit()
        self.starts: dict[Shape, Matrix] = {}  # off the manifold, the function may be NaN

    def _jit(self) -> dict[str, Any]:
        # JAX keeps its traces by the identity of the function, and each `partial` is a new one.
        return {name: self.library.jit(partial(eager)) for name, eager in self.eager.items()}

    def refresh(self, shape: Shape) -> None:
        """A trace holds the data and globals as they were."""
        x = self.starts[shape] if shape in self.starts else trial_point(shape)
        traced = np.asarray(self.evaluate(x))
        with self.in_float64():
            current = np.asarray(self.function(self.library.numpy.asarray(x)))
        is_same = np.linalg.norm(traced - current) <= _ROUNDING * np.linalg.norm(current)
        if self.jitted and not is_same:
            self.jitted = self._jit()

    def _run(self, name: str, *arguments: Matrix) -> Any:
        if name != "evaluate":
            self.starts.setdefault(arguments[0].shape, arguments[0])
        with self.in_float64():
            if jitted := self.jitted:
                try:
                    return jitted[name](*arguments)
                except self.needs_values:
                    self.jitted = {}
            return self.eager[name](*map(self.library.numpy.asarray, arguments))

    def evaluate(self, x: Matrix) -> Any:
        return self._run("evaluate", x)

    def value_and_gradient(self, x: Matrix) -> tuple[Any, Any]:
        return self._run("value_and_gradient", x)

    def linearize(self, x: Matrix) -> tuple[Any, Product, Product]:
        return self.evaluate(x), partial(self._run, "push", x), partial(self._run, "pull", x)
