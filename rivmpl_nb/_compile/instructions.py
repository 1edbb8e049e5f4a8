"""The few LLVM idioms that our IR needs. Every access names its type, since a pointer has none."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

from llvmlite import binding, ir

BIT, BYTE, INT32, WORD = (ir.IntType(bits) for bits in (1, 8, 32, 64))
DOUBLE, VOID = ir.DoubleType(), ir.VoidType()
POINTER = ir.PointerType() if binding.llvm_version_info >= (17,) else ir.PointerType(BYTE)


def _is_opaque(kind: Any) -> bool:
    return getattr(kind, "is_opaque", True)


def pointing_to(builder: Any, pointer: Any, kind: Any) -> Any:
    """Numba's pointers still have a type, as all have before LLVM 17, and it must be right."""
    return pointer if _is_opaque(pointer.type) else builder.bitcast(pointer, ir.PointerType(kind))


def plain(builder: Any, pointer: Any) -> Any:
    return builder.bitcast(pointer, POINTER)


def load(builder: Any, kind: Any, pointer: Any, align: int | None = None) -> Any:
    return builder.load(pointing_to(builder, pointer, kind), typ=kind, align=align)


def store(builder: Any, value: Any, pointer: Any, align: int | None = None) -> None:
    builder.store(value, pointing_to(builder, pointer, value.type), align=align)


def offset(builder: Any, kind: Any, pointer: Any, index: Any) -> Any:
    """The address of item `index` of an array of this type."""
    index = WORD(index) if isinstance(index, int) else index
    item = builder.gep(pointing_to(builder, pointer, kind), [index], source_etype=kind)
    return plain(builder, item)


def slot(builder: Any, kind: Any, count: int | None = None, align: int | None = None) -> Any:
    """Space on the stack. It is reserved once, on entry, also if this is within a loop."""
    block = builder.block
    builder.position_at_start(builder.function.entry_basic_block)
    space = builder.alloca(kind, count)
    space.align = align
    if _is_opaque(POINTER):
        space.type = POINTER
    space = plain(builder, space)
    builder.position_at_end(block)
    return space


def spill(builder: Any, value: Any) -> Any:
    """The address of a copy."""
    store(builder, value, space := slot(builder, value.type))
    return space


def members(builder: Any, aggregate: Any) -> list[Any]:
    return [builder.extract_value(aggregate, i) for i in range(len(aggregate.type))]


def aggregate(builder: Any, kind: Any, values: Sequence[Any]) -> Any:
    result = kind(ir.Undefined)
    for i, value in enumerate(values):
        result = builder.insert_value(result, value, i)
    return result


def declared(module: Any, name: str, prototype: Any) -> Any:
    return module.globals.get(name) or ir.Function(module, prototype, name)


def call(builder: Any, name: str, returns: Any, *values: Any) -> Any:
    """Of a C function or one of LLVM's intrinsics."""
    arguments = [plain(builder, v) if v.type.is_pointer else v for v in values]
    prototype = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(declared(builder.module, name, prototype), arguments)


def symbol_address(builder: Any, name: str) -> Any:
    return plain(builder, declared(builder.module, name, ir.FunctionType(VOID, [])))


class Callee(ir.Value):
    """The function at a pointer, for `builder.call`, which would ask the pointer for its type."""

    def __init__(self, builder: Any, pointer: Any, prototype: Any) -> None:
        pointer = pointing_to(builder, pointer, prototype)
        self.type, self.function_type = pointer.type, prototype
        self.get_reference = pointer.get_reference


@contextlib.contextmanager
def counting(builder: Any, start: Any, stop: Any, step: int = 1) -> Iterator[Any]:
    """What is built within is the body of `for index in range(start, stop, step)`."""
    before = builder.block
    test, body, after = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    index = builder.phi(WORD)
    index.add_incoming(start, before)
    builder.cbranch(builder.icmp_signed("<", index, stop), body, after)
    builder.position_at_end(body)
    yield index
    index.add_incoming(builder.add(index, WORD(step), flags=["nsw"]), builder.block)
    builder.branch(test)
    builder.position_at_end(after)
