"""Compiles users' code, and refuses it where Numba would silently give it another meaning.

It reads Numba's typed intermediate code, in which each variable is assigned once.
"""

import operator
from typing import Any, NamedTuple, cast

from numba import types
from numba.core import compiler, ir
from numba.core.compiler_machinery import AnalysisPass, register_pass
from numba.core.typed_passes import NopythonTypeInference

from .explain import Misread
from .kernel import kernel

# The Numba type of each plain object's twin, with its `Traits.lists`.
plain_twins: dict[Any, dict[str, int]] = {}

_DIFFERENT_FOR_LISTS = {
    operator.eq,
    operator.ne,
    operator.lt,
    operator.le,
    operator.gt,
    operator.ge,
}
_DIFFERENT_FOR_LISTS |= {operator.add, operator.iadd, operator.mul, operator.imul}
_HOLDERS = (types.BaseTuple, types.List, types.IteratorType, types.Pair, types.BoundFunction)
_WRITING_METHODS = {"fill", "sort", "put", "partition"}


class _Function(NamedTuple):
    """Later stages rewrite the statements, so each assignment is kept as (variable, value)."""

    assignments: list[tuple[str, Any]]
    statements: list[Any]
    types: dict[str, Any]


_functions: dict[Any, _Function] = {}  # by code and argument types, to follow a list into a helper


@register_pass(mutates_CFG=False, analysis_only=False)
class _Review(AnalysisPass):
    _name = "rivmpl_review"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        body = [step for block in state.func_ir.blocks.values() for step in block.body]
        assignments = [(s.target.name, s.value) for s in body if isinstance(s, ir.Assign)]
        others = [step for step in body if not isinstance(step, ir.Assign)]
        function = _Function(assignments, others, dict(state.typemap))
        _functions[state.func_id.func, tuple(state.args)] = function
        _review_stores(function)
        _Lists(function, {}, ()).review()
        return _guard_powers(state)


class Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_Review, NopythonTypeInference)
        passes.finalize()
        return [passes]


def _loses(value: Any, slot: Any) -> bool:
    """Whether Numba would cut a value down to fit the type that its place already has."""
    value = types.unliteral(getattr(value, "type", value))  # of an optional
    if isinstance(value, types.BaseTuple) and isinstance(slot, types.BaseTuple):
        return any(map(_loses, cast(Any, value), cast(Any, slot)))
    order = (types.Boolean, types.Integer, types.Float, types.Complex)
    ranks = [next((i for i, k in enumerate(order) if isinstance(t, k)), -1) for t in (value, slot)]
    return ranks[0] > ranks[1] >= 0


def _truncation(what: str, place: Any, widen: str | None = None) -> Misread:
    cause = f"{what} holds whole numbers, and is given one that compiled code would truncate."
    return Misread(f"{cause} Start it as a real number, such as 0.0.", place, widen)


def _is_locked(kind: Any) -> bool:
    return isinstance(kind, types.Array) and not kind.mutable


def _review_stores(function: _Function) -> None:
    kinds = function.types
    for step in function.statements:
        if isinstance(step, ir.SetAttr) and (owner := kinds[step.target.name]) in plain_twins:
            if _loses(kinds[step.value.name], owner.struct.get(step.attr)):
                raise _truncation(f"self.{step.attr}", step.loc, widen=step.attr)
            if owner.struct.get(step.attr) == types.none != kinds[step.value.name]:
                cause = f"self.{step.attr} starts as None. Start it as what it will hold."
                raise Misread(cause, step.loc)
        elif isinstance(step, ir.SetItem | ir.StaticSetItem):
            owner = kinds[step.target.name]
            if isinstance(owner, types.List) and _loses(kinds[step.value.name], owner.dtype):
                raise _truncation("a list", step.loc)
    # Numba refuses an assignment to an entry of a read-only array, but not every way to write.
    for _, value in function.assignments:
        kind = getattr(value, "op", None)
        if kind == "inplace_binop":
            written = [value.lhs]
        elif kind == "getattr" and value.attr in _WRITING_METHODS:
            written = [value.value]
        elif kind == "call":
            written = [variable for name, variable in value.kws if name == "out"]
            if getattr(_callee(kinds[value.func.name]), "__name__", "") == "dot":
                written += value.args[2:]
        else:
            continue
        if any(_is_locked(kinds[variable.name]) for variable in written):
            raise Misread(
                "it writes to a readonly array, such as a global. Store it on self.", value.loc
            )


