"""Solves a problem with many small terms as one in which they are stacked."""

from collections.abc import Callable
from dataclasses import replace

from ..._merged_terms import Place, joined, merged
from ..._problem import Problem
from ..result import OperatorError, Result
from ..witness import Witness


def with_merged_terms(
    solve: Callable[[Problem, Result | None], Result], problem: Problem, warm: Result | None
) -> Result:
    """`solve` takes a problem and an earlier result."""
    if (found := merged(problem)) is None:
        return solve(problem, warm)
    stacked, places = found
    if warm is not None:
        fits = [xi.shape for xi in warm.xi] == [place.shape for place in places]
        multipliers = joined(stacked, places, warm.xi) if fits else []
        warm = replace(warm, _witnesses=tuple(Witness(xi, xi) for xi in multipliers))
    try:
        return _term_by_term(solve(stacked, warm), places)
    except OperatorError as error:
        error.result = _term_by_term(error.result, places)
        raise


def _term_by_term(result: Result, places: list[Place]) -> Result:
    witnesses = (
        result._witnesses[place.term]  # a term that stayed alone may be too large to form
        if isinstance(place.entries, slice) and sum(p.term == place.term for p in places) == 1
        else Witness(place.z(result.z), place.xi(result.xi))
        for place in places
    )
    scales = tuple(result.term_scales[place.term] for place in places)
    return replace(result, term_scales=scales, _witnesses=tuple(witnesses))
