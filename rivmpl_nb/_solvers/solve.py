"""`solve`: checks its arguments, and runs a method once or, with constraints, several times."""

import math
import numbers
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

from .. import _validate
from .._problem import Problem
from .assembly import choose_mappings, terms_to_stream
from .constraints import has_constraints, solve_constrained
from .driver import Progress
from .free_basis import FreeBasis
from .methods import recipe_for
from .options import Options
from .request import Request
from .result import Iterate, Result
from .working_rows import run_on_working_rows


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
    is_default = method == "rivmpl" and options == Options()
    streamed = terms_to_stream(problem, tol, warm) if is_default else {}
    mappings = choose_mappings(problem, recipe.packs(options), streamed)
    x = problem._default_start(rng) if x0 is None else problem._point("x0", warm.x if warm else x0)
    with Progress(tol) if progress else nullcontext() as bar:
        limits = (max_iter, max_time, target)
        request = Request(method, options, mappings, tol, ftol, *limits, callback, bar, n_threads)
        if has_constraints(problem):
            return solve_constrained(problem, request, x, warm)
        if not is_default:
            return request.run(problem, x, warm)
        if (free_basis := FreeBasis(problem, request)).applies(x):
            return free_basis.solve(x, warm)
        return run_on_working_rows(request, problem, x, warm)


def _limit(name: str, value: Any, check: Callable[[str, Any], float], unlimited: float) -> float:
    is_off = value is None or (isinstance(value, numbers.Real) and value == unlimited)
    return unlimited if is_off else check(name, value)