def _callee(kind: Any) -> Any:
    return kind.typing_key if isinstance(kind, types.Function) else None


class _List(NamedTuple):
    """Marks a variable that is a list in Python, or a tuple or an iterator that may hold one."""

    attribute: str
    inner_axes: int  # an item with no more axes than this is a real array, or a number
    is_copy: bool = False  # a slice, which for an array is a view


class _Lists:
    """Follows the lists that became arrays, to where the two differ, as in `a + b` or `2 * a`."""

    def __init__(
        self, function: _Function, given: dict[int, _List], callers: tuple[Any, ...]
    ) -> None:
        self.function, self.given, self.callers = function, given, (*callers, function)
        self.found: dict[str, _List] = {}

    def review(self) -> _List | None:
        """The list that the function returns, if it does."""
        count = -1
        while count < (count := len(self.found)):  # a loop can lead back to an earlier statement
            for name, value in self.function.assignments:
                if name not in self.found and (origin := self._origin(value)):
                    kind = self.function.types[name]
                    is_array = isinstance(kind, types.Array)
                    if kind.ndim > origin.inner_axes if is_array else isinstance(kind, _HOLDERS):
                        self.found[name] = origin
        returned = None
        for step in self.function.statements:
            if isinstance(step, ir.SetItem | ir.StaticSetItem):
                self._review_store(step)
            elif isinstance(step, ir.Return):
                returned = returned or self.found.get(step.value.name)
        return returned

    def _refuse(self, origin: _List, construct: str, place: Any) -> None:
        raise Misread(
            f"self.{origin.attribute} is a list, which is compiled as an array, and {construct} "
            "differs between the two. Make it an array in __init__.",
            place,
        )

    def _review_store(self, step: Any) -> None:
        if not (origin := self.found.get(step.target.name)):
            return
        owner, value = (self.function.types[v.name] for v in (step.target, step.value))
        if not isinstance(owner, types.Array):
            return
        if origin.is_copy:
            self._refuse(origin, "writing to a slice", step.loc)
        if isinstance(value, types.Array) and owner.ndim > 1:
            self._refuse(origin, "replacing an item", step.loc)
        if _loses(getattr(value, "dtype", value), owner.dtype):
            raise _truncation(f"self.{origin.attribute}", step.loc, widen=origin.attribute)

    def _origin(self, value: Any) -> _List | None:
        found, kinds = self.found, self.function.types
        if isinstance(value, ir.Arg):
            return self.given.get(value.index)
        if isinstance(value, ir.Var):
            return found.get(value.name)
        if not isinstance(value, ir.Expr):
            return None
        if value.op == "getattr":
            owner = kinds[value.value.name]
            if value.attr in plain_twins.get(owner, ()):
                return _List(value.attr, plain_twins[owner][value.attr])
            if value.attr == "copy":
                return found.get(value.value.name)
            if value.attr in getattr(owner, "jit_props", ()):
                return self._follow(owner.jit_props[value.attr]["get"], [owner], {})
            return None
        if value.op == "call":
            return self._call(value)
        lists = [found[v.name] for v in value.list_vars() if v.name in found]
        if not lists:
            return None
        if value.op in ("binop", "inplace_binop"):
            sides = [kinds[v.name] for v in (value.lhs, value.rhs) if v.name not in found]
            is_numpy = any(isinstance(side, types.Array | types.Float) for side in sides)
            if value.fn in _DIFFERENT_FOR_LISTS and not is_numpy:
                self._refuse(lists[0], f"the operator {value.fn.__name__}", value.loc)
        elif value.op == "unary" and value.fn is operator.not_:
            self._refuse(lists[0], "its truth", value.loc)
        elif value.op in ("getitem", "static_getitem") and (whole := found.get(value.value.name)):
            index = kinds[value.index.name] if value.op == "getitem" else value.index
            if isinstance(index, types.Integer | int):
                return whole._replace(is_copy=False)
            return (
                whole._replace(is_copy=True) if isinstance(index, types.SliceType | slice) else None
            )
        elif value.op not in (
            "unary",
            "getitem",
            "static_getitem",
        ):  # it packs, unpacks or iterates
            return lists[0]._replace(is_copy=lists[0].is_copy and value.op in ("phi", "cast"))
        return None

    def _call(self, call: Any) -> _List | None:
        kinds, callee = self.function.types, self.function.types[call.func.name]
        arguments = [*call.args, *(variable for _, variable in call.kws)]
        lists = {i: self.found[v.name] for i, v in enumerate(arguments) if v.name in self.found}
        if lists and _callee(callee) in (bool, isinstance):
            construct = "its truth" if _callee(callee) is bool else "isinstance"
            self._refuse(lists[min(lists)], construct, call.loc)
        if call.func.name in self.found:  # its method `copy`
            return self.found[call.func.name]._replace(is_copy=False)
        if lists and _callee(callee) in (enumerate, zip, iter, next):
            return lists[min(lists)]
        given = [kinds[variable.name] for variable in arguments]
        if isinstance(callee, types.Dispatcher):
            return self._follow(callee.dispatcher, given, lists)
        if isinstance(callee, types.BoundFunction) and callee.this in plain_twins:
            owner, name = callee.this, cast(Any, callee.typing_key)[1]
            if name in owner.jit_static_methods:
                return self._follow(owner.jit_static_methods[name], given, lists)
            shifted = {i + 1: origin for i, origin in lists.items()}
            return self._follow(owner.jit_methods[name], [owner, *given], shifted)
        return None

    def _follow(self, dispatcher: Any, given: list[Any], lists: dict[int, _List]) -> _List | None:
        if not lists and not any(plain_twins.get(kind) for kind in given):
            return None
        returned = None
        for signature in dispatcher.signatures:
            function = _functions.get((dispatcher.py_func, tuple(signature)))
            fits = all(signature[i] == given[i] for i in lists if i < len(signature))
            if function and fits and not any(function is caller for caller in self.callers):
                returned = _Lists(function, lists, self.callers).review() or returned
        return returned


