"""The terms that `minimize` and `subject_to` give, and where each kink and constraint went."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from ._merged_terms import Place, merged_terms
from .operators import Manifold
from .operators._arithmetic import Sameness
from .operators.formulas.comparison import Comparison
from .operators.formulas.complex_numbers.real_matrices import Packing, packing_of
from .operators.formulas.formula import Formula, plainest
from .operators.formulas.splitting.constraints import Multiplier, constraint_for
from .operators.formulas.splitting.objective import split_objective
from .operators.formulas.splitting.penalties import Penalty


class Split(NamedTuple):
    smooth: Any
    terms: list[tuple[Any, Any]]
    kinks: list[tuple[Place, float]]  # each with the sign of its mapping
    constraints: list[tuple[Place, Multiplier]]
    packings: list[Packing | None]  # for each kink and then each constraint, if it is complex


def split_problem(manifold: Manifold, minimize: Any, subject_to: Any, first_term: int) -> Split:
    """The places count the terms from `first_term`."""
    shape, smooth, penalties, constraints = manifold.shape, minimize, list[Penalty](), []
    if isinstance(minimize, Formula):
        with named("minimize"):
            smooth, penalties = split_objective(minimize, shape)
    for name, comparison in comparisons_in(subject_to):
        with named(name):
            constraints.append(constraint_for(comparison, shape))
    with named("minimize"):
        terms = [(part.regularizer, plainest(part.mapping, shape)) for part in penalties]
    with named("subject_to"):
        terms += [(part.regularizer, plainest(part.mapping, shape)) for part in constraints]
    terms, places = merged_terms(terms, manifold, gathers_bounds=True)
    found = (place._replace(term=first_term + place.term) for place in places)
    kinks = [(next(found), penalty.sign) for penalty in penalties]
    multipliers = [(next(found), part.multiplier) for part in constraints]
    packings = [packing_of(part.mapping) for parts in (penalties, constraints) for part in parts]
    return Split(smooth, terms, kinks, multipliers, packings)


def comparisons_in(subject_to: Any) -> Iterator[tuple[str, Comparison]]:
    if isinstance(subject_to, Comparison | Sameness):
        subject_to = [subject_to]
    if not isinstance(subject_to, Iterable):
        raise TypeError(f"subject_to must be a list of comparisons, got {subject_to!r}")
    for i, item in enumerate(subject_to):
        comparison = item.comparison() if isinstance(item, Sameness) else item
        if not isinstance(comparison, Comparison):
            raise TypeError(f"subject_to[{i}] must compare a formula by ==, <= or >=, got {item!r}")
        yield f"subject_to[{i}]", comparison


@contextmanager
def named(argument: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{argument}: {error}") from None
