"""Fits a user's object, of any class, to the protocol.

An adapter is a generated subclass of the role whose kernels forward to the user's. Whatever the
user left out keeps the role's fallback.
"""

import functools
import inspect
import math
import warnings
from collections.abc import Container
from typing import Any, Self

import numpy as np

from .. import _validate
from .._compile import CompileError, Foreign, instantiate, is_library, kernel
from .._compile.interface import Method
from .._compile.internals import is_jitclass_instance, jitclass_methods
from .._compile.members import private_copy, shallow_copy
from .._linalg import EPS, Indices, Matrix, axpy, combine, difference, fill, norm, scale
from ..operators import _patterns
from ..operators._in_python import trial_point
from ..operators._protocol import (
    Manifold,
    Mapping,
    Operator,
    Pattern,
    Regularizer,
    Role,
    Shape,
    Smooth,
    describe,
)
from ..operators._subclasses import is_unchanged_builtin
from ..operators.manifolds._field import is_complex
from . import second_order, shipping
from .forwarding import forwarding_kernels, returns_result

_ROLES: tuple[Any, ...] = (Manifold, Mapping, Regularizer, Smooth)
_CURVATURE_STEP = EPS ** (1 / 3)  # of the largest entry of x
_AUTOMATIC = "op.from_jax(function) or op.from_torch(function), which derive the rest."
_WRAP = {
    Smooth: f"Wrap it as op.PythonSmooth(value, gradient), or as {_AUTOMATIC}",
    Mapping: f"Wrap it as op.PythonMapping(apply, jvp, vjp), or as {_AUTOMATIC}",
    Regularizer: "Write a class with value and prox. If it is smooth, see op.PythonSmooth.",
    Manifold: "Write a class with project, retract and random_point.",
}


@kernel
def _largest(a: Matrix) -> float:
    entries, largest = a.ravel(), 0.0
    for i in range(entries.size):
        largest = max(largest, abs(entries[i]))
    return largest


class Adapter(Operator):
    kernels: tuple[str, ...]  # those that the user wrote
    returning: tuple[str, ...]  # those of them that return their result in place of filling `out`
    role: Any
    _holds_foreign = True

    def __init__(self, original: Any) -> None:
        self.original = original
        self.is_builtin = is_unchanged_builtin(original)  # then its structure is its base class's
        self.declared = second_order.declared_methods(original, self.role)
        self.is_untried = any(name in second_order.KERNELS for name in self.kernels)

    def hook(self, name: str) -> Any:
        """The user's own method of this name, or None."""
        return getattr(self.original, name) if _defines(self.original, name) else None

    def check_shape(self, shape: Shape) -> None:
        if check := self.hook("check_shape"):
            check(shape)

    def prepared(self, shape: Shape) -> Self:
        if self.is_untried:
            self.try_second_order(shape)
        return super().prepared(shape)

    def try_second_order(self, shape: Shape) -> None:
        """A second derivative is optional, so one that does not compile is dropped."""
        try:
            instantiate(super().prepared(shape))
        except CompileError as error:
            without = _adapter_class_for(self.original, self.role, ())
            instantiate(without(self.original).prepared(shape))  # the fault may lie elsewhere
            self.__class__ = without
            warnings.warn(f"Differences stand in for a second derivative. {error}", stacklevel=2)
        self.is_untried = False

    def pattern(self, name: str, rows: int, shape: Shape) -> Pattern:
        if not (self.is_builtin or self.declared.get(name)):
            return None
        given = getattr(self.original, name)(shape)
        return second_order.as_pattern(f"{type(self).__name__}.{name}", given, rows, shape)

    def hessian_sparsity(self, shape: Shape) -> Pattern:
        """One triangle is enough."""
        pattern = self.pattern("hessian_sparsity", math.prod(shape), shape)
        return _patterns.union([pattern, _patterns.transposed(pattern)], shape)

    def on_rows(self, rows: Indices) -> Any:
        """As the user gives it, not yet adapted."""
        is_offered = self.role is not Manifold and self.declared.get("on_rows")
        return self.original.on_rows(rows.copy()) if is_offered else None

    def unused_methods(self) -> list[str]:
        """A sentence on each that has a name of the protocol, but other parameters."""
        return [
            f"{type(self).__name__}.{name} is not used, since its parameters are not named "
            f"({', '.join(['self', *second_order.wanted_parameters(self.role, name)])})."
            for name, is_used in self.declared.items()
            if not is_used
        ]

    def allocate(self, shape: Shape) -> None:
        if not is_jitclass_instance(self.original):
            self.original = shallow_copy(self.original)
        if allocate := self.hook("allocate"):
            allocate(shape)
        self.user, self.running = Foreign(self.original, self.kernels), np.zeros(1, dtype=np.int64)

    @property
    def is_prepared(self) -> bool:
        return hasattr(self, "user")

    def detach(self) -> bool:
        """Once prepared: let Python run the kernels on private data. A stock jitclass cannot."""
        if is_jitclass_instance(self.original):
            return False
        self.user = Foreign(private_copy(self.original, self.kernels), self.kernels)
        return True

    def code_version(self) -> str | None:
        return shipping.code_version(self.original, self.kernels)

    def _interrupted(self) -> str | None:
        number, self.running[0] = self.running[0], 0
        return f"{type(self).__name__}.{self.kernels[number - 1]}" if number else None

    def __repr__(self) -> str:
        if is_jitclass_instance(self.original):
            return describe(self.original, jitclass_methods(self.original)["__init__"].py_func)
        plain = type(self.original).__repr__ is object.__repr__
        return describe(self.original) if plain else repr(self.original)

    def __reduce__(self) -> tuple[Any, ...]:
        shipping.relabel_helpers(self.original, self.kernels)
        return adapt, ("operator", self.original, self.role)

    def __copy__(self) -> "Adapter":
        duplicate = object.__new__(type(self))
        vars(duplicate).update(vars(self))
        return duplicate


