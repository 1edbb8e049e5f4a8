"""Fits a user's object, of any class, to the protocol.

An adapter is a generated subclass of the role whose kernels forward to the user's. Whatever the
user left out keeps the role's fallback.
"""

import copy as copying
import functools
import inspect
from collections.abc import Hashable
from typing import Any, TypeVar, cast

import numpy as np

from rivmpl_nb import _validate
from rivmpl_nb._compile import Foreign, instantiate, is_library, kernel
from rivmpl_nb._compile.interface import Method
from rivmpl_nb._compile.internals import is_jitclass_instance, jitclass_methods
from rivmpl_nb._linalg import Matrix, axpy, combine, norm, scale

from ._protocol import Manifold, Mapping, Operator, Regularizer, Shape, Smooth, describe

Role = TypeVar("Role", Manifold, Mapping, Regularizer, Smooth)
_ROLES: tuple[Any, ...] = (Manifold, Mapping, Regularizer, Smooth)


class Adapter(Operator):
    kernels: tuple[str, ...]  # those that the user wrote
    returning: tuple[str, ...]  # those of them that return their result in place of filling `out`
    role: Any

    def __init__(self, original: Any) -> None:
        self.original = original

    def hook(self, name: str) -> Any:
        """The user's own method of this name, or None."""
        return getattr(self.original, name) if _defines(self.original, name) else None

    def check_shape(self, shape: Shape) -> None:
        if check := self.hook("check_shape"):
            check(shape)

    def allocate(self, shape: Shape) -> None:
        if not is_jitclass_instance(self.original):
            self.original = copying.copy(self.original)
        if allocate := self.hook("allocate"):
            allocate(shape)
        self.user = Foreign(self.original, self.kernels)

    def __repr__(self) -> str:
        plain = type(self.original).__repr__ is object.__repr__
        return describe(self.original) if plain else repr(self.original)

    def __reduce__(self) -> tuple[Any, ...]:
        return as_operator, ("operator", self.original, self.role)

    def __copy__(self) -> "Adapter":
        return type(self)(self.original)


class _ManifoldAdapter(Adapter, Manifold):
    def __init__(self, original: Any) -> None:
        super().__init__(original)
        shape = (
            getattr(original, "shape", None) or self.random_point(np.random.default_rng(0)).shape
        )
        name = f"{type(original).__name__}.shape"
        if not isinstance(shape, tuple | list) or len(shape) not in (1, 2):
            raise ValueError(f"{name} must be (rows, columns), got {shape!r}")
        rows, columns = (*shape, 1)[:2]
        self.shape = (_validate.count(name, rows), _validate.count(name, columns))

    def random_point(self, rng: np.random.Generator) -> Matrix:
        name = f"the result of {type(self.original).__name__}.random_point"
        return _validate.dense(name, self.original.random_point(rng), vector_as_column=True)

    def infeasibility(self, x: Matrix) -> float:
        if measure := self.hook("infeasibility"):
            return float(measure(x.copy()))
        twin, moved = instantiate(self.prepared(self.shape)), np.zeros(self.shape)
        twin.linearize(x.copy())
        twin.retract(x.copy(), np.zeros(self.shape), moved)
        return float(np.linalg.norm(moved - x) / (np.linalg.norm(moved) or 1.0))

    def normal_shape(self) -> Shape:
        return (self.hook("normal_shape") or super().normal_shape)()


class _MappingAdapter(Adapter, Mapping):
    def output_shape(self, shape: Shape) -> Shape:
        if declared := self.hook("output_shape"):
            found = declared(shape)
        elif "apply" in self.returning:
            try:
                with np.errstate(all="ignore"):
                    found = np.shape(self.prepared(shape).original.apply(np.ones(shape)))
            except Exception as error:
                raise ValueError(
                    f"{type(self).__name__}.apply failed on an x of shape {shape}: {error}. "
                    "Check that its data match the manifold's shape."
                ) from error
        else:
            return shape
        if not isinstance(found, tuple | list) or len(found) not in (1, 2) or 0 in found:
            raise ValueError(
                f"{type(self).__name__}.apply must give a matrix or a vector, got shape {found}"
            )
        return int(found[0]), int(found[1]) if len(found) == 2 else 1


class _RegularizerAdapter(Adapter, Regularizer):
    def __init__(self, original: Any) -> None:
        super().__init__(original)
        name = f"{type(original).__name__}.weak_convexity"
        self.weak_convexity = _validate.nonnegative(name, getattr(original, "weak_convexity", 0.0))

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
    pass


