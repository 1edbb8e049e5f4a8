"""The register tile of the thin matrix product, written as LLVM vector code.

LLVM does not vectorize a loop over five columns. Here a row of the tile is up to three vectors, and
a few rows stay in registers while the sum runs. With AVX-512 the last vector is masked, and
otherwise it overlaps the one before.
"""

from typing import Any

from llvmlite import ir
from numba import types

from .._compile.instructions import DOUBLE, POINTER, counting, load, slot, store
from .._compile.primitives import primitive
from .._threads.native import HAS_AVX512
from .masks import add_product, first_lanes, load_masked, spread, store_masked

# (the widths served, the lanes of each vector in a row, rows), within 32 or 16 registers.
_MASKED_TILES = (
    (range(1, 5), (4,), 10),
    (range(5, 9), (8,), 10),
    (range(9, 13), (8, 4), 10),
    (range(13, 17), (8, 8), 10),
    (range(17, 25), (8, 8, 8), 8),
)
_OVERLAPPING_TILES = (
    (range(1, 2), (1,), 8),
    (range(2, 4), (2, 2), 5),
    (range(4, 5), (4,), 8),
    (range(5, 9), (4, 4), 5),
    (range(9, 13), (4, 4, 4), 4),
)
_TILES = _MASKED_TILES if HAS_AVX512 else _OVERLAPPING_TILES
MAX_WIDTH = _TILES[-1][0][-1]


@primitive
def multiply_panel(sizes: Any, factors: Any, a: Any, b: Any, c: Any) -> Any:
    """C = alpha A B + beta D, for at most MAX_WIDTH columns.

    sizes is (rows, width, depth) and factors is (alpha, beta). Each matrix is (address, row stride,
    column stride), in bytes; B must have adjacent columns. So must C, whose third number
    is instead the distance to D, which has the same strides.
    """

    def generate(builder: Any, *operands: Any) -> None:
        rows, width, _ = operands[0]
        done = builder.append_basic_block()
        switch = builder.switch(width, done)
        for widths, lanes, height in _TILES:
            builder.position_at_end(case := builder.append_basic_block())
            for served in widths:
                switch.add_case(served, case)
            whole = builder.sub(rows, builder.urem(rows, rows.type(height)))
            _emit_tiles(builder, (lanes, height, False), (rows.type(0), whole), *operands)
            _emit_tiles(builder, (lanes, min(height, 5), True), (whole, rows), *operands)
            builder.branch(done)
        builder.position_at_end(done)

    triple, pair = types.UniTuple(types.intp, 3), types.UniTuple(types.float64, 2)
    return types.void(triple, pair, triple, triple, triple), generate


def _row_access(builder: Any, lanes: tuple[int, ...], width: Any) -> tuple[Any, Any]:
    """Functions that load and store the vectors of the row at an address."""
    vectors, index = [ir.VectorType(DOUBLE, count) for count in lanes], width.type
    columns = [index(lanes[0] * j) for j in range(len(lanes))]
    if HAS_AVX512:
        mask = first_lanes(builder, builder.sub(width, columns[-1]), lanes[-1])
    else:
        columns[-1] = builder.sub(width, index(lanes[-1]))

    def places(address: Any) -> list[tuple[Any, bool]]:
        starts = [builder.add(address, builder.mul(column, index(8))) for column in columns]
        pointers = [builder.inttoptr(start, POINTER) for start in starts]
        return [(pointer, HAS_AVX512 and pointer is pointers[-1]) for pointer in pointers]

    def load_row(address: Any) -> list[Any]:
        return [
            load_masked(builder, place, mask) if is_masked else load(builder, vector, place, 8)
            for vector, (place, is_masked) in zip(vectors, places(address), strict=True)
        ]

    def store_row(values: list[Any], address: Any) -> None:
        for value, (place, is_masked) in zip(values, places(address), strict=True):
            if is_masked:
                store_masked(builder, value, place, mask)
            else:
                store(builder, value, place, 8)

    return load_row, store_row


def _emit_tiles(builder: Any, tile: Any, span: Any, sizes: Any, factors: Any, *rest: Any) -> None:
    """A ragged tile repeats the last row in place of those beyond it, and stores it again."""
    (lanes, height, is_ragged), (rows, width, depth), (a, b, c) = tile, sizes, rest
    vectors, index = [ir.VectorType(DOUBLE, count) for count in lanes], rows.type
    load_row, store_row = _row_access(builder, lanes, width)

    def at(address: Any, count: Any, stride: Any) -> Any:
        return builder.add(address, builder.mul(count, stride))

    def add_products(factor: Any, row: list[Any], slots: list[Any]) -> None:
        for right, total in zip(row, slots, strict=True):
            add_product(builder, spread(builder, factor, right.type.count), right, total)

    def totals(slots: list[Any]) -> list[Any]:
        return [load(builder, *pair) for pair in zip(vectors, slots, strict=True)]

    sums = [[slot(builder, vector) for vector in vectors] for _ in range(height)]
    with counting(builder, span[0], span[1], height) as top:
        # Also for whole tiles, where it is a constant: LLVM would chain the rows' addresses.
        last = builder.sub(builder.sub(rows, top) if is_ragged else rows, index(1))
        own = [
            builder.select(builder.icmp_signed("<", index(i), last), index(i), last)
            for i in range(height)
        ]
        starts = [at(at(a[0], top, a[1]), row, a[1]) for row in own]
        for slots in sums:
            for vector, total in zip(vectors, slots, strict=True):
                store(builder, vector(None), total)
        with counting(builder, index(0), depth) as k:
            right = load_row(at(b[0], k, b[1]))
            for start, slots in zip(starts, sums, strict=True):
                entry = builder.inttoptr(at(start, k, a[2]), POINTER)
                add_products(load(builder, DOUBLE, entry), right, slots)
        alpha, beta = factors
        targets = [at(at(c[0], top, c[1]), row, c[1]) for row in own]
        for slots in sums:
            for value, total in zip(totals(slots), slots, strict=True):
                store(builder, builder.fmul(spread(builder, alpha, value.type.count), value), total)
        with builder.if_then(builder.fcmp_ordered("!=", beta, beta.type(0))):
            for target, slots in zip(targets, sums, strict=True):  # before any store that overlaps
                add_products(beta, load_row(builder.add(target, c[2])), slots)
        for target, slots in zip(targets, sums, strict=True):
            store_row(totals(slots), target)
