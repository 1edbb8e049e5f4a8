"""One LLVM function: its parameters, its calls and its ways out.

Each is `status = function(&result, &exception, *arguments)`, like an entry. A status other than 0
means that something raised, and is passed on.
"""

import dataclasses
import enum
import hashlib
from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types

from .. import errors, instructions
from ..calls import goes_by_address
from ..instructions import DOUBLE, INT32, POINTER, Callee, slot, spill
from ..kernel import OPTIONS
from .values import NONE, Unsupported, Value, cast, held_as, unify

_UNNAMED = "this.function"
_FAST_MATH = sorted(OPTIONS["fastmath"])
_INEXACT = ("fadd", "fsub", "fmul", "fdiv", "fcmp")


class Placement(enum.Enum):
    INLINE = enum.auto()  # LLVM decides
    APART = enum.auto()  # a function in its caller's object file
    OBJECT = enum.auto()  # an object file of its own, which is assembled once for all callers


@dataclasses.dataclass(frozen=True, eq=False)
class Routine:
    symbol: str  # it has a hash of the code
    prototype: Any
    returns: Any
    may_raise: bool
    placement: Placement
    definition: str
    globals: dict[str, str]  # the declarations and constants that it needs
    callees: tuple["Routine", ...]


def _parameters(kind: Any, placement: Placement) -> list[Any]:
    """An array that is likely to be inlined comes both ways, and LLVM drops the unused one."""
    if placement is Placement.INLINE:
        return [held_as(kind), POINTER] if isinstance(kind, types.Array) else [held_as(kind)]
    return [POINTER if goes_by_address(kind) else held_as(kind)]


class Draft:
    """A routine that is being built."""

    def __init__(self, name: str, kinds: Sequence[Any], placement: Placement) -> None:
        self.name, self.placement = name, placement
        groups = [_parameters(kind, placement) for kind in kinds]
        prototype = ir.FunctionType(INT32, [POINTER, POINTER, *(t for g in groups for t in g)])
        self.function = ir.Function(ir.Module(), prototype, _UNNAMED)
        self.function.attributes.add("nounwind")
        if placement is not Placement.INLINE:
            self.function.attributes.add("noinline")
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        self._result, self._exception, *rest = self.function.args
        given = iter(rest)
        self.arguments = [
            self._receive(kind, *[next(given) for _ in group])
            for kind, group in zip(kinds, groups, strict=True)
        ]
        self._callees: dict[Routine, None] = {}
        self._returns: list[tuple[Any, Value]] = []
        self._failure: Any = None  # the status in the block that passes it on
        self._ignored: Any = None  # space for results

    def _receive(self, kind: Any, value: Any, address: Any = None) -> Value:
        if self.placement is Placement.INLINE or not goes_by_address(kind):
            return Value(kind, value, address)
        return Value(kind, instructions.load(self.builder, held_as(kind), value), value)

    def address_of(self, value: Value) -> Any:
        return value.address or spill(self.builder, value.ir)

    def pointer_to(self, routine: Routine) -> Any:
        self._callees[routine] = None
        return instructions.declared(self.function.module, routine.symbol, routine.prototype)

    def call(self, routine: Routine, arguments: Sequence[Value]) -> Value:
        builder, values = self.builder, []
        for argument in arguments:
            if routine.placement is Placement.INLINE:
                is_array = isinstance(argument.kind, types.Array)
                values += [argument.ir, self.address_of(argument)] if is_array else [argument.ir]
            else:
                values.append(self._passed(argument))
        is_void = routine.returns == types.none
        result = POINTER(None) if is_void else slot(builder, held_as(routine.returns))
        status = builder.call(self.pointer_to(routine), [result, self._exception, *values])
        if routine.may_raise:
            self.pass_on(status)
        if is_void:
            return NONE
        return Value(routine.returns, instructions.load(builder, held_as(routine.returns), result))

    def _passed(self, argument: Value) -> Any:
        return self.address_of(argument) if goes_by_address(argument.kind) else argument.ir

    def call_entry(self, pointer: Any, arguments: Sequence[Value]) -> tuple[Any, Value]:
        """Its status, and its result."""
        builder = self.builder
        self._ignored = self._ignored or slot(builder, DOUBLE)
        values = [self._ignored, self._exception, *map(self._passed, arguments)]
        prototype = ir.FunctionType(INT32, [value.type for value in values])
        status = builder.call(Callee(builder, pointer, prototype), values)
        return status, Value(types.float64, instructions.load(builder, DOUBLE, self._ignored))

    def pass_on(self, status: Any) -> None:
        builder = self.builder
        if self._failure is None:
            way_out = ir.IRBuilder(builder.append_basic_block())
            way_out.ret(failure := way_out.phi(INT32))
            self._failure = failure
        self._failure.add_incoming(status, builder.block)
        failed, onward = builder.icmp_signed("!=", status, INT32(0)), builder.append_basic_block()
        builder.cbranch(failed, self._failure.parent, onward).set_weights([1, 1000])
        builder.position_at_end(onward)

    def fail(self, error: type, message: str) -> None:
        if error not in errors.RAISED:
            raise Unsupported(f"raising {error}")
        errors.set_error(self.builder, error, message)
        self.pass_on(errors.PYTHON_HAS_RAISED)
        self.builder.unreachable()

    def give_back(self, value: Value) -> None:
        """The block ends here, once the type of all results is known."""
        self._returns.append((self.builder.block, value))

    def finish(self) -> Routine:
        returns = self._returns[0][1].kind if self._returns else types.none
        for _, value in self._returns:
            if (returns := unify(returns, value.kind)) is None:
                raise Unsupported("results of different types")
        for block, value in self._returns:
            self.builder.position_at_end(block)
            if returns != types.none:
                instructions.store(
                    self.builder, cast(self.builder, value, returns).ir, self._result
                )
            self.builder.ret(INT32(0))
        self._allow_fast_math()
        module = self.function.module
        others = {name: str(value) for name, value in module.globals.items() if name != _UNNAMED}
        others["weights"] = "\n".join(map(str, module.metadata))  # the same in every routine
        text = str(self.function)
        symbol = f"{self.name}.{hashlib.sha256(text.encode()).hexdigest()[:24]}"
        return Routine(
            symbol,
            self.function.ftype,
            returns,
            self._failure is not None,
            self.placement,
            text.replace(_UNNAMED, symbol, 1),
            {name: line for name, line in others.items() if line},
            tuple(self._callees),
        )

    def _allow_fast_math(self) -> None:
        for block in self.function.blocks:
            for step in block.instructions:
                if step.opname in _INEXACT and not step.flags:
                    step.flags.extend(_FAST_MATH)
                elif step.opname == "call" and step.type == DOUBLE:
                    step.fastmath.update(_FAST_MATH)
