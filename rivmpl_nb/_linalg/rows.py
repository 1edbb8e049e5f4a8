"""Operations on one row of a matrix, for loops over many.

A row is about as long as the rank. LLVM would spend more on entering and leaving its vectorized
loop than on the row, so these use masked vectors. They check nothing.
"""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .._compile import compiled_as, kernel
from .._threads.native import HAS_AVX512, intrinsic
from .masks import add_product, first_lanes, load_masked, spread, store_masked
from .vectors import Matrix

_LANES = 8 if HAS_AVX512 else 4
_NARROW = (range(1, 2), range(2, 5), range(5, 9))


def _row(context: Any, builder: Any, kind: Any, matrix: Any, i: Any) -> tuple[Any, Any]:
    """Its first entry, and its length."""
    array = context.make_array(kind)(context, builder, matrix)
    width = builder.extract_value(array.shape, 1)
    return builder.gep(array.data, [builder.mul(i, width)]), width


def _along(builder: Any, width: Any, lanes: int) -> Iterator[tuple[Any, Any]]:
    """Its one turn is the body of a loop along a row: a column, and the lanes that exist."""
    with cgutils.for_range_slice(builder, width.type(0), width, width.type(lanes)) as (column, _):
        yield column, first_lanes(builder, builder.sub(width, column), lanes)


@kernel
def row_dot(a: Matrix, b: Matrix, i: int) -> float:
    """A plain loop: adding up the lanes of a vector would cost as much."""
    total = 0.0
    for k in range(a.shape[1]):
        total += a[i, k] * b[i, k]
    return total


@intrinsic
def _combine(_: Any, factors: Any, sources: Any, i: Any, out: Any, j: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        weights = [spread(builder, f, _LANES) for f in cgutils.unpack_tuple(builder, args[0])]
        matrices = zip(sources, cgutils.unpack_tuple(builder, args[1]), strict=True)
        rows = [_row(context, builder, kind, matrix, args[2])[0] for kind, matrix in matrices]
        target, width = _row(context, builder, out, args[3], args[4])
        total = cgutils.alloca_once(builder, weights[0].type)
        for column, mask in _along(builder, width, _LANES):
            values = [load_masked(builder, builder.gep(row, [column]), mask) for row in rows]
            builder.store(builder.fmul(weights[0], values[0]), total)
            for weight, value in zip(weights[1:], values[1:], strict=True):
                add_product(builder, weight, value, total)
            store_masked(builder, builder.load(total), builder.gep(target, [column]), mask)

    numbers = types.UniTuple(types.float64, len(factors))
    return types.void(numbers, sources, types.intp, out, types.intp), generate


@compiled_as(lambda factor, a, i, out, j: _combine((factor,), (a,), i, out, j))
def row_scale(factor: float, a: Matrix, i: int, out: Matrix, j: int) -> None:
    out[j] = factor * a[i]


@compiled_as(lambda p, a, q, b, out, i: _combine((p, q), (a, b), i, out, i))
def row_combine(p: float, a: Matrix, q: float, b: Matrix, out: Matrix, i: int) -> None:
    out[i] = p * a[i] + q * b[i]


@intrinsic
def _gather(_: Any, factor: Any, csr: Any, x: Any, out: Any, i: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        word = cgutils.intp_t
        starts, columns, entries = (
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(csr, cgutils.unpack_tuple(builder, args[1]), strict=True)
        )
        span = [builder.load(builder.gep(starts, [builder.add(args[4], word(k))])) for k in (0, 1)]
        target, width = _row(context, builder, out, args[3], args[4])

        def emit(column: Any, mask: Any) -> None:
            lanes = mask.type.count
            total = cgutils.alloca_once(builder, vector := ir.VectorType(ir.DoubleType(), lanes))
            builder.store(vector(None), total)
            with cgutils.for_range_slice(builder, span[0], span[1], word(1)) as (position, _):
                j = builder.zext(builder.load(builder.gep(columns, [position])), word)
                source = builder.gep(_row(context, builder, x, args[2], j)[0], [column])
                entry = spread(builder, builder.load(builder.gep(entries, [position])), lanes)
                add_product(builder, entry, load_masked(builder, source, mask), total)
            result = builder.fmul(spread(builder, args[0], lanes), builder.load(total))
            store_masked(builder, result, builder.gep(target, [column]), mask)

        # An unused lane costs as much as a used one. Wide rows take two vectors at once, since
        # each sum waits for the last.
        done, wide = builder.append_basic_block(), builder.append_basic_block()
        switch = builder.switch(width, wide)
        for widths in _NARROW:
            builder.position_at_end(case := builder.append_basic_block())
            for served in widths:
                switch.add_case(served, case)
            known = word(widths[0]) if len(widths) == 1 else width
            emit(word(0), first_lanes(builder, known, widths[-1]))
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
