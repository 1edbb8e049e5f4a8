"""A problem: a manifold, a smooth term and any number of regularized mappings."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from . import _memory, _validate
from ._compile import instantiate
from ._complex_problem import has_complex, real_arguments
from ._display import clipped, ends, html_table
from ._linalg import Matrix
from ._whole_problem import comparisons_in, split_problem
from .operators import Manifold, Mapping, Regularizer, Smooth, Zero
from .operators._adapters import as_operator
from .operators._protocol import Shape, TiledMapping
from .operators.formulas.complex_numbers.real_matrices import packing_of
from .operators.formulas.convexity import is_affine, is_convex
from .operators.formulas.expression import text_of
from .operators.formulas.formula import as_smooth, plainest
from .operators.regularizers._on_tiles import consumer_for

_FEASIBILITY = 1e-5  # admits a point that was stored in float32; the solver then restores it
_LARGE_IMAGE = 2**22  # entries: below this, one evaluation does not repay a cheaper mapping


class Term(NamedTuple):
    regularizer: Regularizer
    mapping: Mapping


@dataclass(frozen=True)
class Published:
    """The settings that the paper chooses per experiment. The defaults are its clustering ones."""

    rivmpl_ftol: float = 1e-8


class Problem:
    """Minimize `smooth(x) + sum(regularizer(mapping(x)) for regularizer, mapping in terms)`.

    Give `minimize` and `subject_to` as they stand on paper, and the problem splits them into those.

    Args:
        manifold: where x lives.
        smooth: the differentiable part, if there is one: a smooth term, or a formula for a number.
        terms: pairs (regularizer, mapping). A mapping may be a formula, such as `A @ X - B`.
        minimize: the whole objective as one formula, with its kinks, in place of `smooth`.
        subject_to: comparisons of formulas, such as `X >= 0` and `C @ X == D`.
        start: the default starting point, or a function from a NumPy random generator to one.
            Without it, a solve starts at a random point, or a large sparse convex one at zero.
    """

    # Where the parts of `minimize` and `subject_to` lie among the terms.
    _kinks: Sequence[Any] = ()
    _constraints: Sequence[Any] = ()
    # With complex numbers: the real problem that is solved, and how its x stands for this one's.
    _real_form: Any = None
    _layout: Any = None
    # How complex values are packed: by the index of a term, and of a kink or else a constraint.
    _packings: Any = MappingProxyType({})
    _split_packings: Any = MappingProxyType({})

    def __init__(
        self,
        manifold: Any,
        smooth: Any = None,
        terms: Iterable[tuple[Any, Any]] = (),
        *,
        minimize: Any = None,
        subject_to: Iterable[Any] = (),
        start: Any | Callable[[np.random.Generator], Any] = None,
    ) -> None:
        self.manifold = as_operator("manifold", manifold, Manifold)
        self.shape = self.manifold.shape
        if smooth is not None and minimize is not None:
            raise TypeError(
                "give the objective as minimize, or its smooth part as smooth, not both"
            )
        if not isinstance(terms, Iterable):
            raise TypeError(f"terms must be a list of (regularizer, mapping) pairs, got {terms!r}")
        pairs = [_operators(f"terms[{i}]", pair) for i, pair in enumerate(terms)]
        comparisons = [comparison for _, comparison in comparisons_in(subject_to)]
        if has_complex(self.manifold, smooth, minimize, *(p[1] for p in pairs), *comparisons):
            objectives = {"smooth": smooth, "minimize": minimize}
            layout, arguments = real_arguments(self.manifold, objectives, pairs, comparisons, start)
            real, stated = Problem(**arguments), vars(self).copy()
            vars(self).update(vars(real), **stated, _real_form=real, _layout=layout)
            return
        self.terms = tuple(self._term(f"terms[{i}]", *pair) for i, pair in enumerate(pairs))
        split = split_problem(self.manifold, minimize, comparisons, len(self.terms))
        self._note_packings(pairs, split)
        self.terms += tuple(Term(*term) for term in split.terms)
        self._kinks, self._constraints = split.kinks, split.constraints
        name, smooth = ("smooth", smooth) if minimize is None else ("minimize", split.smooth)
        smooth = Zero() if smooth is None else as_smooth(name, smooth)
        _check_shape(name, smooth, self.shape)
        self.smooth: Smooth = plainest(smooth, self.shape)
        self.manifold = self.manifold.suited_to(self.objective)
        self._start = start if start is None or callable(start) else self._point("start", start)
        self._published = Published()

    def objective(self, x: Any) -> float:
        """The objective at x, which need not lie on the manifold or meet the constraints."""
        if self._real_form:
            return self._real_form.objective(self._layout.real_point("x", x))
        x = self._matrix("x", x)
        total = instantiate(self.smooth.prepared(self.shape)).value(x)
        for term in self.terms:
            if not (term.regularizer.is_zero or term.regularizer.is_constraint):
                total += _penalty(term, x)
        return float(total)

    def kinks(self, result: Any) -> list[Matrix]:
        """For each kink of `minimize`, in the order written, its argument with the exact zeros."""
        z = self._per_term(result, "z")
        found = [sign * place.z(z) + 0.0 for place, sign in self._kinks]
        packings = self._split_packings
        return [packings[k].value(a) if k in packings else a for k, a in enumerate(found)]

    def multipliers(self, result: Any) -> list[Any]:
        """For each comparison of `subject_to`, its Lagrange multiplier, in its shape.

        The Lagrangian adds it times F - G for `F <= G` and `F == G`, and times G - F for `F >= G`,
        so that of an inequality is never negative. A constant side of `==` counts as G.
        """
        xi = self._per_term(result, "xi")
        found = []
        for k, (place, multiplier) in enumerate(self._constraints, start=len(self._kinks)):
            entries = multiplier.of(place.xi(xi))
            has_pairs = k in self._split_packings and multiplier.measure == "signed"
            found.append(entries @ [1.0, 1j] if has_pairs else entries)
        return found

    def _per_term(self, result: Any, name: str) -> Sequence[Matrix]:
        if (found := getattr(result, name, None)) is None:
            raise TypeError(f"result must be a Result, got {type(result).__name__}")
        if len(found) != len(self.terms):
            raise ValueError(
                f"result is of a problem with {len(found)} terms, but this has {len(self.terms)}"
            )
        if self._packings:  # places count the entries of the real form
            return [getattr(getattr(one, "real", one), name)() for one in result._witnesses]
        return found

    def _note_packings(self, pairs: list[Term], split: Any) -> None:
        self._split_packings = {k: found for k, found in enumerate(split.packings) if found}
        self._packings = {k: found for k, t in enumerate(pairs) if (found := packing_of(t.mapping))}
        for k, (place, _) in enumerate(split.kinks + split.constraints):
            if k in self._split_packings and isinstance(place.entries, slice):  # it was not merged
                self._packings[place.term] = self._split_packings[k]

    def __str__(self) -> str:
        lines = [f"  {label}: {text}" if text else f"  {label}" for label, text in self._parts()]
        return "\n".join([self._title(), *lines])

    def __repr__(self) -> str:
        manifold, smooth = clipped(repr(self.manifold)), clipped(repr(self.smooth))
        terms = ", ".join(
            "..." if i is None else f"({', '.join(clipped(repr(part)) for part in self.terms[i])})"
            for i in ends(len(self.terms))
        )
        return f"Problem({manifold}, smooth={smooth}, terms=[{terms}])"

    def _repr_html_(self) -> str:
        return html_table(self._title(), self._parts())

    def _title(self) -> str:
        return f"Problem on {clipped(repr(self.manifold))}"

    def _parts(self) -> Iterator[tuple[str, str]]:
        yield "smooth", clipped(repr(self.smooth))
        for i in ends(len(self.terms)):
            if i is None:
                yield "...", ""
            else:
                regularizer, mapping = self.terms[i]
                yield f"terms[{i}]", f"{clipped(repr(regularizer))} of {clipped(text_of(mapping))}"

    @property
    def _is_convex(self) -> bool:
        """As far as the operators know."""
        terms = (term for term in self.terms if not term.regularizer.is_zero)
        return (
            bool(self.manifold.flat_entries().all())
            and is_convex(self.smooth, self.shape)
            and all(t.weak_convexity == 0.0 and is_affine(f, self.shape) for t, f in terms)
        )

    def _term(self, name: str, regularizer: Regularizer, mapping: Mapping) -> Term:
        _check_shape(name, mapping, self.shape)
        _check_shape(name, regularizer, mapping.output_shape(self.shape))
        return Term(regularizer, plainest(mapping, self.shape))

    def _matrix(self, name: str, x: Any) -> Matrix:
        x = _validate.dense(name, x, vector_as_column=True)
        if x.shape != self.shape:
            raise ValueError(f"{name} must have the manifold's shape {self.shape}, got {x.shape}")
        return x.copy()

    def _point(self, name: str, x: Any) -> Matrix:
        x = self._matrix(name, x)
        with np.errstate(all="ignore"):
            infeasibility = self.manifold.infeasibility(x)
        if not infeasibility <= _FEASIBILITY:
            raise ValueError(
                f"{name} is not on the manifold {self.manifold!r}: its infeasibility is "
                f"{infeasibility:.2g}, and at most {_FEASIBILITY:g} is accepted"
            )
        return x

    def _default_start(self, rng: np.random.Generator) -> Matrix:
        if self._start is None:
            return self._point("the manifold's random_point", self.manifold.random_point(rng))
        return self._point("start", self._start(rng) if callable(self._start) else self._start)


def _operators(name: str, pair: Any) -> Term:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise TypeError(f"{name} must be a pair such as (op.L1(0.1), op.Identity()), got {pair!r}")
    regularizer = as_operator(f"{name}[0]", pair[0], Regularizer)
    mapping = as_operator(f"{name}[1]", pair[1], Mapping)
    return Term(regularizer, mapping)


def cheapest_mapping(term: Term, shape: Shape) -> Mapping:
    """The term's mapping, or a cheaper one that gives the term the same value."""
    regularizer, mapping = term
    if regularizer.is_entrywise_norm:
        return mapping.packed() or mapping
    return (regularizer.is_radial and mapping.norm_only(shape)) or mapping


def tiled_mapping(term: Term) -> TiledMapping | None:
    """A stand-in for the whole term that never stores F, if its operators allow one."""
    regularizer, mapping = term
    return mapping.tiled(consumer_for(regularizer)) if regularizer.is_uniform else None


def _penalty(term: Term, x: Matrix) -> float:
    large = math.prod(term.mapping.output_shape(x.shape)) > _LARGE_IMAGE
    if large and (tiled := tiled_mapping(term)):
        instantiate(tiled.prepared(x.shape)).sweep(
            x, np.empty_like(x), sums := np.empty((1, 3)), 1.0
        )
        return sums[0, 0]
    mapping = cheapest_mapping(term, x.shape) if large else term.mapping
    image = _memory.empty(mapping.output_shape(x.shape), "evaluating the objective")
    instantiate(mapping.prepared(x.shape)).apply(x, image)
    return instantiate(term.regularizer.prepared(image.shape)).value(image)


def _check_shape(name: str, operator: Any, shape: Shape) -> None:
    try:
        operator.check_shape(shape)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
