"""Decorators for loops whose turns are independent, which the solve's threads then share.

    @entrywise
    def _step(x: Matrix, t: float, g: Matrix, out: Matrix) -> tuple[float, float]:
        squares = slope = 0.0
        for i in range(out.size):
            out[i] = x[i] - t * g[i]
            squares += out[i] ** 2
            slope += x[i] * g[i]
        return squares, slope

    squares, slope = _step(self.x, t, self.gradient, self.trial)

    @threaded
    def _scale_rows(first: int, last: int, factors: Matrix, a: Matrix) -> None:
        for i in range(first, last):
            for k in range(a.shape[1]):
                a[i, k] *= factors[i]

    _scale_rows(len(a), a.size, factors, a)  # the number of turns, and the work of all

A body is a function at the top of its module. It returns nothing, a float, or a tuple of up to 8
floats, which are summed over the blocks. It may call kernels, but no operator that could be a
user's. A small pass is one plain call, and so is every pass from Python.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .._compile import kernel
from .._compile.primitives import extend
from . import direct_tasks, numba_tasks

Body = TypeVar("Body", bound=Callable[..., Any])
Sums = TypeVar("Sums")


def entrywise(body: Body) -> Body:
    """For a loop over the entries of C-ordered arrays of equal size, of any shape.

    The body gets the same flat piece of each array, and the other arguments whole. It must not
    raise, so that its callers need no path for errors.
    """

    @functools.wraps(body)
    def loop(*args: Any) -> Any:
        size = min(arg.size for arg in args if isinstance(arg, np.ndarray))
        return body(*[arg.ravel()[:size] if isinstance(arg, np.ndarray) else arg for arg in args])

    return _register(loop, body, True)


def threaded(body: Callable[..., Sums]) -> Callable[..., Sums]:
    """For `body(first, last, *args)`, which is called as `(count, work, *args)`.

    `work` is the size of a plain pass over entries that takes as long as all `count` turns.
    """

    @functools.wraps(body)
    def loop(count: int, work: int, *args: Any) -> Sums:
        return body(0, count, *args)

    return _register(loop, body, False)


def _register(loop: Any, body: Any, is_entrywise: bool) -> Any:
    """Each route makes a task of the body, for `schedule.launch`."""
    kernel(body)
    own = body, is_entrywise
    typing, calling = (
        functools.partial(f, *own) for f in (numba_tasks.signature_of, numba_tasks.call)
    )
    extend(loop, body, typing, calling)
    loop.routine = functools.cache(functools.partial(direct_tasks.loop_routine, *own))
    # What its fingerprint covers.
    loop.implementation = lambda: (own, numba_tasks.call, direct_tasks.loop_routine)
    return loop
