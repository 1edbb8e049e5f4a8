"""Where the Jacobian and the Hessian of a tape can be nonzero, from the patterns of its steps."""

from collections import defaultdict

import numpy as np

from .._patterns import from_rows
from .._protocol import Pattern
from . import patterns
from .steps import INPUT, OUTPUT, Place, Step

_LONG_ROWS = 10  # a dense block is of use if it is small, or no more than this many full rows


class _TooDense(Exception):
    pass


def jacobian(steps: list[Step], holders: list[Place]) -> Pattern:
    try:
        dependence = _Dependence(holders)
        for step in steps:
            dependence.follow(step)
        return _canonical(dependence.of(holders[OUTPUT]))
    except _TooDense:
        return None


def hessian(steps: list[Step], holders: list[Place]) -> Pattern:
    """The sum of J^T H J over the nonlinear steps, where J is the Jacobian of a step's source."""
    try:
        dependence, lefts, rights, entries = _Dependence(holders), [], [], 0
        for step in steps:
            if not step.is_linear and step.weight:
                own = step.mapping.hessian_sparsity((step.source.rows, step.source.columns))
                source = dependence.of(step.source)
                lefts.append(dependence.dense(1, source) if own is None else source)
                rights.append(lefts[-1] if own is None else dependence.product(own, source))
                blocks = np.diff(lefts[-1].indptr).astype(np.int64) * np.diff(rights[-1].indptr)
                dependence.require(max(entries := entries + rights[-1].nnz, blocks.max()))
            if step.feeds_curve:
                dependence.follow(step)
        if not lefts:
            return dependence.empty(dependence.variables)
        transposed = patterns.stacked(lefts).T.tocsr()
        return _canonical(dependence.product(transposed, patterns.stacked(rights)))
    except _TooDense:
        return None


def _canonical(pattern: Pattern) -> Pattern:
    pattern = pattern.copy()  # it may share its indices with a constant of the formula
    pattern.sum_duplicates()
    return pattern


class _Dependence:
    """Of the entries of each holder on those of x."""

    def __init__(self, holders: list[Place]) -> None:
        self.holders, self.variables = holders, holders[INPUT].size
        self.limit = patterns.limit(self.variables)
        self.pieces: dict[int, list[tuple[int, Pattern]]] = defaultdict(list)  # with first rows
        self.entries: dict[int, int] = defaultdict(int)
        self.finished: dict[int, Pattern] = {}

    def require(self, entries: int) -> None:
        if entries > self.limit:
            raise _TooDense

    def empty(self, rows: int) -> Pattern:
        return from_rows(np.zeros(rows + 1, int), np.zeros(0, int), self.variables)

    def product(self, a: Pattern, b: Pattern) -> Pattern:
        if (result := patterns.product(a, b, self.limit)) is None:
            raise _TooDense
        return result

    def dense(self, rows: int, source: Pattern) -> Pattern:
        """Rows that each depend on all that the source does."""
        is_read = np.zeros(self.variables, dtype=np.bool_)
        is_read[source.indices] = True
        columns = np.flatnonzero(is_read)
        if rows * columns.size > max(patterns.SMALL, _LONG_ROWS * self.variables):
            raise _TooDense
        starts = columns.size * np.arange(rows + 1)
        return from_rows(starts, np.tile(columns, rows), self.variables)

    def of(self, place: Place) -> Pattern:
        if place.holder == INPUT:
            starts = np.arange(place.size + 1)
            return from_rows(starts, place.start + starts[:-1], self.variables)
        holder = self.holders[place.holder]
        if place.holder not in self.finished:
            self.finished[place.holder] = self._assembled(holder)
        return patterns.rows_of(self.finished[place.holder], place.start - holder.start, place.size)

    def _assembled(self, holder: Place) -> Pattern:
        if not (pieces := self.pieces.pop(holder.holder, [])):
            return self.empty(holder.size)
        if len(pieces) <= 2 and all(piece.shape[0] == holder.size for _, piece in pieces):
            return pieces[0][1] if len(pieces) == 1 else pieces[0][1] + pieces[1][1]
        rows = [np.arange(at, at + p.shape[0]).repeat(np.diff(p.indptr)) for at, p in pieces]
        columns = np.concatenate([piece.indices for _, piece in pieces])
        return patterns.from_pairs(np.concatenate(rows), columns, (holder.size, self.variables))

    def follow(self, step: Step) -> None:
        if not step.weight:
            return
        source, target = step.source, step.target
        if step.is_copy:
            piece = self.of(source)
        elif (own := step.mapping.jacobian_sparsity((source.rows, source.columns))) is None:
            piece = self.dense(target.size, self.of(source))
        elif source.holder == INPUT:
            indices = own.indices.astype(np.int64) + source.start
            piece = from_rows(own.indptr, indices, self.variables)
        else:
            piece = self.product(own, self.of(source))
        self.entries[target.holder] += piece.nnz
        self.require(self.entries[target.holder])
        self.pieces[target.holder].append((target.start - self.holders[target.holder].start, piece))