class _ManifoldAdapter(Adapter, Manifold):
    def __init__(self, original: Any) -> None:
        super().__init__(original)
        if is_complex(original):
            raise TypeError(
                f"{type(original).__name__} is a subclass of a complex manifold, which is not "
                "supported. Write it for real matrices, with real and imaginary parts as columns"
            )
        if (shape := getattr(original, "shape", None)) is None:
            shape = self.random_point(np.random.default_rng(0)).shape
        self.shape = _matrix_shape(self, "shape", shape)
        self.normal_shape()  # so that a mistake is reported now

    @property
    def has_preconditioner(self) -> bool:  # type: ignore[override]
        is_offered = not self.is_builtin or self.original.has_preconditioner
        return "precondition" in self.kernels and is_offered

    def random_point(self, rng: np.random.Generator) -> Matrix:
        name = f"the result of {type(self.original).__name__}.random_point"
        return _validate.dense(name, self.original.random_point(rng), vector_as_column=True)

    def infeasibility(self, x: Matrix) -> float:
        if measure := self.hook("infeasibility"):
            return float(measure(x.copy()))
        twin, moved = instantiate(self.prepared(self.shape)), np.zeros(self.shape)
        twin.linearize(x.copy())
        twin.retract(x.copy(), np.zeros(self.shape), moved)
        if not np.isfinite(moved).all():
            raise ValueError(
                f"{type(self).__name__}.retract(x, 0) gave NaN or infinity, not x. Either x is not "
                "on the manifold, or retract divides by the length of a zero step."
            )
        return float(np.linalg.norm(moved - x) / (np.linalg.norm(moved) or 1.0))

    def normal_shape(self) -> Shape:
        declared = self.hook("normal_shape")
        written = [name in self.kernels for name in ("normal_coordinates", "normal_vector")]
        if (declared or any(written)) and not all(written):
            raise TypeError(
                f"{type(self).__name__} must define both normal_coordinates and normal_vector, or "
                "neither of them and no normal_shape."
            )
        return _matrix_shape(self, "normal_shape", declared()) if declared else self.shape

    def blocks(self) -> Indices:
        return self.original.blocks() if self.is_builtin else super().blocks()

    def flat_entries(self) -> np.ndarray:
        return self.original.flat_entries() if self.is_builtin else super().flat_entries()

    def allocate(self, shape: Shape) -> None:
        super().allocate(shape)
        if "weingarten" not in self.kernels:
            self.step, self.ahead, self.behind = np.empty((3, *shape))

    def weingarten(self, x: Matrix, normal: Matrix, v: Matrix, out: Matrix) -> None:
        """A central difference of the normal's projection, for a manifold without its own."""
        length, size = _largest(v), _largest(x)
        if length == 0.0 or _largest(normal) == 0.0:
            fill(0.0, out)
            return
        h = _CURVATURE_STEP * (size if size > 0.0 else 1.0) / length
        scale(h, v, self.step)
        self.retract(x, self.step, self.ahead)
        scale(-h, v, self.step)
        self.retract(x, self.step, self.behind)
        self.linearize(self.ahead)
        self.project(self.ahead, normal, out)
        self.linearize(self.behind)
        self.project(self.behind, normal, self.step)
        self.linearize(x)
        difference(0.5 / h, out, self.step, out)


