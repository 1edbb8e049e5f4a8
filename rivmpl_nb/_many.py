"""Many solves: along a path of weights, and from several starts."""

import sys
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from . import _validate
from ._adapt import adapters_in
from ._problem import Problem
from ._solvers.result import Result, Status
from ._solvers.solve import solve
from ._threads import default_threads

_OTHER_CODE = (
    "the workers have another version of an operator's code or globals, so their solves ran in "
    "this process. Save the change in its file and restart Python, or use the threading backend"
)


def solve_or_interrupt(problem: Problem, x0: Any = None, **settings: Any) -> Result:
    """`solve` as one step of a longer job, which Ctrl-C must end too."""
    result = solve(problem, x0, **settings)
    if result.status is Status.INTERRUPTED:
        raise KeyboardInterrupt
    return result


def regularization_path(
    build: Callable[[float], Problem],
    weights: Iterable[float],
    x0: Any = None,
    *,
    progress: bool = False,
    **settings: Any,
) -> list[Result]:
    """Solve `build(weight)` for each weight in turn, each from the result before it.

    Let the weights rise: a sparse point tends to stay stationary when its weight falls.

    Args:
        build: a function from a weight to a problem.
        weights: the weights, in the order in which they are solved and their results returned.
        x0: the start of the first solve.
        progress: show a bar that counts the solves.
        settings: passed to every `solve`, such as `tol`.
    """
    if not callable(build):
        raise TypeError(f"build must be a function from a weight to a Problem, got {build!r}")
    if not isinstance(weights, Iterable):
        raise TypeError(f"weights must be a sequence of numbers, got {weights!r}")
    checked = [_validate.nonnegative(f"weights[{i}]", w) for i, w in enumerate(weights)]
    results: list[Result] = []
    for weight in counted(checked, len(checked), progress):
        start = results[-1] if results else x0
        results.append(solve_or_interrupt(build(weight), start, **settings))
    return results


def multi_start(
    problem: Problem,
    n_starts: int = 10,
    *,
    n_jobs: int | None = None,
    random_state: Any = None,
    progress: bool = False,
    **settings: Any,
) -> list[Result]:
    """Solve from the problem's own start and from random points; the lowest objective comes first.

    Args:
        n_starts: the number of solves.
        n_jobs: joblib's number of workers. `joblib.parallel_config` chooses the backend.
        random_state: a seed or NumPy generator. The results do not depend on the workers.
        progress: show a bar that counts the solves.
        settings: passed to every `solve`, such as `tol`. By default the workers divide the cores.
    """
    from joblib import Parallel, delayed, effective_n_jobs

    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a Problem, got {type(problem).__name__}")
    if "x0" in settings:
        raise TypeError("multi_start takes no x0; give the Problem a start instead")
    n_starts = _validate.count("n_starts", n_starts)
    seeds = _validate.generator(random_state).integers(2**63, size=n_starts).tolist()
    if settings.get("n_threads") is None:  # now, or the limit on BLAS below would count
        at_once = min(effective_n_jobs(n_jobs), n_starts)
        settings["n_threads"] = max(default_threads() // at_once, 1)
    starts = [(problem, seed, i == 0, settings) for i, seed in enumerate(seeds)]
    versions = _code_versions(problem)
    jobs = (delayed(_solve_if_current)(versions, *start) for start in starts)
    # BLAS rounds differently with another number of threads, which joblib would set by n_jobs.
    # This limit is for workers that are threads, and the one in each job for other processes.
    with threadpool_limits(1, "blas"):
        try:
            workers = Parallel(n_jobs, return_as="generator")
        except ValueError:  # this backend hands back all results at once, so count the jobs sent
            results = Parallel(n_jobs)(counted(jobs, n_starts, progress))
        else:
            results = list(counted(workers(jobs), n_starts, progress))
    if any(result is None for result in results):
        warnings.warn(_OTHER_CODE, RuntimeWarning, stacklevel=2)
        pairs = zip(results, starts, strict=True)
        results = [_solve_from(*start) if result is None else result for result, start in pairs]
    return sorted(results, key=lambda result: (np.isnan(result.fun), result.fun))


def _code_versions(problem: Problem) -> tuple[Any, list[str | None]]:
    adapters = adapters_in([problem.manifold, problem.smooth, problem.terms])
    return sys.version_info[:3], [adapter.code_version() for adapter in adapters]


def _solve_if_current(versions: tuple[Any, ...], problem: Problem, *start: Any) -> Result | None:
    """A worker imports users' modules by itself, and keeps them when they are edited."""
    python, own = _code_versions(problem)
    comparable = python == versions[0]  # the hashes are of bytecode
    return None if comparable and own != versions[1] else _solve_from(problem, *start)


def _solve_from(problem: Problem, seed: int, own_start: bool, settings: dict[str, Any]) -> Result:
    rng = np.random.default_rng(seed)
    with threadpool_limits(1, "blas"):
        x0 = None if own_start else problem.manifold.random_point(rng)
        return solve_or_interrupt(problem, x0, random_state=rng, **settings)


def counted(items: Iterable[Any], total: int | None, progress: bool) -> Iterable[Any]:
    """`items`, one for each solve, behind a progress bar if that is wanted."""
    if not progress:
        return items
    from tqdm import tqdm  # text in notebooks too, like the bar of one solve

    return tqdm(items, total=total, desc="rivmpl", unit="solve")
