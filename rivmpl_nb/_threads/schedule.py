"""Splits a pass into blocks, and lets the threads of a team take them.

The blocks depend on the size of the pass alone, and their sums are added in order, so it does not
matter who runs which. A thread starts with its own share, which its cache may still hold, and then
takes what others have left: the solve's thread never waits for a helper that has not begun.

A team shares a board of words. A thread claims a block by clearing its bit in OPEN, and reads the
job only then, because the job cannot change until that block is done.
"""

import ctypes
import functools
from collections.abc import Callable

from llvmlite import binding
from numba import types

from .._compile import clock, kernel, shared
from .._compile.calls import call_at, fails_at
from .._compile.errors import clear_error
from . import native
from .native import add, end_bits, exchange, mask, read, write

# Work is counted in entries of a plain pass, about a nanosecond each.
_BLOCK = 8192  # in a smaller one, claiming it would show
LARGE = 4 * _BLOCK  # a smaller pass is over before a helper has joined
_WORTH_A_TEAM = 2**22  # of large passes: starting threads would slow a shorter solve
MAX_BLOCKS = 48  # the bits of one word, and a multiple of the usual numbers of cores
MAX_SUMS = 8  # a cache line for each block

# In nanoseconds. Waking a thread takes about 50,000, and the gaps between passes are mostly less.
_SPIN, _STAY_AWAKE = 50_000, 1_000_000
# A helper that loses its core within a block holds the solve up. Once that has cost more than the
# team has lately saved, the solve goes on alone for so many times the loss.
_MOST_SAVED, _ALONE, _LONGEST_ALONE = 100_000_000, 10, 500_000_000

# The words of a board. Those that different threads write are on different cache lines.
OPEN, TASK, ARGUMENTS, COUNT, BLOCKS, SUMS = range(6)
UNFINISHED, FAILED = range(16, 18)
SIZE, DISMISSED = range(32, 34)  # the threads that may work now, with the solve's own
WORK_SEEN, IS_BUSY, SAVED, ALONE_UNTIL = range(48, 52)
ASLEEP, LOCKS, BOARD_WORDS = range(64, 64 + 3 * MAX_BLOCKS, MAX_BLOCKS)  # a word for each rank

_ask_for_helpers = native.external("ask_for_helpers")  # in team.py
_block_sums = native.stack_array(MAX_BLOCKS * MAX_SUMS)