class _MappingAdapter(Adapter, Mapping):
    def __init__(self, original: Any) -> None:
        super().__init__(original)
        self.observed: dict[Shape, Shape] = {}
        self.is_linear = second_order.declares_flag(original, "is_linear")

    def allocate(self, shape: Shape) -> None:
        super().allocate(shape)
        self.has_hvp = "hvp" in self.kernels
        if self.is_builtin:
            self.is_linear = self.original.is_linear
            self.has_hvp &= self.original.has_hvp
            self.has_vjp_change = self.has_hvp and self.original.has_vjp_change
        self.has_hvp |= self.is_linear

    def jacobian_sparsity(self, shape: Shape) -> Pattern:
        return self.pattern("jacobian_sparsity", math.prod(self.output_shape(shape)), shape)

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        """Of a mapping that declares `is_linear`."""
        fill(0.0, out)

    def output_shape(self, shape: Shape) -> Shape:
        if declared := self.hook("output_shape"):
            return _matrix_shape(self, "output_shape", declared(shape))
        if "apply" not in self.returning:
            return shape
        if shape not in self.observed:
            self.observed[shape] = _matrix_shape(self, "apply's shape", self.try_apply(shape))
        return self.observed[shape]

    def try_apply(self, shape: Shape) -> tuple[int, ...]:
        """The shape of the result, from one call in Python, where NumPy checks every index."""
        x, user = trial_point(shape), Operator.prepared(self, shape).original
        try:
            with np.errstate(all="ignore"):
                if is_jitclass_instance(user):
                    return np.shape(jitclass_methods(user)["apply"].py_func(user, x))
                return np.shape(private_copy(user, ["apply"]).apply(x))
        except Exception as error:
            raise ValueError(
                f"{type(self).__name__}.apply failed on an x of shape {shape}: {error}. "
                "Check that its data match the manifold's shape, or define output_shape."
            ) from error


class _RegularizerAdapter(Adapter, Regularizer):
    def __init__(self, original: Any) -> None:
        super().__init__(original)
        name = f"{type(original).__name__}.weak_convexity"
        self.weak_convexity = _validate.nonnegative(name, getattr(original, "weak_convexity", 0.0))
        self.is_separable = bool(getattr(original, "is_separable", False))
        self.is_constraint = bool(getattr(original, "is_constraint", False))

    def blocks(self, shape: Shape) -> Indices:
        if self.is_builtin:
            return self.original.blocks(shape)
        if second_order.is_declared(self.original, "is_separable"):
            return super().blocks(shape)
        return np.zeros(math.prod(shape), dtype=np.int64)

    def allocate(self, shape: Shape) -> None:
        super().allocate(shape)
        if "prox_jacobian" not in self.kernels:
            self.nearby, self.nearby_prox = np.empty(shape), np.empty(shape)

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        """A central difference, for a regularizer without a Jacobian of its own."""
        length, size = norm(d), norm(z)
        h = 1e-8 * (size if size > 0.0 else length) / length if length > 0.0 else 1.0
        combine(1.0, z, h, d, self.nearby)
        self.prox(self.nearby, step, out)
        combine(1.0, z, -h, d, self.nearby)
        self.prox(self.nearby, step, self.nearby_prox)
        axpy(-1.0, self.nearby_prox, out)
        scale(0.5 / h, out, out)


class _SmoothAdapter(Adapter, Smooth):
    def __init__(self, original: Any) -> None:
        super().__init__(original)
        self.is_convex = second_order.declares_flag(original, "is_convex")

    def allocate(self, shape: Shape) -> None:
        super().allocate(shape)
        self.has_hvp = "hvp" in self.kernels and (not self.is_builtin or self.original.has_hvp)
        self.is_quadratic = self.is_builtin and self.original.is_quadratic


_ADAPTERS = dict(
    zip(
        _ROLES,
        (_ManifoldAdapter, _MappingAdapter, _RegularizerAdapter, _SmoothAdapter),
        strict=True,
    )
)


