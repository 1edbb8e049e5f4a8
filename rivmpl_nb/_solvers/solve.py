"""`solve`: checks its arguments, and chooses the reductions under which a method runs."""

import math
import numbers
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import _validate
from .._complex_results import solve_complex
from .._linalg import Matrix
from .._problem import Problem
from .front.assembly import choose_mappings, has_constraints, terms_to_stream
from .front.driver import Progress
from .front.methods import METHODS, recipe_for
from .front.request import Request
from .front.starts import starts
from .options import Options
from .reductions.exact_penalties import solve_with_penalties
from .reductions.feasibility import unless_infeasible
from .reductions.free_basis import FreeBasis
from .reductions.merged_terms import with_merged_terms
from .reductions.working_rows import run_on_working_rows
from .result import Iterate, Result, Status


def solve(
    problem: Problem,
    x0: Any = None,
    method: str = "rivmpl",
    tol: float = 1e-6,
    max_iter: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    callback: Callable[[Iterate], Any] | None = None,
    progress: bool = False,
    random_state: Any = None,
    *,
    options: Options | None = None,
    n_threads: int | None = None,
) -> Result:
    """Find a stationary point of `problem`.

    Args:
        x0: a point on the manifold, or an earlier `Result`, whose multipliers are then reused too.
            The default is the problem's own start.
        method: "rivmpl", "rivmpl-paper", "manpl", "radmm", "rialm" or "rada". "rada" is slow,
            but can end in a lower local minimum. "manpl", "radmm" and "rialm" are for comparison.
        tol: the accuracy at which the solve succeeds. The objective is then within about
            10 tol, relative, of the minimum nearby.
        max_iter: the limit on iterations. The default depends on the method: 10,000 for "rivmpl".
        max_time: the limit in seconds, not counting compilation.
        target: stop once the objective is at or below this.
        callback: called with an `Iterate` after every iteration. A true result stops the solve.
        progress: show a progress bar.
        random_state: a seed or NumPy generator, for a start that is drawn at random.
        options: the method's own settings.
        n_threads: the threads that share the passes of a large problem. The result does not depend
            on it. The default is the cores that the process may use, within its thread limits.

    Ctrl-C returns the best point so far, with the status INTERRUPTED. For "radmm", "rialm" and
    "rada", whose objective can rise, it returns the latest.

    Raises:
        OperatorError: if an operator raises. Its `result` holds the last good point.
        MemoryError: at once, if the solve would not fit in the available memory.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a Problem, got {type(problem).__name__}")
    if not isinstance(options, Options | None):
        raise TypeError(f"options must be an Options object, got {type(options).__name__}")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, got {callback!r}")
    if problem._real_form:
        settings = method, tol, max_iter, max_time, target
        solve_real = partial(solve, options=options, n_threads=n_threads)
        return solve_complex(
            lambda real, x, report: solve_real(real, x, *settings, report, progress, random_state),
            problem,
            x0,
            callback,
        )
    options = options or Options()
    recipe = recipe_for(method, options)
    tol = _validate.nonnegative("tol", tol)
    max_iter = recipe.max_iter if max_iter is None else _validate.count("max_iter", max_iter, 0)
    max_time = _limit("max_time", max_time, _validate.nonnegative, math.inf)
    target = _limit("target", target, _validate.real, -math.inf)
    n_threads = None if n_threads is None else _validate.count("n_threads", n_threads)
    rng = _validate.generator(random_state)
    ftol = recipe.published_ftol(problem._published) if recipe.published_ftol else -1.0
    ftol = ftol if options.ftol is None else options.ftol

    warm = x0 if isinstance(x0, Result) else None
    given = None if x0 is None else problem._point("x0", warm.x if warm else x0)
    with Progress(tol) if progress else nullcontext() as bar:
        limits = (max_iter, max_time, target)
        request = Request(method, options, [], tol, ftol, *limits, callback, bar, n_threads)
        return with_merged_terms(partial(_solve, request, given, rng), problem, warm)


def _solve(
    request: Request,
    given: Matrix | None,
    rng: np.random.Generator,
    problem: Problem,
    warm: Result | None,
) -> Result:
    streamed = terms_to_stream(problem, request.tol, warm) if request.is_default else {}
    packs = METHODS[request.method].packs(request.options)
    request = replace(request, mappings=choose_mappings(problem, packs, streamed))
    for x in starts(problem, given, rng):
        if has_constraints(problem) and (streamed or not request.is_default):
            result = solve_with_penalties(problem, request, x, warm)
        elif has_constraints(problem) or not request.is_default:
            result = request.run(problem, x.copy(), warm)  # a run overwrites its start
        elif (free_basis := FreeBasis(problem, request)).applies(x):
            result = free_basis.solve(x, warm)
        else:
            is_drawn = given is None and problem._start is None
            result = run_on_working_rows(request, problem, x, warm, is_drawn)
        if result.status is not Status.NUMERICAL_FAILURE or result.nit > 0:
            break
    if result.status is Status.UNBOUNDED and has_constraints(problem):
        return unless_infeasible(request, problem, x, result)
    return result


def _limit(name: str, value: Any, check: Callable[[str, Any], float], unlimited: float) -> float:
    is_off = value is None or (isinstance(value, numbers.Real) and value == unlimited)
    return unlimited if is_off else check(name, value)
