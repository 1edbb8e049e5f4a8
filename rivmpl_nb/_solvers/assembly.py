"""Turns a problem into the model that a method runs on."""

import math

import numpy as np

from .. import _memory
from .._linalg import Matrix
from .._problem import Problem, cheapest_mapping
from ..operators._protocol import Mapping
from .model import Model
from .result import Result
from .term import Term
from .witness import DroppedWitness, Witness, witness_of

# The arrays that the default method holds, which no other method exceeds.
_ARRAYS_PER_IMAGE, _ARRAYS_PER_POINT = 11, 55


def choose_mappings(problem: Problem, cheapest: bool) -> list[Mapping | None]:
    """The mapping that each term runs with, or None for a term that is zero.

    Raises MemoryError, before anything large exists, if a solve with them would not fit.
    """
    shape = problem.shape
    entries = _ARRAYS_PER_POINT * math.prod(shape)
    mappings: list[Mapping | None] = []
    for term in problem.terms:
        if term.regularizer.is_zero:
            mappings.append(None)
            continue
        mappings.append(mapping := cheapest_mapping(term, shape) if cheapest else term.mapping)
        entries += _ARRAYS_PER_IMAGE * math.prod(mapping.output_shape(shape))
    _memory.require(8 * entries, "solving this problem")
    return mappings


def assemble(
    problem: Problem, mappings: list[Mapping | None], x: Matrix, warm: Result | None
) -> tuple[Model, list[Witness]]:
    """The model, and a witness for each of the problem's terms that shares the model's arrays."""
    earlier = warm._witnesses if warm and len(warm._witnesses) == len(problem.terms) else ()
    terms, witnesses = [], list[Witness]()
    for i, (stated, mapping) in enumerate(zip(problem.terms, mappings, strict=True)):
        if mapping is None:
            witnesses.append(DroppedWitness(stated.mapping, x))
            continue
        terms.append(term := Term(stated.regularizer, mapping, problem.shape))
        witnesses.append(witness_of(term.z, term.xi, stated.mapping, mapping, x))
        multiplier = earlier[i].multiplier_for(mapping) if earlier else None
        if multiplier is not None and multiplier.shape == term.xi.shape:
            term.xi[:] = multiplier if np.isfinite(multiplier).all() else 0.0
    return Model(problem.manifold, problem.smooth, terms), witnesses