def adapt(name: str, value: Any, role: type[Role]) -> Role:
    """An adapter for an object that is not a built-in operator. `name` is the argument's name."""
    kind = _kind(role)
    if isinstance(value, type):
        raise TypeError(f"{name} must be an instance: write {value.__name__}(...)")
    if isinstance(value, _ROLES) and not isinstance(value, role):
        raise TypeError(f"{name} must be a {kind}, got {value!r}")
    if callable(value) and not _has_any_kernel(value):
        raise TypeError(f"{name} must be a {kind}, got the bare function {value!r}. {_WRAP[role]}")
    for method in role._required:
        if not _defines(value, method):
            wanted = ", ".join(inspect.signature(getattr(role, method)).parameters)
            raise TypeError(
                f"{name}: {type(value).__name__} has no method {method}, which a {kind} needs. "
                f"Define {method}({wanted})."
            )
    declared = [name for name, fits in second_order.declared_methods(value, role).items() if fits]
    offered = second_order.KERNELS if is_unchanged_builtin(value) else declared
    return _adapter_class_for(value, role, offered)(value)


def _adapter_class_for(value: Any, role: Any, second_derivatives: Container[str]) -> Any:
    styles = tuple(
        (method, returns_result(value, method))
        for method in role._interface.methods
        if method.name in second_derivatives or method.name not in second_order.KERNELS
        if _defines(value, method.name)
    )
    return _adapter_class(type(value).__name__, role, styles)


def adapters_in(value: Any) -> list[Adapter]:
    """Those that an operator or a list of operators is built from, at any depth."""
    found, pending, seen = [], [value], set()
    while pending:
        if id(item := pending.pop()) in seen:
            continue
        seen.add(id(item))
        if isinstance(item, Adapter):
            found.append(item)
        elif isinstance(item, list | tuple | dict):
            pending += item.values() if isinstance(item, dict) else item
        elif is_library(type(item).__module__):
            pending += getattr(item, "__dict__", {}).values()
    return found


def role_of(value: Any) -> Any:
    """The role of which `value` has the most required methods."""
    if isinstance(value, _ROLES):
        return next(role for role in _ROLES if isinstance(value, role))
    if callable(value) and not isinstance(value, type) and not _has_any_kernel(value):
        raise TypeError(f"{value!r} is a bare function, not an operator. {_WRAP[Smooth]}")
    counts = {role: sum(_defines(value, name) for name in role._required) for role in _ROLES}
    best, second = sorted(_ROLES, key=lambda role: -counts[role])[:2]
    if counts[best] == counts[second]:
        needs = "; ".join(f"a {_kind(role)} needs {', '.join(role._required)}" for role in _ROLES)
        raise TypeError(f"{type(value).__name__} is not an operator: {needs}")
    return best


def is_written(operator: Operator, kernel_name: str) -> bool:
    """Whether the kernel is the operator's own, and not a fallback."""
    return _defines(operator.original if isinstance(operator, Adapter) else operator, kernel_name)


def _matrix_shape(adapter: Adapter, source: str, shape: Any) -> Shape:
    """A vector is a column."""
    name = f"{type(adapter).__name__}.{source}"
    if not isinstance(shape, tuple | list) or len(shape) not in (1, 2):
        raise ValueError(f"{name} must be (rows, columns) or (rows,), got {shape!r}")
    rows, columns = (_validate.count(name, size) for size in (*shape, 1)[:2])
    return rows, columns


def _kind(role: type) -> str:
    return role.__name__.lower().replace("smooth", "smooth term")


def _has_any_kernel(value: Any) -> bool:
    """`apply` does not count: every PyTorch module has one."""
    return any(_defines(value, n) for role in _ROLES for n in role._required if n != "apply")


def _defines(value: Any, name: str) -> bool:
    inherited = [getattr(role, name, None) for role in _ROLES]
    return callable(getattr(value, name, None)) and (
        getattr(type(value), name, True) not in inherited
    )


@functools.cache
def _adapter_class(name: str, role: Any, styles: tuple[tuple[Method, bool], ...]) -> Any:
    body = {
        "__module__": __name__,
        "role": role,
        "kernels": tuple(method.name for method, _ in styles),
        "returning": tuple(method.name for method, returning in styles if returning),
    }
    return type(name, (_ADAPTERS[role],), body | forwarding_kernels(name, styles))
