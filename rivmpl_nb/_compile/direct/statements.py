"""Translates a function, statement by statement, finding its types as it goes.

A variable may change its type. Where paths meet, it takes one that holds them all. A loop can only
know that after its body, so the translation then starts again with what it has learned.
"""

import ast
import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any, NamedTuple

from numba import types

from ..instructions import WORD
from . import arithmetic, arrays, twins
from .expressions import Expressions, Path, Unbound
from .routines import Draft, Placement, Routine
from .source import assigned_in, definition_of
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
    tuple_of,
    unify,
    word,
    write,
)

_LONG_METHOD = 120  # nodes of its syntax tree
_COUNTER = "<counter>"

_active: set[Any] = set()


class _Again(Exception):
    pass


class _Learned(NamedTuple):
    in_loops: dict[tuple[Any, str], Any]  # a variable's type at the top of a loop, or None
    last_types: dict[str, Any]
    start_as_zero: dict[str, Any]  # as in Numba, for paths that have not assigned them


@functools.cache
def translate(function: FunctionType, kinds: tuple[Any, ...]) -> Routine:
    if function in _active:
        raise Unsupported(f"{function.__qualname__} is recursive")
    _active.add(function)
    try:
        return _translate(function, kinds)
    except Unsupported as reason:
        raise Unsupported(f"{function.__qualname__}: {reason}") from None
    finally:
        _active.discard(function)


def _translate(function: FunctionType, kinds: tuple[Any, ...]) -> Routine:
    node, learned = definition_of(function), _Learned({}, {}, {})
    body = node.body if isinstance(node, ast.FunctionDef) else [ast.Return(node.body)]
    is_apart = bool(kinds) and isinstance(kinds[0], Twin) and _is_bulky(body)
    name = function.__qualname__.replace("<", "").replace(">", "")
    while True:
        draft = Draft(name, kinds, Placement.APART if is_apart else Placement.INLINE)
        try:
            _Statements(function, draft, learned).whole(body)
            return draft.finish()
        except _Again:
            pass
        except Unbound as error:
            (variable,) = error.args
            if variable in learned.start_as_zero or variable not in learned.last_types:
                raise Unsupported(f"{variable} has no one type where it is read") from None
            learned.start_as_zero[variable] = learned.last_types[variable]


def _is_bulky(body: list[Any]) -> bool:
    """Each inlined copy of such a method would be optimized and assembled again, for no gain."""
    nodes = [node for statement in body for node in ast.walk(statement)]
    return len(nodes) > _LONG_METHOD or any(isinstance(n, ast.For | ast.While) for n in nodes)


