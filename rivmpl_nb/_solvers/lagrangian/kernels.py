"""The compiled parts of the method of multipliers, as its Python loops call them."""

from functools import cached_property
from typing import Any

import numpy as np

from ..._linalg import Matrix
from ..model.blocks import Blocks
from ..model.metric import Metric
from ..model.parts import Parts
from .augmented_term import AugmentedTerm
from .function import Lagrangian
from .hessian import Hessian
from .line_search import LineSearch
from .probes import Probes
from .quasi_newton import QuasiNewtonStep


class Kernels:
    def __init__(self, lagrangian: Lagrangian, parts: Parts) -> None:
        monitor, twins, pairs = parts.monitor, parts.twins, parts.pairs
        self.monitor, self.twins, self.bounds, self.cost = monitor, twins, parts.bounds, parts.cost
        self.difference_steps, self.tol = parts.steps, monitor.tol
        self.is_convex = parts.is_convex
        self.x, self.gradient = lagrangian.point, lagrangian.gradient
        self.state, self.terms = lagrangian.state[0], list(lagrangian.terms)
        self._probes: dict[int, Probes] = {}
        self.constraints = [part for part in self.terms if part.term.is_constraint]
        metric = Metric(self.x.shape)
        search = LineSearch(lagrangian, monitor.model.another_manifold(), monitor.run)
        self.hessian_source = Hessian(lagrangian, metric)
        self._quasi_newton_source = QuasiNewtonStep(lagrangian, pairs, search, metric)
        self.lagrangian, self.hessian = twins(lagrangian), twins(self.hessian_source)
        self.metric, self.line_search, self.pairs = twins(metric), twins(search), twins(pairs)

    @cached_property
    def _quasi_newton(self) -> Any:
        return self.twins(self._quasi_newton_source)

    def take_quasi_newton_steps(self, most: float, share_of_lag: float = 0.0) -> int:
        """Returns their number, negated if the last found no descent."""
        return int(self._quasi_newton.take(np.array([[most, share_of_lag, self.monitor.rounding]])))

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks(self.hessian_source.manifold)

    def probes_for(self, part: AugmentedTerm) -> Probes:
        """Of the shape of its F."""
        if id(part) not in self._probes:
            self._probes[id(part)] = Probes(part.image.shape)
        return self._probes[id(part)]

    @property
    def value(self) -> float:
        return self.state["value"]

    @property
    def work(self) -> float:
        return self.state["work"]

    def add_work(self, work: float) -> None:
        self.state["work"] += work

    # These return NumPy's floats, so that a division by zero does what it does in compiled code.
    def length(self, move: Matrix) -> float:
        return np.float64(self.metric.length(move))

    def force(self, gradient: Matrix | None = None) -> float:
        return np.float64(self.metric.force(self.gradient if gradient is None else gradient))

    def norm(self, a: Matrix) -> float:
        return np.sqrt(self.metric.inner(a, a))

    def certify(self) -> float:
        """Give the model the Lagrangian's point and witnesses. Returns their residuals."""
        self.monitor.linearize(self.x)
        self.write_witnesses()
        return self.monitor.residuals()

    def write_witnesses(self) -> None:
        self.lagrangian.write_witnesses()
        model, total = self.monitor.model, self.lagrangian.total
        if model.smooth.is_zero and all(term.is_constraint for term in model.terms):
            total = np.zeros_like(total)  # without an objective, any feasible point is a minimum
            for term in model.terms:
                term.xi[:] = 0.0
        self.bounds.write_witnesses(self.x, total)