@kernel
def _whole_power(base: Any, exponent: Any) -> Any:
    if exponent < 0:
        raise ValueError(
            "an integer to a negative power would be truncated in compiled code. Make the base a "
            "real number, as in 2.0 ** -k"
        )
    return base**exponent


def _guard_powers(state: Any) -> bool:
    """The sign of an exponent is known only at run time. Returns whether any power was changed."""
    kinds, changed = state.typemap, False
    for block in state.func_ir.blocks.values():
        for step in list(block.find_insts(ir.Assign)):
            power, kind = step.value, getattr(step.value, "op", None)
            if kind in ("binop", "inplace_binop") and power.fn in (operator.pow, operator.ipow):
                operands = [power.lhs, power.rhs]
            elif kind == "call" and _callee(kinds[power.func.name]) is pow:
                operands = list(power.args)
            else:
                continue
            given = [kinds[variable.name] for variable in operands]
            is_whole = len(given) == 2 and all(isinstance(t, types.Integer) for t in given)
            if not is_whole or getattr(given[1], "literal_value", -1) >= 0:
                continue
            guard = block.scope.redefine("$whole_power", step.loc)
            kinds[guard.name] = state.typingctx.resolve_value_type(_whole_power)
            source = ir.Global("_whole_power", _whole_power, step.loc)
            block.body.insert(_position(block, step), ir.Assign(source, guard, step.loc))
            step.value, changed = ir.Expr.call(guard, operands, (), step.loc), True
            state.calltypes[step.value] = state.typingctx.resolve_function_type(
                kinds[guard.name], tuple(map(types.unliteral, given)), {}
            )
    return changed


def _position(block: Any, step: Any) -> int:
    return next(i for i, other in enumerate(block.body) if other is step)
