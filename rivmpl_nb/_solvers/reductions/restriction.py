"""A problem on some rows of x, and the way back from its results to the whole problem."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._compile import instantiate
from ..._linalg import Indices, Matrix
from ..._problem import Problem, Term
from ...operators._protocol import Mapping
from ...operators.formulas.restriction import on_rows
from ..front.assembly import Form
from ..result import Result
from ..witness import DroppedWitness, Witness, witness_of


@dataclass
class Restriction:
    rows: Indices
    problem: Problem
    mappings: list[Form]
    x: Matrix  # its start


class WholeProblem:
    """Term `on_x` regularizes x itself. `mappings` are the forms that the terms run with."""

    def __init__(self, problem: Problem, mappings: list[Form], on_x: int) -> None:
        self.problem, self.mappings, self.on_x = problem, mappings, on_x
        self.twins: dict[int, Any] = {}

    def restricted(self, rows: Indices, x: Matrix) -> Restriction | None:
        """None unless every operator can do without the other rows."""
        small, shape = copy.copy(self.problem), self.problem.shape
        small.manifold, small.smooth = (
            on_rows(part, shape, rows) for part in (small.manifold, small.smooth)
        )
        mappings, terms = list[Form](), []
        for i, (regularizer, stated) in enumerate(small.terms):
            if (form := self.mappings[i]) is not None and i == self.on_x:
                regularizer = on_rows(regularizer, shape, rows)
            elif form is not None:
                stated = form = on_rows(form, shape, rows)
            terms.append(Term(regularizer, stated))
            mappings.append(form)
        small.shape, small.terms = (len(rows), shape[1]), tuple(terms)
        parts = [small.manifold, small.smooth, *(part for term in terms for part in term)]
        if any(part is None for part in parts):
            return None
        return Restriction(rows, small, mappings, x[rows])

    def expanded(self, rows: Indices, kept: Matrix) -> Matrix:
        full = np.zeros(self.problem.shape)
        full[rows] = kept
        return full

    def force(self, x: Matrix, witnesses: Sequence[Witness]) -> Matrix:
        """Of f and of the other terms, at the price of one gradient.

        In a row that is zero, a normal vector is zero too. So there the force is the multiplier
        that the term on x must supply. It is NaN if an operator fails, which a run then reports.
        """
        total, part = np.empty_like(x), np.empty_like(x)
        try:
            if not np.isfinite(self._twin(self.problem.smooth).value_and_gradient(x, total)):
                return np.full_like(x, np.nan)
            for i, (witness, form) in enumerate(zip(witnesses, self.mappings, strict=False)):
                if i == self.on_x or not isinstance(form, Mapping):
                    continue
                xi = witness.multiplier_for(form)  # an earlier solve's may be of another problem
                if xi is not None and xi.shape == form.output_shape(x.shape):
                    self._twin(form).linearize(x, np.empty_like(xi))
                    self._twin(form).vjp(x, xi, part)
                    total += part
        except Exception:
            return np.full_like(x, np.nan)
        return -total

    def excess(self, xi: Matrix) -> Matrix:
        """For each row, how far xi is from the subgradients of the term on x at zero."""
        regularizer = self.problem.terms[self.on_x].regularizer
        self._twin(regularizer).prox(xi, 1.0, out := np.empty_like(xi))
        return np.abs(out).max(axis=1)

    def result(self, small: Result, rows: Indices, force: Matrix) -> Result:
        """If the other rows are held at zero, they add nothing to the residuals of `small`."""
        x, witnesses = self.expanded(rows, small.x), []
        for i, (own, form) in enumerate(zip(small._witnesses, self.mappings, strict=True)):
            stated = self.problem.terms[i].mapping
            if i == self.on_x:
                witnesses.append(Witness(self.expanded(rows, own.z()), xi := force.copy()))
                xi[rows] = own.xi()
            elif isinstance(form, Mapping):
                witnesses.append(witness_of(own.point, own.multiplier, stated, form, x))
            else:
                witnesses.append(DroppedWitness(stated, x))
        return replace(small, x=x.copy(), _witnesses=tuple(witnesses))

    def warm_start(self, whole: Result, rows: Indices) -> Result:
        witnesses = list(whole._witnesses)
        if len(witnesses) == len(self.mappings) and witnesses[self.on_x].holds_multiplier():
            xi = witnesses[self.on_x].multiplier
            if xi.shape == self.problem.shape:
                witnesses[self.on_x] = Witness(xi[rows], xi[rows])  # a warm start reads no z
        return replace(whole, _witnesses=tuple(witnesses))

    def _twin(self, operator: Any) -> Any:
        if id(operator) not in self.twins:
            self.twins[id(operator)] = instantiate(operator.prepared(self.problem.shape))
        return self.twins[id(operator)]