@kernel
def _run_block(task: int, arguments: int, count: int, blocks: int, sums: int, block: int) -> bool:
    """Whether it failed."""
    whole = -16 if count >= 256 * blocks else -1  # vectors, so that no block has a remainder
    first = (count * block // blocks) & whole
    last = count if block == blocks - 1 else (count * (block + 1) // blocks) & whole
    failed = fails_at(task, (arguments, first, last, sums + 8 * MAX_SUMS * block))
    if failed:
        clear_error()  # the solve's thread raises in its place
    return failed


@kernel
def _take_blocks(board: int, rank: int) -> int:
    """Run blocks until none is open, and return their number."""
    taken, waiting = 0, read(board, OPEN)
    while waiting:
        blocks, size = read(board, BLOCKS), max(read(board, SIZE), rank + 1)
        own = waiting & ((1 << blocks * (rank + 1) // size) - (1 << blocks * rank // size))
        block = end_bits(own)[0] if own else end_bits(waiting)[1]
        if mask(board, OPEN, ~(1 << block)) & (1 << block):
            task, arguments, count = read(board, TASK), read(board, ARGUMENTS), read(board, COUNT)
            if _run_block(task, arguments, count, read(board, BLOCKS), read(board, SUMS), block):
                write(board, FAILED, 1)
            taken += 1
        waiting = read(board, OPEN)
    if taken:
        add(board, UNFINISHED, -taken)
    return taken


@kernel
def _wake(board: int, size: int) -> None:
    for rank in range(1, size):
        if read(board, ASLEEP + rank) and exchange(board, ASLEEP + rank, 0):
            native.release((read(board, LOCKS + rank),))


def _share_pass(task: int, arguments: int, count: int, work: int, out: int, n_sums: int) -> None:
    blocks = min(work // LARGE * (LARGE // _BLOCK), MAX_BLOCKS, count)
    space, board = _block_sums(), native.local((native.key(),))
    sums, failed, start = native.address_of(space), False, int(1e9 * clock())
    seen = add(board, WORK_SEEN, work) if board else _WORTH_A_TEAM
    if seen < _WORTH_A_TEAM <= seen + work:
        _ask_for_helpers((board,))
    size = read(board, SIZE) if board else 1
    if size > 1 and not read(board, IS_BUSY) and start >= read(board, ALONE_UNTIL):
        write(board, IS_BUSY, 1)  # a pass within a block stays on its thread
        write(board, TASK, task)
        write(board, ARGUMENTS, arguments)
        write(board, COUNT, count)
        write(board, BLOCKS, blocks)
        write(board, SUMS, sums)
        write(board, UNFINISHED, blocks)
        write(board, OPEN, (1 << blocks) - 1)
        _wake(board, min(size, blocks))
        taken = _take_blocks(board, 0)
        now = finished = int(1e9 * clock())
        each = (finished - start) // max(taken, 1)
        while read(board, UNFINISHED):
            now = int(1e9 * clock())
            if now - finished < 2 * each + _SPIN:
                native.spin()
            else:
                native.yield_core(())
        saved = min(read(board, SAVED) + each * blocks - (now - start), _MOST_SAVED)
        write(board, SAVED, max(saved, 0))
        write(board, ALONE_UNTIL, now + min(-_ALONE * saved, _LONGEST_ALONE))
        write(board, IS_BUSY, 0)
        failed = exchange(board, FAILED, 0) != 0
    else:
        for block in range(blocks):
            failed |= _run_block(task, arguments, count, blocks, sums, block)
    if failed:
        raise RuntimeError("a pass over a large array failed. NUMBA_DISABLE_JIT=1 shows why")
    totals = native.entries_at(out)
    for i in range(n_sums):
        totals[i] = 0.0
        for block in range(blocks):
            totals[i] += space[MAX_SUMS * block + i]


def _serve(board: int, rank: int) -> None:
    """A helper's whole life. With rank 0, it ends the lives of all."""
    if rank == 0:
        exchange(board, DISMISSED, 1)
        _wake(board, MAX_BLOCKS)
    last_needed = clock()
    while not read(board, DISMISSED):
        is_wanted, idle = rank < read(board, SIZE), 1e9 * (clock() - last_needed)
        if is_wanted and _take_blocks(board, rank):
            last_needed = clock()
        elif is_wanted and idle < _SPIN:
            native.spin()
        elif is_wanted and idle < _STAY_AWAKE:
            native.yield_core(())
        else:  # it may sleep through a pass that opens just now, but not through its dismissal
            exchange(board, ASLEEP + rank, 1)
            if not read(board, DISMISSED):
                native.acquire((read(board, LOCKS + rank), 1))
            last_needed = clock()


share_pass = shared(_share_pass, (types.int64,) * 6)
shared(_serve, (types.int64, types.int64))


@kernel
def launch(task: int, arguments: int, count: int, work: int, sums: int, n_sums: int) -> None:
    """Call `task(arguments, first, last, sums)` once, or have it called for each block."""
    if work < LARGE or count < 2:
        call_at(task, (arguments, 0, count, sums))
    else:
        share_pass((task, arguments, count, work, sums, n_sums))


@functools.cache
def server() -> Callable[[int, int], None]:
    """`_serve` without the GIL. It is bound before any code that could ask for it."""
    # An entry first takes a place for its result, and one for its exception.
    prototype = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 2, *[ctypes.c_int64] * 2)
    serve = prototype(binding.address_of_symbol("rivmpl_serve"))
    return lambda board, rank: serve(*[ctypes.byref(ctypes.c_void_p())] * 2, board, rank)
