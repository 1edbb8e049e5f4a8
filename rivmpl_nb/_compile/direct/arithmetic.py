"""Operators and functions of numbers, with Numba's types and NumPy's division by zero."""

import ast
import functools
import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types

from ..instructions import BIT, call
from .values import (
    Unsupported,
    Value,
    cast,
    constant,
    held_as,
    is_number,
    is_signed,
    known,
    truth,
    unify,
)

_OF_FLOATS = {ast.Add: "fadd", ast.Sub: "fsub", ast.Mult: "fmul", ast.Div: "fdiv"}
_OF_INTEGERS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul"}
_OF_BITS = {ast.BitAnd: "and_", ast.BitOr: "or_", ast.BitXor: "xor"}
_ORDERS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}


@functools.cache
def _common(a: Any, b: Any) -> Any:
    """The type in which two operands meet. Integers become 64 bits wide."""
    if not (is_number(a) and is_number(b)):
        raise Unsupported(f"arithmetic on {a} and {b}")
    if isinstance(a, types.Float) or isinstance(b, types.Float):
        return unify(a, b)
    is_unsigned = all(isinstance(k, types.Integer) and not is_signed(k) for k in (a, b))
    return types.uint64 if is_unsigned else types.int64


def binary(builder: Any, operator: Any, left: Value, right: Value) -> Value:
    kind = _common(left.kind, right.kind)
    if operator is ast.Pow:
        return _power(builder, left, right)
    if operator in _OF_BITS and left.kind == right.kind == types.boolean:
        kind = types.boolean
    elif operator is ast.Div and kind != types.float32:
        kind = types.float64
    elif operator in (ast.LShift, ast.RShift) and isinstance(kind, types.Integer):
        kind = _common(left.kind, left.kind)
    a, b = cast(builder, left, kind).ir, cast(builder, right, kind).ir
    if isinstance(kind, types.Float):
        if operator not in _OF_FLOATS:
            raise Unsupported(f"{operator.__name__} of real numbers")
        return Value(kind, getattr(builder, _OF_FLOATS[operator])(a, b))
    if operator in _OF_INTEGERS:
        flags = ["nsw"] if kind == types.int64 else []
        is_natural = left.is_natural and right.is_natural and operator is not ast.Sub
        return Value(
            kind, getattr(builder, _OF_INTEGERS[operator])(a, b, "", flags), None, is_natural
        )
    if operator in _OF_BITS:
        return Value(kind, getattr(builder, _OF_BITS[operator])(a, b))
    if operator is ast.LShift:
        return Value(kind, builder.shl(a, b))
    if operator is ast.RShift:
        return Value(kind, (builder.ashr if is_signed(kind) else builder.lshr)(a, b))
    if operator in (ast.FloorDiv, ast.Mod) and is_signed(kind):
        return Value(kind, _divide(builder, a, b)[operator is ast.Mod])
    raise Unsupported(f"{operator.__name__} of {kind}")


def _divide(builder: Any, a: Any, b: Any) -> tuple[Any, Any]:
    """Python's quotient and remainder. Where the processor would trap, both are 0."""
    zero, least = a.type(0), a.type(-(2**63))
    is_least = builder.icmp_signed("==", a, least)
    overflows = builder.and_(is_least, builder.icmp_signed("==", b, a.type(-1)))
    traps = builder.or_(builder.icmp_signed("==", b, zero), overflows)
    a, b = builder.select(traps, zero, a), builder.select(traps, a.type(1), b)
    quotient, rest = builder.sdiv(a, b), builder.srem(a, b)
    differ = builder.icmp_signed("<", builder.xor(rest, b), zero)
    rounds_up = builder.and_(differ, builder.icmp_signed("!=", rest, zero))
    return (
        builder.sub(quotient, builder.zext(rounds_up, a.type)),
        builder.select(rounds_up, builder.add(rest, b), rest),
    )


