"""Translates expressions, and joins the paths that branches take."""

import ast
import builtins
import functools
import inspect
from collections.abc import Callable
from types import FunctionType
from typing import Any, NamedTuple

from numba import types

from .. import instructions
from ..calls import call_at, fails_at
from ..instructions import BYTE, INT32, POINTER, WORD, offset
from ..interface import Interface
from . import arithmetic, arrays, twins
from .routines import Draft, Routine
from .values import (
    NONE,
    STATIC,
    Twin,
    Unsupported,
    Value,
    cast,
    constant,
    held_as,
    items_of,
    known,
    read,
    truth,
    tuple_of,
    unify,
    word,
)

Variables = dict[str, Value]
_RESULT = "<result>"  # the variable of a conditional expression


class Path(NamedTuple):
    """A block that has no end yet, and what the variables hold there."""

    block: Any
    variables: Variables


class Unbound(Exception):
    """A variable is read where only some paths have assigned it."""


class Expressions:
    def __init__(
        self, function: FunctionType, draft: Draft, translate: Callable[..., Routine]
    ) -> None:
        self.function, self.draft, self.builder = function, draft, draft.builder
        self.translate = translate
        self.variables: Variables = {}

    def here(self) -> Path:
        return Path(self.builder.block, self.variables)

    def fork(self, condition: Any) -> tuple[Path, Path]:
        """Where it holds, and where it does not."""
        yes, no = (Path(self.builder.append_basic_block(), dict(self.variables)) for _ in range(2))
        self.builder.cbranch(condition, yes.block, no.block)
        return yes, no

    def follow(self, path: Path) -> None:
        self.builder.position_at_end(path.block)
        self.variables = path.variables

    def join(self, paths: list[Path]) -> None:
        """Go on after all of them, with the variables that all have, in a common type."""
        if len(paths) == 1:
            return self.follow(paths[0])
        builder, joined = self.builder, Path(self.builder.append_basic_block(), {})
        for name, first in paths[0].variables.items():
            values: Any = [path.variables.get(name) for path in paths]
            if all(value is first for value in values):
                joined.variables[name] = first
            elif all(values) and (kind := _common_type(values)):
                builder.position_at_end(joined.block)
                phi = None if kind == types.none else builder.phi(held_as(kind))
                for path, value in zip(paths, values, strict=True) if phi else ():
                    builder.position_at_end(path.block)
                    phi.add_incoming(cast(builder, value, kind).ir, path.block)  # type: ignore[union-attr]
                joined.variables[name] = Value(kind, phi)
        for path in paths:
            builder.position_at_end(path.block)
            builder.branch(joined.block)
        return self.follow(joined)

    def value(self, node: Any) -> Value:
        if (method := getattr(self, f"of_{type(node).__name__}", None)) is None:
            raise Unsupported(f"the expression {ast.unparse(node)}")
        return method(node)

    def condition(self, node: Any) -> Any:
        return truth(self.builder, self.value(node))

    def of_Constant(self, node: ast.Constant) -> Value:
        return constant(node.value)

    def of_Name(self, node: ast.Name) -> Value:
        name, function = node.id, self.function
        if name in self.variables:
            return self.variables[name]
        if name in function.__code__.co_varnames:
            raise Unbound(name)
        cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
        if name in cells:
            return constant(cells[name].cell_contents)
        for scope in (function.__globals__, vars(builtins)):
            if name in scope:
                return constant(scope[name])
        raise Unsupported(f"{name} is not defined")

    def of_Tuple(self, node: ast.Tuple) -> Value:
        return tuple_of(self.builder, [self.value(item) for item in node.elts])

    def of_BinOp(self, node: ast.BinOp) -> Value:
        left, right = self.value(node.left), self.value(node.right)
        return arithmetic.binary(self.builder, type(node.op), left, right)

    def of_UnaryOp(self, node: ast.UnaryOp) -> Value:
        return arithmetic.unary(self.builder, type(node.op), self.value(node.operand))

    def of_IfExp(self, node: ast.IfExp) -> Value:
        ends = []
        paths = self.fork(self.condition(node.test))
        for path, branch in zip(paths, (node.body, node.orelse), strict=True):
            self.follow(path)
            ends.append(self._with_result(self.value(branch)))
        return self._result_of(ends)

    def of_BoolOp(self, node: ast.BoolOp) -> Value:
        operands = [functools.partial(self.value, operand) for operand in node.values]
        return self._short_circuit(operands, isinstance(node.op, ast.And))

    def of_Compare(self, node: ast.Compare) -> Value:
        operands = [self.value(node.left)]

        def link(operator: Any, right: Any) -> Value:
            operands.append(self.value(right))
            return arithmetic.compare(self.builder, type(operator), *operands[-2:])

        pairs = zip(node.ops, node.comparators, strict=True)
        return self._short_circuit([functools.partial(link, *pair) for pair in pairs], True)

    def _short_circuit(self, operands: list[Any], is_and: bool) -> Value:
        ends = []
        for evaluate in operands[:-1]:
            value = evaluate()
            yes, no = self.fork(truth(self.builder, value))
            self.follow(no if is_and else yes)
            ends.append(self._with_result(value))
            self.follow(yes if is_and else no)
        return self._result_of([*ends, self._with_result(operands[-1]())])

    def _with_result(self, value: Value) -> Path:
        self.variables[_RESULT] = value
        return self.here()

    def _result_of(self, ends: list[Path]) -> Value:
        self.join(ends)
        if _RESULT not in self.variables:
            raise Unsupported("alternatives of different types")
        return self.variables.pop(_RESULT)

    def of_Attribute(self, node: ast.Attribute) -> Value:
        inner, name = node.value, node.attr
        if isinstance(inner, ast.Attribute) and inner.attr == "ctypes":
            inner, name = inner.value, f"ctypes.{name}"
        owner = self.value(inner)
        if owner.kind is STATIC and inspect.ismodule(owner.ir):
            return constant(getattr(owner.ir, name))
        if isinstance(owner.kind, types.Array):
            return arrays.attribute(self.builder, owner, name)
        if isinstance(owner.kind, Twin):
            return twins.get(self.builder, owner, name)
        return read(self.builder, *self.field(owner, name))

    def field(self, owner: Value, name: str) -> tuple[Any, Any, int | None]:
        """Its type, address and alignment."""
        if isinstance(owner.kind, Twin):
            return *twins.field(self.builder, owner, name), None
        if not (isinstance(owner.kind, types.Record) and name in owner.kind.fields):
            raise Unsupported(f"the field {name} of {owner.kind}")
        address = offset(self.builder, BYTE, owner.ir, owner.kind.offset(name))
        return owner.kind.typeof(name), address, 1

    def indices(self, node: Any) -> list[Any]:
        found: list[Any] = []
        for part in node.elts if isinstance(node, ast.Tuple) else [node]:
            if isinstance(part, ast.Slice) and part.step is None:
                found.append(
                    arrays.Slice(*[self.value(b) if b else None for b in (part.lower, part.upper)])
                )
            else:
                found.append(self.value(part))
        return found

    def of_Subscript(self, node: ast.Subscript) -> Value:
        owner, indices = self.value(node.value), self.indices(node.slice)
        if isinstance(owner.kind, types.Record):
            return read(self.builder, *self.field(owner, indices[0].ir))
        if isinstance(owner.kind, types.BaseTuple) and isinstance(node.slice, ast.Tuple):
            raise Unsupported("several indices into a tuple")
        return self.item(owner, indices)

    def item(self, owner: Value, indices: list[Any]) -> Value:
        builder, kind = self.builder, owner.kind
        if not isinstance(kind, types.BaseTuple):
            return arrays.item(builder, owner, indices)
        kinds = kind.types  # type: ignore[attr-defined]
        if isinstance(indices[0], Value) and isinstance(place := known(indices[0]), int):
            return Value(kinds[place], builder.extract_value(owner.ir, place % len(kinds)))
        if not isinstance(kind, types.UniTuple):
            raise Unsupported("a variable index into a tuple of different types")
        place = arrays.position(builder, indices[0], WORD(len(kinds)))
        chosen, *others = instructions.members(builder, owner.ir)
        for i, other in enumerate(others, start=1):
            chosen = builder.select(builder.icmp_signed("==", place, WORD(i)), other, chosen)
        return Value(kind.dtype, chosen)

    def length(self, value: Value) -> Value:
        if isinstance(value.kind, types.BaseTuple):
            return constant(len(value.kind))  # type: ignore[arg-type]
        if not isinstance(value.kind, types.Array):
            raise Unsupported(f"the length of {value.kind}")
        return word(arrays.length(self.builder, value))

    def of_Call(self, node: ast.Call) -> Value:
        name = node.func.attr if isinstance(node.func, ast.Attribute) else None
        owner = self.value(node.func.value if name else node.func)  # type: ignore[attr-defined]
        arguments = [self.value(argument) for argument in node.args]
        keywords: Any = {keyword.arg: self.value(keyword.value) for keyword in node.keywords}
        if owner.kind is STATIC:
            function = getattr(owner.ir, name) if name else owner.ir
            if keywords:
                arguments = _in_order(function, arguments, keywords)
            return self.call_function(function, arguments)
        if isinstance(owner.kind, Twin) and not isinstance(owner.kind.target, Interface):
            if (method := owner.kind.target.methods.get(name)) is None:
                raise Unsupported(f"{owner.kind} has no method {name}")
            if isinstance(method, staticmethod):
                return self.call_source(method.__func__, arguments, keywords)
            return self.call_source(method, [owner, *arguments], keywords)
        if name and not keywords and isinstance(owner.kind, Twin):
            return twins.call_through(self.draft, owner, name, arguments)
        if name == "view" and [argument.kind for argument in arguments] == [STATIC]:
            module = arrays if isinstance(owner.kind, types.Array) else arithmetic
            return module.reinterpreted(self.builder, owner, arguments[0].ir)
        if name and not keywords and isinstance(owner.kind, types.Array):
            return self.array_method(owner, name, arguments)
        raise Unsupported(f"the call {ast.unparse(node)}")

    def call_source(self, function: Any, arguments: list[Value], keywords: Variables) -> Value:
        if keywords or len(arguments) != function.__code__.co_argcount:
            arguments = _in_order(function, arguments, keywords)
        routine = self.translate(function, tuple(argument.kind for argument in arguments))
        return self.draft.call(routine, arguments)

    def call_function(self, function: Any, arguments: list[Value]) -> Value:
        builder, kinds = self.builder, tuple(argument.kind for argument in arguments)
        if function is len:
            return self.length(*arguments)
        if function in arithmetic.FUNCTIONS:
            return arithmetic.FUNCTIONS[function](builder, *arguments)
        if function in (call_at, fails_at):
            pointer = builder.inttoptr(arguments[0].ir, POINTER)
            status, result = self.draft.call_entry(pointer, items_of(builder, arguments[1]))
            if function is fails_at:
                return Value(types.boolean, builder.icmp_signed("!=", status, INT32(0)))
            self.draft.pass_on(status)
            return result
        if hasattr(function, "entry"):  # of `shared`
            symbol, wanted = function.entry
            items = items_of(builder, cast(builder, arguments[0], types.Tuple(wanted)))
            pointer = instructions.symbol_address(builder, symbol)
            self.draft.pass_on(self.draft.call_entry(pointer, items)[0])
            return NONE
        if hasattr(function, "primitive"):
            signature, generate = function.primitive(*kinds)
            pairs = zip(arguments, signature.args, strict=True)
            opened = [arrays.opened(builder, cast(builder, *pair)) for pair in pairs]
            return arrays.closed(builder, signature.return_type, generate(builder, *opened))
        if hasattr(function, "routine"):  # it builds its own, as a threaded loop does
            return self.draft.call(function.routine(kinds), arguments)
        if hasattr(function, "source_for"):
            return self.call_source(function.source_for(*kinds), arguments, {})
        raise Unsupported(f"a call of {getattr(function, '__name__', function)}")

    def array_method(self, array: Value, name: str, arguments: list[Value]) -> Value:
        builder = self.builder
        size = arrays.attribute(builder, array, "size").ir
        if name == "ravel" and not arguments:
            return arrays.reshaped(builder, array, [size])
        if name != "reshape" or not arguments or any(known(a) == -1 for a in arguments):
            raise Unsupported(f"this call of an array's {name}")
        if isinstance(arguments[0].kind, types.BaseTuple):
            arguments = items_of(builder, arguments[0])
        shape = [cast(builder, extent, types.int64).ir for extent in arguments]
        differs = builder.icmp_signed("!=", functools.reduce(builder.mul, shape), size)
        with builder.if_then(differs, likely=None):
            self.draft.fail(ValueError, "total size of new array must be unchanged")
        return arrays.reshaped(builder, array, shape)


def _common_type(values: list[Value]) -> Any:
    kind = values[0].kind
    for value in values[1:]:
        kind = kind and unify(kind, value.kind)
    return kind


def _in_order(function: Any, arguments: list[Value], keywords: Variables) -> list[Value]:
    """With the defaults."""
    try:
        bound = inspect.signature(function).bind(*arguments, **keywords)
    except (TypeError, ValueError) as error:
        raise Unsupported(f"a call of {function.__name__}: {error}") from None
    bound.apply_defaults()
    return [item if isinstance(item, Value) else constant(item) for item in bound.args]
