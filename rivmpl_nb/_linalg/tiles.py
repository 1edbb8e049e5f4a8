"""The register tile of the thin matrix product, written as LLVM vector code.

LLVM does not vectorize a loop over five columns. Here a row of the tile is up to three vectors, the
last of which may overlap the one before, and a few rows stay in registers while the sum runs.
"""

import itertools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .._threads.native import intrinsic

MAX_WIDTH = 12
MAX_DEPTH = 256
# (the widths served, lanes in a vector, vectors in a row, rows): at most 12 of AVX's 16 registers.
_TILES = (
    (range(1, 2), 1, 1, 8),
    (range(2, 4), 2, 2, 5),
    (range(4, 5), 4, 1, 8),
    (range(5, 9), 4, 2, 5),
    (range(9, 13), 4, 3, 4),
)


@intrinsic
def entries_at(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], ir.DoubleType().as_pointer())

    return types.CPointer(types.float64)(types.intp), generate


@intrinsic
def multiply_panel(_: Any, sizes: Any, factors: Any, a: Any, b: Any, c: Any) -> Any:
    """C = alpha A B + beta C, for at most MAX_WIDTH columns.

    sizes is (rows, width, depth) and factors is (alpha, beta). Each matrix is (address, row stride,
    column stride), in bytes; B and C must have adjacent columns.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        operands = [cgutils.unpack_tuple(builder, arg) for arg in args]
        done = builder.append_basic_block()
        switch = builder.switch(operands[0][1], done)
        for widths, *tile in _TILES:
            builder.position_at_end(case := builder.append_basic_block())
            for width in widths:
                switch.add_case(width, case)
            _emit_panel(builder, tile, *operands)
            builder.branch(done)
        builder.position_at_end(done)

    triple = types.UniTuple(types.intp, 3)
    return types.void(triple, types.UniTuple(types.float64, 2), triple, triple, triple), generate


def _emit_panel(builder: Any, tile: Any, sizes: Any, factors: Any, a: Any, b: Any, c: Any) -> None:
    (lanes, vectors, height), (rows, width, depth) = tile, sizes
    vector, index = ir.VectorType(ir.DoubleType(), lanes), rows.type
    columns = [index(lanes * j) for j in range(vectors - 1)] + [builder.sub(width, index(lanes))]

    def at(address: Any, count: Any, stride: Any) -> Any:
        return builder.add(address, builder.mul(count, stride))

    def row_at(address: Any) -> list[Any]:
        return [builder.inttoptr(at(address, j, index(8)), vector.as_pointer()) for j in columns]

    def spread(scalar: Any) -> Any:
        first = builder.insert_element(vector(ir.Undefined), scalar, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), lanes)(None))

    def add_product(left: Any, right: Any, slot: Any) -> None:
        product = builder.fmul(left, right, flags=["contract"])
        builder.store(builder.fadd(builder.load(slot), product, flags=["contract"]), slot)

    alpha, beta = map(spread, factors)
    accumulates = builder.fcmp_ordered("!=", factors[1], factors[1].type(0))
    sums = [[cgutils.alloca_once(builder, vector) for _ in columns] for _ in range(height)]
    last = builder.sub(rows, index(1))
    with cgutils.for_range_slice(builder, index(0), rows, index(height)) as (top, _):
        # The last tile repeats the last row in place of those beyond it, and does not store them.
        wanted = [builder.add(top, index(i)) for i in range(height)]
        exists = [builder.icmp_signed("<", row, rows) for row in wanted]
        starts = [at(a[0], builder.select(exists[i], wanted[i], last), a[1]) for i in range(height)]
        for slot in itertools.chain(*sums):
            builder.store(vector(None), slot)
        with cgutils.for_range(builder, depth) as loop:
            right = [builder.load(p, align=8) for p in row_at(at(b[0], loop.index, b[1]))]
            for start, slots in zip(starts, sums, strict=True):
                entry = builder.inttoptr(at(start, loop.index, a[2]), ir.DoubleType().as_pointer())
                left = spread(builder.load(entry))
                for value, slot in zip(right, slots, strict=True):
                    add_product(left, value, slot)
        for row, inside, slots in zip(wanted, exists, sums, strict=True):
            with builder.if_then(inside, likely=True):
                targets = list(zip(row_at(at(c[0], row, c[1])), slots, strict=True))
                for slot in slots:
                    builder.store(builder.fmul(alpha, builder.load(slot)), slot)
                with builder.if_then(accumulates):  # every load precedes the overlapping stores
                    for target, slot in targets:
                        add_product(beta, builder.load(target, align=8), slot)
                for target, slot in targets:
                    builder.store(builder.load(slot), target, align=8)