def _power(builder: Any, base: Value, exponent: Value) -> Value:
    count = known(exponent)
    if isinstance(count, int) and count > 0:  # by squaring
        if count == 1:
            return base
        half = _power(builder, binary(builder, ast.Mult, base, base), constant(count // 2))
        return binary(builder, ast.Mult, base, half) if count % 2 else half
    if _common(base.kind, exponent.kind) != types.float64:
        raise Unsupported(f"a power of {base.kind}")
    return _real_function("llvm.pow.f64", builder, base, exponent)


def compare(builder: Any, operator: Any, left: Value, right: Value) -> Value:
    kind = _common(left.kind, right.kind)
    if operator not in _ORDERS:
        raise Unsupported(f"the comparison {operator.__name__}")
    if kind == types.int64 and types.uint64 in (left.kind, right.kind):
        kind = types.float64
    if isinstance(kind, types.Float):
        test = builder.fcmp_unordered if operator is ast.NotEq else builder.fcmp_ordered
    else:
        test = builder.icmp_signed if is_signed(kind) else builder.icmp_unsigned
    operands = cast(builder, left, kind).ir, cast(builder, right, kind).ir
    return Value(types.boolean, test(_ORDERS[operator], *operands))


def unary(builder: Any, operator: Any, value: Value) -> Value:
    kind = value.kind
    if operator is ast.Not:
        return Value(types.boolean, builder.xor(truth(builder, value), BIT(1)))
    if operator is ast.Invert and kind == types.int64:
        return Value(kind, builder.not_(value.ir))
    if operator is ast.USub and kind in (types.int64, types.float64):
        if (number := known(value)) is not None:
            return constant(-number)
        return Value(kind, (builder.neg if kind == types.int64 else builder.fneg)(value.ir))
    raise Unsupported(f"{operator.__name__} of {kind}")


def _real_function(name: str, builder: Any, *arguments: Value) -> Value:
    if any(argument.kind == types.float32 for argument in arguments):
        raise Unsupported(f"{name} in single precision")
    reals = [cast(builder, argument, types.float64).ir for argument in arguments]
    return Value(types.float64, call(builder, name, reals[0].type, *reals))


def _extreme(operator: Any, builder: Any, best: Value, *others: Value) -> Value:
    """As in Python, a NaN stays only if it comes first."""
    if not others:
        raise Unsupported("min or max of a sequence")
    for other in others:
        _common(best.kind, other.kind)
        kind = unify(best.kind, other.kind)
        best, other = cast(builder, best, kind), cast(builder, other, kind)
        wins = compare(builder, operator, other, best).ir
        best = Value(kind, builder.select(wins, other.ir, best.ir))
    return best


def _absolute(builder: Any, value: Value) -> Value:
    if value.kind == types.int64:
        return _extreme(ast.Gt, builder, value, unary(builder, ast.USub, value))
    if value.kind != types.float64:
        raise Unsupported(f"abs of {value.kind}")
    return _real_function("llvm.fabs.f64", builder, value)


def _size_against_infinity(operator: Any, builder: Any, value: Value) -> Value:
    size = _real_function("llvm.fabs.f64", builder, value)
    return compare(builder, operator, size, constant(math.inf))


def _converted(kind: Any, builder: Any, value: Value) -> Value:
    return cast(builder, value, kind)


def _rounded(name: str, kind: Any, builder: Any, value: Value) -> Value:
    if value.kind != types.float64:
        raise Unsupported(f"{name} of {value.kind}")
    return cast(builder, _real_function(f"llvm.{name}.f64", builder, value), kind)


def reinterpreted(builder: Any, value: Value, scalar_type: Any) -> Value:
    """The same bits as another type."""
    kind = numba.from_dtype(scalar_type)
    if {value.kind, kind} - {types.float64, types.int64, types.uint64}:
        raise Unsupported(f"a view of {value.kind} as {kind}")
    return Value(kind, builder.bitcast(value.ir, held_as(kind)))


def _is_nan(builder: Any, value: Value) -> Value:
    return compare(builder, ast.NotEq, value, value)


FUNCTIONS: dict[Any, Callable[..., Value]] = {
    abs: _absolute,
    np.abs: _absolute,
    min: functools.partial(_extreme, ast.Lt),
    max: functools.partial(_extreme, ast.Gt),
    np.power: functools.partial(_real_function, "llvm.pow.f64"),
    float: functools.partial(_converted, types.float64),
    int: functools.partial(_converted, types.int64),
    bool: functools.partial(_converted, types.boolean),
}
for _name in ("float32", "float64", "int32", "int64", "uint32", "uint64"):
    FUNCTIONS[getattr(np, _name)] = functools.partial(_converted, getattr(types, _name))
for _name in ("floor", "ceil", "trunc"):
    FUNCTIONS[getattr(np, _name)] = functools.partial(_rounded, _name, types.float64)
    FUNCTIONS[getattr(math, _name)] = functools.partial(_rounded, _name, types.int64)
for _module in (math, np):
    FUNCTIONS[_module.isnan] = _is_nan
    FUNCTIONS[_module.isfinite] = functools.partial(_size_against_infinity, ast.Lt)
    FUNCTIONS[_module.isinf] = functools.partial(_size_against_infinity, ast.Eq)

_IN_LLVM = ("fabs", "sqrt", "exp", "log", "log2", "log10", "sin", "cos", "copysign")
_IN_LIBM = ("expm1", "log1p", "hypot", "tan", "sinh", "cosh", "tanh", "erf", "erfc", "atan2")
_IN_LIBM_TOO = ("asin", "acos", "atan", "asinh", "acosh", "atanh")
for _name in _IN_LLVM + _IN_LIBM + _IN_LIBM_TOO:
    _symbol = f"llvm.{_name}.f64" if _name in _IN_LLVM else _name
    for _module in (math, np):  # from version 2 on, NumPy has C's names too
        if hasattr(_module, _name):
            FUNCTIONS[getattr(_module, _name)] = functools.partial(_real_function, _symbol)
