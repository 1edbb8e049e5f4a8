"""Turns a problem into the model that a method runs on."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ... import _memory
from ..._compile import Twins
from ..._linalg import Matrix
from ..._problem import Problem, cheapest_mapping, tiled_mapping
from ..._validate import is_sparse
from ...operators._protocol import Mapping, Operator, TiledMapping
from ...operators.mappings.identity import Identity
from ...operators.mappings.part import Part
from ...operators.regularizers._on_parts import OnParts, terms_to_lift
from ..model.bounds import Bounds
from ..model.certificate import Certificate
from ..model.cost import Cost
from ..model.differences import DifferenceSteps
from ..model.model import Model
from ..model.monitor import Monitor
from ..model.parts import Parts
from ..model.quasi_newton import QuasiNewton
from ..model.run import Run
from ..model.scales import Scales
from ..model.term import Term
from ..result import Result
from ..streaming.streamed_term import StreamedTerm, StreamingMonitor
from ..witness import DroppedWitness, StreamedWitness, Witness, witness_of

# The arrays that a solve holds, with any method. tests/test_memory.py checks these counts.
_ARRAYS_PER_IMAGE, _ARRAYS_PER_POINT, _ARRAYS_PER_PRODUCT = 20, 88, 3
_ARRAYS_PER_STREAM = 7  # as large as x
# A streamed pass is several times cheaper than a stored one, but without multipliers each digit
# takes more passes than the last. So F is streamed from this many entries at a loose tol, and at
# any tol once storing it would take a gigabyte.
_STREAMED_IF_LOOSE, _LOOSE_TOL, _ALWAYS_STREAMED = 2**19, 1e-5, 2**24

Form = Mapping | TiledMapping | None  # what a term runs with; None if it is zero


def has_constraints(problem: Problem) -> bool:
    return any(theta.is_constraint and not theta.is_zero for theta, _ in problem.terms)


def terms_to_stream(problem: Problem, tol: float, warm: Result | None) -> dict[int, TiledMapping]:
    """A term whose multiplier an earlier solve has stored stays stored."""
    least = _STREAMED_IF_LOOSE if tol >= _LOOSE_TOL else _ALWAYS_STREAMED
    earlier = _earlier_witnesses(problem, warm)
    return {
        i: tiled
        for i, term in enumerate(problem.terms)
        if math.prod(term.mapping.output_shape(problem.shape)) >= least
        if not (earlier and earlier[i].holds_multiplier()) and (tiled := tiled_mapping(term))
    }


def choose_mappings(
    problem: Problem, cheapest: bool, streamed: dict[int, TiledMapping] | None = None
) -> list[Form]:
    """The mapping that each term runs with, or None for a term that is zero.

    Raises MemoryError, before anything large exists, if a solve with them would not fit.
    """
    shape = problem.shape
    entries = _ARRAYS_PER_POINT * math.prod(shape) + _with_pattern(problem.smooth, shape)
    lifted = terms_to_lift(problem.terms) if cheapest and not has_constraints(problem) else []
    mappings, advice = list[Form](), ""
    for i, term in enumerate(problem.terms):
        if term.regularizer.is_zero:
            mappings.append(None)
            continue
        if streamed and i in streamed:
            mappings.append(streamed[i])
            entries += _ARRAYS_PER_STREAM * math.prod(shape)
            continue
        if tiled_mapping(term):
            advice = (
                f". terms[{i}] need not be stored: use the default method and options, a tol of at "
                f"least {_LOOSE_TOL:g}, and a point rather than a result for x0"
            )
        if cheapest and term.regularizer.is_radial:  # the stand-in may copy the data
            stored = sum(data.size * (1 + is_sparse(data)) for data in _data_of(term.mapping))
            _memory.require(8 * stored, "rearranging the data of this problem")
        mapping = cheapest_mapping(term, shape) if cheapest else term.mapping
        mappings.append(mapping := Identity() if i in lifted else mapping)
        entries += _with_pattern(mapping, shape)
        entries += (shape[1] + 3) * math.prod(shape) if mapping.row_products else 0  # `RowBlocks`
        entries += _ARRAYS_PER_IMAGE * math.prod(mapping.output_shape(shape))
    for data in _data_of([problem.manifold, problem.smooth, mappings]):
        entries += _ARRAYS_PER_PRODUCT * data.shape[0] * shape[1]
        entries += 2 * (data.size + data.shape[0]) if is_sparse(data) else 0  # indices, as 64 bits
    try:
        _memory.require(8 * entries, "solving this problem")
    except MemoryError as error:
        raise MemoryError(f"{error}{advice}") from None
    return mappings


def _with_pattern(operator: Operator, shape: tuple[int, int]) -> int:
    """Its working entries. Reading the sparsity of a formula takes about a third more."""
    return 4 * operator.working_entries(shape) // 3


def _data_of(value: Any) -> Iterator[Any]:
    """The matrices that operators hold."""
    if isinstance(value, Operator):
        value = list(vars(value).values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from _data_of(item)
    elif is_sparse(value) or (isinstance(value, np.ndarray) and value.ndim == 2):
        yield value


def assemble(problem: Problem, mappings: list[Form], run: Run, warm: Result | None) -> Parts:
    terms, witnesses, places = _terms(problem, mappings, run.x, warm)
    earlier, streams = _earlier_witnesses(problem, warm), list[StreamedTerm]()
    entries = sum(term.image.size for term in terms)
    for i, (stated, mapping) in enumerate(zip(problem.terms, mappings, strict=True)):
        if isinstance(mapping, TiledMapping):
            stream = StreamedTerm(mapping, problem.shape, earlier[i].sigma() if earlier else 0.0)
            witnesses[i] = StreamedWitness(*stated, run.x, stream.sigma)
            places[i] = len(terms) + len(streams)
            streams.append(stream)
            entries += math.prod(stated.mapping.output_shape(problem.shape)) // 2
    bounds, twins = Bounds(problem.manifold, problem.terms), Twins()
    for i in bounds.terms:
        bounds.witnesses[i] = terms[places[i] or 0].z, terms[places[i] or 0].xi
    steps = DifferenceSteps(run.x, bounds.lower, bounds.upper)
    model = Model(problem.manifold, problem.smooth, terms, steps)
    model.is_one_term &= not streams
    certificate, pairs = Certificate(Scales(model)), QuasiNewton(model)
    data = sum(array.size for array in _data_of([problem.manifold, problem.smooth, mappings]))
    watched = run, certificate, twins
    monitor = StreamingMonitor(*watched, streams) if streams else Monitor(*watched)
    cost = Cost(problem.shape, entries, data, problem.smooth._runs_in_python)
    solver = run, certificate, monitor, twins, bounds, steps, pairs, cost
    return Parts(problem, *solver, warm is None, witnesses, places, streams)


def _earlier_witnesses(problem: Problem, warm: Result | None) -> tuple[Witness, ...]:
    return warm._witnesses if warm and len(warm._witnesses) == len(problem.terms) else ()


def _terms(
    problem: Problem, mappings: list[Form], x: Matrix, warm: Result | None
) -> tuple[list[Term], list[Witness], list[int | None]]:
    """The stored terms. Every other one counts as dropped here."""
    earlier = _earlier_witnesses(problem, warm)
    terms, witnesses, places = list[Term](), list[Witness](), list[int | None]()
    lifted = {
        i: (stated.regularizer, stated.mapping)
        for i, (stated, mapping) in enumerate(zip(problem.terms, mappings, strict=True))
        if isinstance(stated.mapping, Part) and isinstance(mapping, Identity)
    }
    if lifted:
        terms.append(Term(OnParts(list(lifted.values())), Identity(), problem.shape))
    for i, (stated, mapping) in enumerate(zip(problem.terms, mappings, strict=True)):
        if not isinstance(mapping, Mapping):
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
