"""Stacks the small terms of one kind, as a loop leaves them, so that they cost what one does."""

import copy
import math
import numbers
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ._compile import is_library
from ._linalg import Indices, Matrix
from .operators import (
    L1,
    L21,
    Ball,
    Box,
    Frobenius,
    GroupNorm,
    Hinge,
    Identity,
    LInfinity,
    Max,
    Regularizer,
    WeightedL1,
)
from .operators._broadcast import spread
from .operators._protocol import Shape
from .operators.formulas.formula import Formula, entries_of_x, plainest
from .operators.formulas.splitting.convex_sets import NormBall

if TYPE_CHECKING:
    from ._problem import Problem

_FEWEST = 4  # terms of one kind that are worth merging
_LARGEST = 1000  # entries of a term that is stacked


class Place(NamedTuple):
    """Where a term lies in the merged problem."""

    term: int
    entries: Any  # flat indices in that term, or a slice
    shape: Shape
    # Of several bounds on one entry, only the tightest on each side has a multiplier.
    has_lower: Any = True
    has_upper: Any = True
    scale: float = 1.0  # of its mapping there

    def z(self, merged_z: Sequence[Matrix]) -> Matrix:
        return merged_z[self.term].ravel()[self.entries].reshape(self.shape) / self.scale

    def xi(self, merged_xi: Sequence[Matrix]) -> Matrix:
        xi = self.scale * merged_xi[self.term].ravel()[self.entries]
        return np.where(np.where(xi < 0.0, self.has_lower, self.has_upper), xi, 0.0).reshape(
            self.shape
        )


class _Member(NamedTuple):
    position: int
    regularizer: Any
    mapping: Any
    shape: Shape
    in_x: Any  # for a bound, the entries of x that it is on

    def flat(self, values: Any) -> Matrix:
        return spread(np.atleast_2d(values), self.shape).ravel()


def merged(problem: "Problem") -> "tuple[Problem, list[Place]] | None":
    """An equal problem with fewer terms, and the place of each given term, if that is worth it."""
    terms, places = merged_terms(problem.terms, problem.manifold)
    if len(terms) == len(problem.terms):
        return None
    result = copy.copy(problem)
    result.terms = tuple(type(problem.terms[0])(*term) for term in terms)
    return result, places


def merged_terms(
    terms: Sequence[Any], manifold: Any, gathers_bounds: bool = False
) -> tuple[list[tuple[Any, Any]], list[Place]]:
    """If it `gathers_bounds`, even a few become one Box on x, as does one on scattered entries."""
    shape, is_flat, kinds = manifold.shape, None, defaultdict(list)
    for position, (regularizer, mapping) in enumerate(terms):
        in_x = entries_of_x(mapping, shape) if type(regularizer) is Box else None
        member = _Member(position, regularizer, mapping, mapping.output_shape(shape), in_x)
        if in_x is None:
            kinds[_kind(member)].append(member)
        else:  # a solver can keep to the bounds of flat entries, so those stay apart
            is_flat = manifold.flat_entries() if is_flat is None else is_flat
            kinds["bounds", bool(is_flat[in_x].all())].append(member)
    result, places = list[tuple[Any, Any]](), dict[int, Place]()
    for kind, members in kinds.items():
        is_gathered = gathers_bounds and members[0].in_x is not None
        is_gathered &= len(members) > 1 or isinstance(members[0].mapping, Formula)
        if kind is None or not (is_gathered or len(members) >= _FEWEST):
            for member in members:
                places[member.position] = Place(len(result), slice(None), member.shape)
                result.append((member.regularizer, member.mapping))
            continue
        term, found = _as_bounds(members, len(result), shape) or _stacked(
            members, len(result), shape
        )
        result.append(term)
        places |= {member.position: place for member, place in zip(members, found, strict=True)}
    return result, [places[position] for position in range(len(terms))]


def split(
    places: Sequence[Place], z: Sequence[Matrix], xi: Sequence[Matrix]
) -> tuple[list[Matrix], list[Matrix]]:
    """The z and xi of each given term, from those of the merged terms."""
    return [place.z(z) for place in places], [place.xi(xi) for place in places]


def joined(problem: "Problem", places: Sequence[Place], xi: Sequence[Matrix]) -> list[Matrix]:
    """The multipliers of the merged problem, from those of the given terms."""
    totals = [np.zeros(mapping.output_shape(problem.shape)) for _, mapping in problem.terms]
    for place, multiplier in zip(places, xi, strict=True):
        np.add.at(totals[place.term].ravel(), place.entries, np.ravel(multiplier) / place.scale)
    return totals


