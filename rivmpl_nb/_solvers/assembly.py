"""Turns a problem into the model that a method runs on."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _memory
from .._linalg import Matrix
from .._problem import Problem, cheapest_mapping
from .._validate import is_sparse
from ..operators._protocol import Mapping, Operator
from ..operators.mappings.identity import Identity
from ..operators.mappings.part import Part
from ..operators.regularizers._on_parts import OnParts, terms_to_lift
from .cost import Cost, estimate, factor_entries
from .lagrangian.refinement import Refinement
from .model.certificate import Certificate
from .model.finisher import Finisher
from .model.model import Model
from .model.quasi_newton import QuasiNewton
from .model.run import Run
from .model.scales import Scales
from .model.term import Term
from .result import Result
from .witness import DroppedWitness, Witness, witness_of

# The arrays that a solve holds, with any method. tests/test_memory.py checks these counts.
_ARRAYS_PER_IMAGE, _ARRAYS_PER_POINT, _ARRAYS_PER_PRODUCT = 20, 88, 3


def choose_mappings(problem: Problem, cheapest: bool) -> list[Mapping | None]:
    """The mapping that each term runs with, or None for a term that is zero.

    Raises MemoryError, before anything large exists, if a solve with them would not fit.
    """
    shape = problem.shape
    entries = _ARRAYS_PER_POINT * math.prod(shape) + problem.smooth.working_entries(shape)
    lifted = terms_to_lift(problem.terms) if cheapest else []
    mappings: list[Mapping | None] = []
    for i, term in enumerate(problem.terms):
        if term.regularizer.is_zero:
            mappings.append(None)
            continue
        if cheapest and term.regularizer.is_radial:  # the stand-in may copy the data
            stored = sum(data.size * (1 + is_sparse(data)) for data in _data_of(term.mapping))
            _memory.require(8 * stored, "rearranging the data of this problem")
        mapping = cheapest_mapping(term, shape) if cheapest else term.mapping
        mappings.append(mapping := Identity() if i in lifted else mapping)
        entries += 2 * mapping.working_entries(shape)  # Newton's method has a copy
        entries += _ARRAYS_PER_IMAGE * math.prod(mapping.output_shape(shape))
    for data in _data_of([problem.manifold, problem.smooth, mappings]):
        entries += _ARRAYS_PER_PRODUCT * data.shape[0] * shape[1]
        entries += 2 * (data.size + data.shape[0]) if is_sparse(data) else 0  # indices, as 64 bits
    entries += factor_entries(math.prod(shape))
    _memory.require(8 * entries, "solving this problem")
    return mappings


def _data_of(value: Any) -> Iterator[Any]:
    """The matrices that operators hold."""
    if isinstance(value, Operator):
        value = list(vars(value).values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from _data_of(item)
    elif is_sparse(value) or (isinstance(value, np.ndarray) and value.ndim == 2):
        yield value


@dataclass(frozen=True)
class Parts:
    """What every method is built from."""

    problem: Problem
    run: Run
    certificate: Certificate
    finisher: Finisher
    pairs: QuasiNewton
    cost: Cost
    is_cold: bool  # the start is no earlier result
    # For each stated term: a witness that shares the model's arrays, and its place in the model.
    witnesses: list[Witness]
    places: list[int | None]

    def shared(self) -> tuple[Run, Certificate, Finisher]:
        return self.run, self.certificate, self.finisher


def assemble(
    problem: Problem, mappings: list[Mapping | None], run: Run, warm: Result | None
) -> Parts:
    terms, witnesses, places = _terms(problem, mappings, run.x, warm)
    model = Model(problem.manifold, problem.smooth, terms)
    certificate, pairs = Certificate(Scales(model)), QuasiNewton(model)
    data = sum(array.size for array in _data_of([problem.manifold, problem.smooth, mappings]))
    cost = estimate(problem.shape, sum(term.image.size for term in terms), data)
    finisher = Refinement(run, certificate, cost, pairs)
    return Parts(problem, run, certificate, finisher, pairs, cost, warm is None, witnesses, places)


def _terms(
    problem: Problem, mappings: list[Mapping | None], x: Matrix, warm: Result | None
) -> tuple[list[Term], list[Witness], list[int | None]]:
    earlier = warm._witnesses if warm and len(warm._witnesses) == len(problem.terms) else ()
    terms, witnesses, places = list[Term](), list[Witness](), list[int | None]()
    lifted = {
        i: (stated.regularizer, stated.mapping)
        for i, (stated, mapping) in enumerate(zip(problem.terms, mappings, strict=True))
        if isinstance(stated.mapping, Part) and isinstance(mapping, Identity)
    }
    if lifted:
        terms.append(Term(OnParts(list(lifted.values())), Identity(), problem.shape))
    for i, (stated, mapping) in enumerate(zip(problem.terms, mappings, strict=True)):
        if mapping is None:
            witnesses.append(DroppedWitness(stated.mapping, x))
            places.append(None)
            continue
        if i in lifted:
            z, xi = map(lifted[i][1].of, (terms[0].z, terms[0].xi))
        else:
            terms.append(term := Term(stated.regularizer, mapping, problem.shape))
            z, xi = term.z, term.xi
        witnesses.append(witness_of(z, xi, stated.mapping, mapping, x))
        places.append(0 if i in lifted else len(terms) - 1)
        multiplier = earlier[i].multiplier_for(mapping) if earlier else None
        if multiplier is not None and multiplier.shape == xi.shape:
            xi[:] = multiplier if np.isfinite(multiplier).all() else 0.0
    return terms, witnesses, places
