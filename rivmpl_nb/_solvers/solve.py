"""`solve`: checks its arguments, assembles a method, drives it and builds the result."""

import math
import numbers
from collections.abc import Callable
from typing import Any

from .. import _validate
from .._compile import instantiate
from .._problem import Problem
from .assembly import Parts, assemble, choose_mappings
from .driver import Driver
from .methods import recipe_for
from .model.run import Run
from .options import Options
from .result import Iterate, OperatorError, Result, Status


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
) -> Result:
    """Find a stationary point of `problem`.

    Args:
        x0: a point on the manifold, or an earlier `Result`, whose multipliers are then reused too.
            The default is the problem's own start.
        method: "rivmpl", "rivmpl-paper", "manpl", "radmm" or "rialm". "manpl",
            "radmm" and "rialm" are there for comparison.
        tol: the relative stationarity at which the solve succeeds.
        max_iter: the limit on iterations. The default depends on the method: 10,000 for "rivmpl".
        max_time: the limit in seconds, not counting compilation.
        target: stop once the objective is at or below this.
        callback: called with an `Iterate` after every iteration. A true result stops the solve.
        progress: show a progress bar.
        random_state: a seed or NumPy generator, for a start that is drawn at random.
        options: the method's own settings.

    Ctrl-C returns the best point so far, with the status INTERRUPTED. For "radmm" and "rialm",
    whose objective can rise, it returns the latest.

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
    rng = _validate.generator(random_state)
    ftol = recipe.published_ftol(problem._published) if recipe.published_ftol else -1.0

    mappings = choose_mappings(problem, cheapest=recipe.packs(options))
    warm = x0 if isinstance(x0, Result) else None
    x = problem._default_start(rng) if x0 is None else problem._point("x0", warm.x if warm else x0)
    run = Run(x, tol, ftol if options.ftol is None else options.ftol, target, min(max_iter, 2**62))
    parts = assemble(problem, mappings, run, warm)
    built = recipe.build(parts, options)
    driver = Driver(instantiate(built), run, max_time, callback, progress)
    result = _result(driver.drive(), driver, parts, method)
    if driver.error is not None:
        summary = f"an operator raised {driver.error!r} in iteration {result.nit + 1}"
        error = OperatorError(". ".join([summary, *getattr(driver.error, "__notes__", ())]))
        error.result = result
        raise error from driver.error
    return result


def _limit(name: str, value: Any, check: Callable[[str, Any], float], unlimited: float) -> float:
    is_off = value is None or (isinstance(value, numbers.Real) and value == unlimited)
    return unlimited if is_off else check(name, value)


def _result(status: Status, driver: Driver, parts: Parts, method: str) -> Result:
    state, certificate = driver.state, parts.certificate
    scales = (certificate.term_scales / state["strictness"]).tolist()
    if status is Status.OPERATOR_ERROR or math.isnan(state["stationarity"]):
        state["stationarity"] = math.inf
        for term in certificate.model.terms:
            term.z[:] = term.xi[:] = math.nan
    return Result(
        x=driver.run.x.copy(),  # the witnesses keep the original
        status=status,
        nit=max(int(state["nit"]), 0),
        method=method,
        history=driver.history(),
        term_scales=tuple(1.0 if place is None else scales[place] for place in parts.places),
        _witnesses=tuple(parts.witnesses),
        **{name: state[name].item() for name in _PUBLISHED_BY_THE_RUN},
    )


_PUBLISHED_BY_THE_RUN = (
    "fun",
    "stationarity",
    "time",
    "gradient_scale",
    "gap",
    "distance",
    "n_subproblems",
    "n_inner",
    "n_cg",
)