_ADAPTERS = dict(
    zip(
        _ROLES,
        (_ManifoldAdapter, _MappingAdapter, _RegularizerAdapter, _SmoothAdapter),
        strict=True,
    )
)


def as_operator(name: str, value: Any, role: type[Role]) -> Role:
    """`value` if it is a built-in operator, else an adapter. `name` is the argument's name."""
    kind = _kind(role)
    if isinstance(value, type):
        raise TypeError(f"{name} must be an instance: write {value.__name__}(...)")
    if isinstance(value, _ROLES) and not isinstance(value, role):
        raise TypeError(f"{name} must be a {kind}, got {value!r}")
    if isinstance(value, role) and is_library(type(value).__module__) and type(value) is not role:
        return value
    for method in role._required:
        if not _defines(value, method):
            wanted = ", ".join(inspect.signature(getattr(role, method)).parameters)
            raise TypeError(
                f"{name}: {type(value).__name__} has no method {method}, which a {kind} needs. "
                f"Define {method}({wanted})."
            )
    assert role._interface is not None
    written = [method for method in role._interface.methods if _defines(value, method.name)]
    styles = tuple((method, _returns_result(value, method)) for method in written)
    return _adapter_class(type(value).__name__, cast(Hashable, role), styles)(value)


def role_of(value: Any) -> Any:
    """The role of which `value` has the most required methods."""
    if isinstance(value, _ROLES):
        return next(role for role in _ROLES if isinstance(value, role))
    counts = {role: sum(_defines(value, name) for name in role._required) for role in _ROLES}
    best, second = sorted(_ROLES, key=lambda role: -counts[role])[:2]
    if counts[best] == counts[second]:
        needs = "; ".join(f"a {_kind(role)} needs {', '.join(role._required)}" for role in _ROLES)
        raise TypeError(f"{type(value).__name__} is not an operator: {needs}")
    return best


def is_written(operator: Operator, kernel_name: str) -> bool:
    """Whether the kernel is the operator's own, and not a fallback."""
    return _defines(operator.original if isinstance(operator, Adapter) else operator, kernel_name)


def _kind(role: type) -> str:
    return role.__name__.lower().replace("smooth", "smooth term")


def _defines(value: Any, name: str) -> bool:
    inherited = [getattr(role, name, None) for role in _ROLES]
    return callable(getattr(value, name, None)) and (
        getattr(type(value), name, True) not in inherited
    )


def _returns_result(value: Any, method: Method) -> bool:
    """Whether the user's method leaves out the `out` parameter."""
    if is_jitclass_instance(value):
        function = jitclass_methods(value)[method.name].py_func
        given = [name for name in inspect.signature(function).parameters if name != "self"]
    else:
        given = list(inspect.signature(getattr(value, method.name)).parameters)
    wanted = list(method.parameters)
    may_return = wanted[-1] == "out" and not method.returns_value
    if len(given) == len(wanted):
        return False
    if may_return and len(given) == len(wanted) - 1 and "out" not in given:
        return True
    other = (
        f", or ({', '.join(['self', *wanted[:-1]])}) and return the result" if may_return else ""
    )
    raise TypeError(
        f"{type(value).__name__}.{method.name} takes ({', '.join(['self', *given])}). "
        f"It must take ({', '.join(['self', *wanted])}){other}."
    )


@kernel
def _store(result: Any, out: Matrix) -> bool:
    """Copy `result` into `out`, if it fits. A vector fits a column."""
    if result.size != out.size or result.shape[0] != out.shape[0]:
        return False
    source, target = np.ascontiguousarray(result).ravel(), out.ravel()
    for i in range(target.size):
        target[i] = source[i]
    return True


@functools.cache
def _adapter_class(name: str, role: Any, styles: tuple[tuple[Method, bool], ...]) -> Any:
    lines = []
    for method, returns_result in styles:
        parameters = method.parameters
        call = f"self.user.{method.name}({', '.join(parameters[: -1 if returns_result else None])})"
        lines.append(f"def {method.name}(self, {', '.join(parameters)}):")
        if returns_result:
            message = f"{name}.{method.name} returned an array of the wrong shape"
            lines.append(f"    if not _store({call}, out): raise ValueError({message!r})")
        else:
            lines.append(f"    return float({call})" if method.returns_value else f"    {call}")
    body: dict[str, Any] = {
        "__module__": __name__,
        "role": role,
        "kernels": tuple(method.name for method, _ in styles),
        "returning": tuple(method.name for method, returns_result in styles if returns_result),
    }
    exec("\n".join(lines), {"__name__": __name__, "_store": _store}, body)
    return type(name, (_ADAPTERS[role],), body)