class _Statements(Expressions):
    """The method for a statement returns whether the next one is reached."""

    def __init__(self, function: FunctionType, draft: Draft, learned: _Learned) -> None:
        super().__init__(function, draft, translate)
        self.learned = learned
        self.loops: list[tuple[list[Path], list[Path]]] = []  # those that continue, and that break

    def whole(self, body: list[Any]) -> None:
        for name, kind in self.learned.start_as_zero.items():
            self.variables[name] = Value(kind, held_as(kind)(None))
        names = self.function.__code__.co_varnames
        self.variables.update(zip(names, self.draft.arguments, strict=False))
        if self.run(body):
            self.draft.give_back(NONE)

    def run(self, body: list[Any]) -> bool:
        for node in body:
            if (method := getattr(self, f"do_{type(node).__name__}", None)) is None:
                raise Unsupported(f"the statement {ast.unparse(node)}")
            if not method(node):
                return False
        return True

    def do_Pass(self, node: ast.Pass) -> bool:
        return True

    def do_Expr(self, node: ast.Expr) -> bool:
        self.value(node.value)
        return True

    def do_Return(self, node: ast.Return) -> bool:
        self.draft.give_back(self.value(node.value) if node.value else NONE)
        return False

    def do_Raise(self, node: ast.Raise) -> bool:
        raised: Any = node.exc
        parts = [raised.func, *raised.args] if isinstance(raised, ast.Call) else [raised]
        values = [self.value(part) for part in parts]
        if len(values) > 2 or any(value.kind is not STATIC for value in values):
            raise Unsupported("an exception without a constant message")
        self.draft.fail(values[0].ir, values[1].ir if values[1:] else "")
        return False

    def do_Assign(self, node: ast.Assign) -> bool:
        value = self.unpacked(node.value)
        for target in node.targets:
            self.assign(target, value)
        return True

    def unpacked(self, node: Any) -> Any:
        """A list for a tuple that is spelled out, whose items then keep what is known of them."""
        if isinstance(node, ast.Tuple):
            return [self.unpacked(item) for item in node.elts]
        return self.value(node)

    def assign(self, target: Any, value: Any) -> None:
        if isinstance(target, ast.Tuple):
            items = value if isinstance(value, list) else items_of(self.builder, value)
            if len(items) != len(target.elts):
                raise Unsupported(f"{len(items)} values for {ast.unparse(target)}")
            for part, item in zip(target.elts, items, strict=True):
                self.assign(part, item)
        elif isinstance(target, ast.Name):
            self.variables[target.id] = value = self.packed(value)
            self.learned.last_types[target.id] = value.kind
        elif isinstance(target, ast.Attribute) and isinstance(self.packed(value).kind, types.Array):
            twins.put_array(self.builder, self.value(target.value), target.attr, value)
        else:
            write(self.builder, self.packed(value), *self.place(target))

    def packed(self, value: Any) -> Value:
        if isinstance(value, list):
            return tuple_of(self.builder, [self.packed(item) for item in value])
        return value

    def place(self, target: Any) -> tuple[Any, Any, int | None]:
        """The type, address and alignment of a field or an entry."""
        if not isinstance(target, ast.Attribute | ast.Subscript):
            raise Unsupported(f"assigning to {ast.unparse(target)}")
        owner = self.value(target.value)
        if isinstance(target, ast.Attribute):
            return self.field(owner, target.attr)
        indices = self.indices(target.slice)
        if isinstance(owner.kind, types.Record):
            return self.field(owner, indices[0].ir)
        address, shape = arrays.locate(self.builder, owner, indices)
        if shape:
            raise Unsupported(f"assigning to several entries at once, in {ast.unparse(target)}")
        return owner.kind.dtype, address, None

    def do_AugAssign(self, node: ast.AugAssign) -> bool:
        place = None if isinstance(node.target, ast.Name) else self.place(node.target)
        old = read(self.builder, *place) if place else self.value(node.target)
        new = arithmetic.binary(self.builder, type(node.op), old, self.value(node.value))
        if place:
            write(self.builder, new, *place)
        else:
            self.assign(node.target, new)
        return True

    def do_If(self, node: ast.If) -> bool:
        ends, paths = [], self.fork(self.condition(node.test))
        for path, body in zip(paths, (node.body, node.orelse), strict=True):
            self.follow(path)
            if self.run(body):
                ends.append(self.here())
        if ends:
            self.join(ends)
        return bool(ends)

    def do_Continue(self, node: ast.Continue) -> bool:
        self.loops[-1][0].append(self.here())
        return False

    def do_Break(self, node: ast.Break) -> bool:
        self.loops[-1][1].append(self.here())
        return False

    def do_While(self, node: ast.While) -> bool:
        is_endless = isinstance(node.test, ast.Constant) and bool(node.test.value)
        return self.loop(node, lambda: None if is_endless else self.condition(node.test))

    def do_For(self, node: ast.For) -> bool:
        builder, item_at, (start, stop, step) = self.builder, *self.turns(node.iter)
        counter = f"{_COUNTER}{len(self.loops)}"
        self.variables[counter] = start

        def goes_on() -> Any:
            order = "<" if known(step) > 0 else ">"
            return builder.icmp_signed(order, self.variables[counter].ir, stop.ir)

        def begin() -> None:
            is_natural = start.is_natural and step.is_natural
            index = self.variables[counter]._replace(is_natural=is_natural)
            self.assign(node.target, item_at(index))
            self.variables[counter] = word(builder.add(index.ir, step.ir, flags=["nsw"]))

        def goes_on_either_way() -> Any:
            index, is_up = self.variables[counter].ir, builder.icmp_signed(">", step.ir, WORD(0))
            return builder.select(is_up, *(builder.icmp_signed(o, index, stop.ir) for o in "<>"))

        if not known(step):
            with builder.if_then(builder.icmp_signed("==", step.ir, WORD(0))):
                self.draft.fail(ValueError, "range() arg 3 must not be zero")
        return self.loop(node, goes_on if known(step) else goes_on_either_way, begin, counter)

    def turns(self, node: Any) -> tuple[Callable[[Value], Value], list[Value]]:
        """What the loop's variable is at an index, and the start, stop and step of that."""
        zero, one = constant(0), constant(1)
        if not (isinstance(node, ast.Call) and ast.unparse(node.func) == "range"):
            sequence = self.value(node)
            return lambda index: self.item(sequence, [index]), [zero, self.length(sequence), one]
        given = [self.value(argument) for argument in node.args]
        if not all(isinstance(bound.kind, types.Integer) for bound in given):
            raise Unsupported("a range of other numbers than integers")
        kind = types.uint64 if all(b.kind == types.uint64 for b in given) else types.int64
        given = [cast(self.builder, bound, types.int64) for bound in given]
        bounds = [zero, *given, one] if len(given) == 1 else [*given, one][:3]
        return lambda index: cast(self.builder, index, kind), bounds

    def loop(
        self, node: Any, test: Callable[[], Any], begin: Any = None, counter: str = _COUNTER
    ) -> bool:
        top, changing = self.open_loop(node, (counter, *assigned_in(node)))
        continuing, leaving = list[Path](), list[Path]()
        if (condition := test()) is not None:
            inside, outside = self.fork(condition)
            self.follow(inside)
        if begin:
            begin()
        self.loops.append((continuing, leaving))
        if self.run(node.body):
            continuing.append(self.here())
        self.loops.pop()
        if continuing:
            self.join(continuing)
            self.close_loop(node, top, changing)
        if condition is not None:
            self.follow(outside)
            if self.run(node.orelse):
                leaving.append(self.here())
        if leaving:
            self.join(leaving)
            self.variables.pop(counter, None)
        return bool(leaving)

    def open_loop(self, node: Any, names: tuple[str, ...]) -> tuple[Any, dict[str, Value]]:
        """The block at its top, and the values there of the variables that it changes."""
        builder, before, first = self.builder, self.builder.block, {}
        for name in names:
            if (value := self.variables.pop(name, None)) and (
                kind := self.learned.in_loops.get((node, name), value.kind)
            ):
                first[name] = cast(builder, value, kind)
        builder.branch(top := builder.append_basic_block())
        builder.position_at_end(top)
        changing = {name: Value(v.kind, builder.phi(held_as(v.kind))) for name, v in first.items()}
        for name, value in changing.items():
            value.ir.add_incoming(first[name].ir, before)
        self.variables.update(changing)
        return top, changing

    def close_loop(self, node: Any, top: Any, changing: dict[str, Value]) -> None:
        wider = {}
        for name, value in changing.items():
            last = self.variables.get(name)
            if (kind := last and unify(value.kind, last.kind)) != value.kind:
                wider[node, name] = kind
        if wider:
            self.learned.in_loops.update(wider)
            raise _Again
        for name, value in changing.items():
            last = cast(self.builder, self.variables[name], value.kind)
            value.ir.add_incoming(last.ir, self.builder.block)
        self.builder.branch(top)
