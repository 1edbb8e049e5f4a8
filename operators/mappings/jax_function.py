import hashlib
import weakref
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from rivmpl_nb._linalg import Matrix

from .._derived import Derivatives, DerivedMapping, Product
from .._protocol import Mapping


def from_jax(function: Callable[[Any], Any]) -> Mapping:
    """A JAX function of one matrix, as a mapping or, if it returns a number, as a smooth term.

    It runs in float64, and under `jax.jit` unless it branches on the values of its argument.
    """
    return DerivedMapping(JaxDerivatives(function))


class JaxDerivatives(Derivatives):
    """A trace holds data and globals as they were, so each solve traces anew.

    The arrays that it finds become arguments, and code is compiled only if the rest has changed.
    """

    package = "jax"

    def __init__(self, function: Callable[[Any], Any]) -> None:
        super().__init__(function)
        jax = self.library
        if not hasattr(jax, "enable_x64"):  # before JAX 0.8
            from jax.experimental import enable_x64  # type: ignore[attr-defined]
        else:
            enable_x64 = jax.enable_x64
        self.in_float64 = partial(enable_x64, True)  # for this thread: the user's setting stays
        if isinstance(function, jax.stages.Wrapped):  # whose own trace is never renewed
            function = getattr(function, "__wrapped__", function)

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
            "hvp": lambda x, w, v: jax.vjp(partial(pull, w=w), x)[1](v)[0],
        }
        self.programs: dict[Any, Callable[..., Any]] = {}  # of one solve, with its data
        # All solves share these: the last code for each name and shape, and what has no trace.
        self.compiled: dict[Any, tuple[bytes, Any]] = {}
        self.untraceable: set[Any] = set()

    def renewed(self) -> "JaxDerivatives":
        duplicate = object.__new__(type(self))
        vars(duplicate).update(vars(self), programs={})
        return duplicate

    def _run(self, name: str, *arguments: Matrix) -> Any:
        key = name, arguments[0].shape
        with self.in_float64():
            if key not in self.programs and key not in self.untraceable:
                try:
                    self.programs[key] = self._program(key, arguments)
                except Exception:  # it needs values, in one of many ways, or fails again below
                    pass
            if key in self.programs:
                return self.programs[key](*arguments)
            result = self.eager[name](*map(self.library.numpy.asarray, arguments))
        self.untraceable.add(key)
        return result

    def _program(self, key: Any, arguments: tuple[Matrix, ...]) -> Callable[..., Any]:
        """JAX converts a NumPy array once for as long as any trace holds it, in either precision.

        A float32 trace of the user's would round our data, and ours would break the user's next
        call. Only JAX's caches can hold such a trace, and they are cleared if one does.
        """
        try:
            program, held = self._staged(key, arguments)
            if all(dtype.itemsize >= 8 for dtype in _alive(held)):
                return self._released(program, held)
        except Exception:  # mixed precisions fail in several ways
            pass
        self.library.clear_caches()
        return self._released(*self._staged(key, arguments))

    def _released(self, program: Callable[..., Any], held: list[Any]) -> Callable[..., Any]:
        if _alive(held):
            self.library.clear_caches()
        return program

    def _staged(self, key: Any, arguments: tuple[Matrix, ...]) -> tuple[Any, list[Any]]:
        """The program, and weak references to JAX's conversions of the user's arrays."""
        jax = self.library
        # JAX keeps its traces by the identity of the function, and each `partial` is a new one.
        trace, shapes = jax.make_jaxpr(partial(self.eager[key[0]]), return_shape=True)(*arguments)
        data = [jax.device_put(np.array(c)) if _is_converted(c) else c for c in trace.consts]

        def run(data: list[Any], *arguments: Any) -> Any:
            results = jax.core.eval_jaxpr(trace.jaxpr, data, *arguments)
            return jax.tree.unflatten(jax.tree.structure(shapes), results)

        lowered = jax.jit(run).lower(data, *arguments)
        digest = hashlib.sha256(lowered.as_text().encode()).digest()
        if (known := self.compiled.get(key)) is None or known[0] != digest:
            known = self.compiled[key] = digest, lowered.compile()
        held = [weakref.ref(c) for c in _constants(trace) if _is_converted(c)]
        return partial(known[1], data), held

    def evaluate(self, x: Matrix) -> Any:
        return self._run("evaluate", x)

    def value_and_gradient(self, x: Matrix) -> tuple[Any, Any]:
        return self._run("value_and_gradient", x)

    def linearize(self, x: Matrix) -> tuple[Any, Product, Product]:
        return self.evaluate(x), partial(self._run, "push", x), partial(self._run, "pull", x)

    def hessian(self, x: Matrix, w: Matrix) -> Product:
        return partial(self._run, "hvp", x, w)


def _is_converted(constant: Any) -> bool:
    """Recent versions of JAX wrap the NumPy arrays that it meets in a class of its own."""
    return isinstance(constant, np.ndarray) and type(constant) is not np.ndarray


def _alive(references: list[Any]) -> list[np.dtype]:
    return [array.dtype for reference in references if (array := reference()) is not None]


def _constants(trace: Any) -> Iterator[Any]:
    """Those of a jaxpr and of the jaxprs inside it."""
    yield from getattr(trace, "consts", ())
    for equation in trace.eqns:
        for value in equation.params.values():
            for inner in value if isinstance(value, tuple) else (value,):
                if hasattr(inner, "eqns"):
                    yield from _constants(inner)
