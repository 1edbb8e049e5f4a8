"""Turns a problem into the model that a method runs on."""

import math
from collections.abc import Iterator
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
from .model.certificate import Certificate
from .model.model import Model
from .model.scales import Scales
from .model.term import Term
from .result import Result
from .witness import DroppedWitness, Witness, witness_of

# The arrays that a solve holds, with any method. tests/test_memory.py checks these counts.
_ARRAYS_PER_IMAGE, _ARRAYS_PER_POINT, _ARRAYS_PER_PRODUCT = 12, 60, 2


def choose_mappings(problem: Problem, cheapest: bool) -> list[Mapping | None]:
    """The mapping that each term runs with, or None for a term that is zero.

    Raises MemoryError, before anything large exists, if a solve with them would not fit.
    """
    shape = problem.shape
    entries = _ARRAYS_PER_POINT * math.prod(shape) + problem.smooth.working_entries(shape)
    # Just one, because `solve` expects a term of the model, with its scale, for each witness.
    lifted = terms_to_lift(problem.terms)[:1] if cheapest else []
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
        entries += mapping.working_entries(shape)
        entries += _ARRAYS_PER_IMAGE * math.prod(mapping.output_shape(shape))
    for data in _data_of([problem.manifold, problem.smooth, mappings]):
        entries += _ARRAYS_PER_PRODUCT * data.shape[0] * shape[1]
        entries += data.size + data.shape[0] if is_sparse(data) else 0  # indices, as 64 bits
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


def assemble(
    problem: Problem, mappings: list[Mapping | None], x: Matrix, warm: Result | None
) -> tuple[Certificate, list[Witness]]:
    """The model under its certificate, and for each stated term a witness with its arrays."""
    earlier = warm._witnesses if warm and len(warm._witnesses) == len(problem.terms) else ()
    terms, witnesses = [], list[Witness]()
    lifted = {
        i: (stated.regularizer, stated.mapping)
        for i, (stated, mapping) in enumerate(zip(problem.terms, mappings, strict=True))
        if isinstance(stated.mapping, Part) and isinstance(mapping, Identity)
    }
    for i, (stated, mapping) in enumerate(zip(problem.terms, mappings, strict=True)):
        if mapping is None:
            witnesses.append(DroppedWitness(stated.mapping, x))
            continue
        if i in lifted:
            if i == min(lifted):
                on_parts = Term(OnParts(list(lifted.values())), Identity(), problem.shape)
                terms.append(on_parts)
            z, xi = map(lifted[i][1].of, (on_parts.z, on_parts.xi))
        else:
            terms.append(term := Term(stated.regularizer, mapping, problem.shape))
            z, xi = term.z, term.xi
        witnesses.append(witness_of(z, xi, stated.mapping, mapping, x))
        multiplier = earlier[i].multiplier_for(mapping) if earlier else None
        if multiplier is not None and multiplier.shape == xi.shape:
            xi[:] = multiplier if np.isfinite(multiplier).all() else 0.0
    return Certificate(Scales(Model(problem.manifold, problem.smooth, terms))), witnesses
