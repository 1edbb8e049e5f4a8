"""Operations on one row of a matrix, for loops over many.

A row is about as long as the rank. LLVM would spend more on entering and leaving its vectorized
loop than on the row, so these use masked vectors. They check nothing.
"""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import types

from .._compile import compiled_as, kernel
from .._compile.instructions import DOUBLE, WORD, counting, load, offset, slot, store
from .._compile.primitives import Array, primitive
from .._threads.native import HAS_AVX512
from .masks import add_product, first_lanes, load_masked, spread, store_masked
from .vectors import Matrix

_LANES = 8 if HAS_AVX512 else 4
_NARROW = (range(1, 2), range(2, 5), range(5, 9))


def _entry(builder: Any, matrix: Array, i: Any, column: Any) -> Any:
    return offset(
        builder, DOUBLE, matrix.data, builder.add(builder.mul(i, matrix.shape[1]), column)
    )


def _item(builder: Any, kind: Any, array: Array, i: Any) -> Any:
    return load(builder, kind, offset(builder, kind, array.data, i))


def _along(builder: Any, width: Any, lanes: int) -> Iterator[tuple[Any, Any]]:
    """Its one turn is the body of a loop along a row: a column, and the lanes that exist."""
    with counting(builder, WORD(0), width, lanes) as column:
        yield column, first_lanes(builder, builder.sub(width, column), lanes)


@kernel
def row_dot(a: Matrix, b: Matrix, i: int) -> float:
    """A plain loop: adding up the lanes of a vector would cost as much."""
    total = 0.0
    for k in range(a.shape[1]):
        total += a[i, k] * b[i, k]
    return total


@primitive
def _combine(factors: Any, sources: Any, i: Any, out: Any, j: Any) -> Any:
    def generate(builder: Any, factors: Any, sources: Any, i: Any, out: Array, j: Any) -> None:
        weights = [spread(builder, factor, _LANES) for factor in factors]
        total = slot(builder, vector := weights[0].type)
        for column, mask in _along(builder, out.shape[1], _LANES):
            values = [load_masked(builder, _entry(builder, a, i, column), mask) for a in sources]
            store(builder, builder.fmul(weights[0], values[0]), total)
            for weight, value in zip(weights[1:], values[1:], strict=True):
                add_product(builder, weight, value, total)
            result = load(builder, vector, total)
            store_masked(builder, result, _entry(builder, out, j, column), mask)

    numbers = types.UniTuple(types.float64, len(factors))
    return types.void(numbers, sources, types.intp, out, types.intp), generate


@compiled_as(lambda factor, a, i, out, j: _combine((factor,), (a,), i, out, j))
def row_scale(factor: float, a: Matrix, i: int, out: Matrix, j: int) -> None:
    out[j] = factor * a[i]


@compiled_as(lambda p, a, q, b, out, i: _combine((p, q), (a, b), i, out, i))
def row_combine(p: float, a: Matrix, q: float, b: Matrix, out: Matrix, i: int) -> None:
    out[i] = p * a[i] + q * b[i]


@primitive
def _gather(factor: Any, csr: Any, x: Any, out: Any, i: Any) -> Any:
    column_type = ir.IntType(csr[1].dtype.bitwidth)

    def generate(builder: Any, factor: Any, csr: Any, x: Array, out: Array, i: Any) -> None:
        (starts, columns, entries), width = csr, out.shape[1]
        first, last = (_item(builder, WORD, starts, builder.add(i, WORD(k))) for k in (0, 1))

        def emit(column: Any, mask: Any) -> None:
            lanes = mask.type.count
            total = slot(builder, vector := ir.VectorType(DOUBLE, lanes))
            store(builder, vector(None), total)
            with counting(builder, first, last) as position:
                j = builder.zext(_item(builder, column_type, columns, position), WORD)
                entry = spread(builder, _item(builder, DOUBLE, entries, position), lanes)
                source = load_masked(builder, _entry(builder, x, j, column), mask)
                add_product(builder, entry, source, total)
            result = builder.fmul(spread(builder, factor, lanes), load(builder, vector, total))
            store_masked(builder, result, _entry(builder, out, i, column), mask)

        # An unused lane costs as much as a used one. Wide rows take two vectors at once, since
        # each sum waits for the last.
        done, wide = builder.append_basic_block(), builder.append_basic_block()
        switch = builder.switch(width, wide)
        for widths in _NARROW:
            builder.position_at_end(case := builder.append_basic_block())
            for served in widths:
                switch.add_case(served, case)
            known = WORD(widths[0]) if len(widths) == 1 else width
            emit(WORD(0), first_lanes(builder, known, widths[-1]))
            builder.branch(done)
        builder.position_at_end(wide)
        for column, mask in _along(builder, width, 2 * _LANES):
            emit(column, mask)
        builder.branch(done)
        builder.position_at_end(done)

    return types.void(types.float64, csr, x, out, types.intp), generate


@compiled_as(lambda factor, csr, x, out, i: _gather(factor, csr, x, out, i))
def sparse_row(factor: float, csr: tuple[Any, Any, Matrix], x: Matrix, out: Matrix, i: int) -> None:
    """Row i of factor * A x. `csr` is A's (64-bit starts, unsigned columns, entries)."""
    starts, columns, entries = csr
    own = slice(starts[i], starts[i + 1])
    out[i] = factor * (entries[own] @ x[columns[own]])