def _kind(member: _Member) -> Any:
    """Equal for terms that one regularizer can hold, and None for those that stay alone."""
    regularizer, kind = member.regularizer, type(member.regularizer)
    if math.prod(member.shape) > _LARGEST or member.mapping.is_identity or regularizer.is_zero:
        return None
    if kind in (L1, WeightedL1):
        return WeightedL1
    if kind in (Frobenius, L21):
        return GroupNorm
    if kind in (Box, Ball):
        return kind
    if line := _line(member):
        return kind, line
    settings = vars(regularizer)
    is_plain = all(isinstance(value, numbers.Real) for value in settings.values())
    if regularizer.is_separable and is_plain and is_library(kind.__module__):
        return kind, *settings.items()
    return None


def _line(member: _Member) -> int | None:
    """The length of the runs of entries whose maxima a term adds, if that is what it does."""
    regularizer = member.regularizer
    if type(regularizer) is Hinge and regularizer.margin == 0.0:
        return 1
    if type(regularizer) not in (Max, LInfinity) or regularizer.axis == 0:
        return None
    return math.prod(member.shape) if regularizer.axis is None else member.shape[1]


def _stacked(members: list[_Member], term: int, shape: Shape) -> tuple[Any, list[Place]]:
    sizes, scales = [math.prod(member.shape) for member in members], np.ones(len(members))
    mapping = np.concatenate([member.mapping for member in members], axis=None)
    if line := _line(members[0]):  # these have one weight, so the mapping takes the differences
        weights = np.array([member.regularizer.weight for member in members])
        scales, kind = weights / weights.max(), type(members[0].regularizer)
        regularizer = Hinge(weights.max()) if kind is Hinge else kind(weights.max(), axis=1)
        mapping = scales.repeat(sizes) * mapping if np.ptp(scales) else mapping
        mapping = mapping.reshape(-1, line)
    else:
        regularizer = _regularizer(members)
    entries = np.split(np.arange(sum(sizes)), np.cumsum(sizes[:-1]))
    found = zip(members, entries, scales, strict=True)
    places = [Place(term, own, member.shape, scale=scale) for member, own, scale in found]
    return (regularizer, plainest(mapping, shape)), places


def _regularizer(members: list[_Member]) -> Regularizer:
    first = members[0].regularizer
    if isinstance(first, Box):
        return Box(*_sides(members))
    if isinstance(first, L1 | WeightedL1):
        given = ((m, getattr(m.regularizer, "weight", None)) for m in members)
        weights = np.concatenate([m.flat(w or m.regularizer.weights) for m, w in given])
        return WeightedL1(weights) if np.ptp(weights) else L1(weights[0])
    if isinstance(first, Frobenius | L21):
        labels, group_weights = [], list[float]()
        for member in members:
            labels.append(len(group_weights) + (groups := member.regularizer.blocks(member.shape)))
            group_weights += [member.regularizer.weight] * (groups.max() + 1)
        return GroupNorm(np.concatenate(labels), group_weights)
    if isinstance(first, Ball):
        labels = [member.flat(k) for k, member in enumerate(members)]
        return NormBall(GroupNorm(np.concatenate(labels), [m.regularizer.radius for m in members]))
    return first


def _sides(members: list[_Member]) -> tuple[Matrix, Matrix]:
    lower = np.concatenate([member.flat(member.regularizer.lower) for member in members])
    return lower, np.concatenate([member.flat(member.regularizer.upper) for member in members])


def _as_bounds(members: list[_Member], term: int, shape: Shape) -> tuple[Any, list[Place]] | None:
    """One Box on x, unless the members are no bounds or contradict each other."""
    if members[0].in_x is None:
        return None
    entries, (lowers, uppers) = np.concatenate([m.in_x for m in members]), _sides(members)
    lower, has_lower = _tightest(lowers, entries, math.prod(shape))
    negated, has_upper = _tightest(-uppers, entries, math.prod(shape))
    if (lower > -negated).any():
        return None
    ends = np.cumsum([member.in_x.size for member in members])[:-1]
    sides = zip(members, np.split(has_lower, ends), np.split(has_upper, ends), strict=True)
    places = [Place(term, member.in_x, member.shape, low, up) for member, low, up in sides]
    return (Box(lower.reshape(shape), -negated.reshape(shape)), Identity()), places


def _tightest(bounds: Matrix, entries: Indices, size: int) -> tuple[Matrix, np.ndarray]:
    """The largest lower bound on each entry of x, and a mask of the first bound that attains it."""
    tightest, is_first = np.full(size, -math.inf), np.zeros(bounds.size, dtype=np.bool_)
    np.maximum.at(tightest, entries, bounds)
    attaining = np.flatnonzero(bounds == tightest[entries])
    is_first[attaining[np.unique(entries[attaining], return_index=True)[1]]] = True
    return tightest, is_first
