"""Solves the Newton system by conjugate gradients, with a factor where that pays.

The choice is that between renting and buying: a factor is made, or made again, once the steps of CG
without a fresh one have cost about as much. With a fresh factor of the whole matrix CG takes one
step, so that is the direct solver.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._linalg import Indices, Matrix
from ..lagrangian.kernels import Kernels
from .conjugate_gradient import CONCAVE, SOLVED, UNFINISHED, ConjugateGradient, Vectors
from .coordinates import Coordinates, TangentBases
from .factor import Factor, SharedFactor
from .long_rows import MOST_ROWS, LongRows
from .preconditioners import ByManifold, ByMapping, Diagonal, Preconditioner
from .row_blocks import RowBlocks, term_with_blocks
from .structure import ANALYSIS, Structure, cheapest_structure, shared_structure

_EASY_SYSTEM = 10.0  # the work of a system that no factor would have saved
_WITH_FRESH_FACTOR = 20  # CG steps: more only chase rounding errors


class Orders(NamedTuple):
    """See `conjugate_gradient.ORDERS`."""

    damping: float
    goal: float
    wish: float
    deadline: float
    floor: float
    radius: float
    limit: float
    grace: float = 0.0


class Solution(NamedTuple):
    """The step, its residual and the last search direction are in `NewtonSystem.vectors`."""

    outcome: float
    damping: float  # more than was ordered, if a factor found the matrix indefinite
    is_direct: bool  # a fresh factor of the whole matrix has shown it to be definite
    steps: int


class NewtonSystem:
    def __init__(self, kernels: Kernels) -> None:
        self.kernels, self.cost, self.hessian = kernels, kernels.cost, kernels.hessian_source
        self.vectors = Vectors(kernels.x.shape)
        model = kernels.monitor.model
        by_mapping = model.is_one_term and model.terms[0].mapping.has_preconditioner
        by_manifold = model.manifold.has_preconditioner
        by_manifold &= all(part.is_separable for part in self.hessian.on_x)
        kind = ByMapping if by_mapping else ByManifold if by_manifold else Diagonal
        self.plain: Preconditioner = kind(self.hessian)
        self.solvers: dict[int, Any] = {}
        self.rent = 0.0  # the work of CG that a fresh factor would have saved
        self.has_factor = self.is_assembled = self.was_outrun = self.needs_more = False
        self.free, self.shift = kernels.lagrangian.free.copy(), 0.0  # those of the last factor

    @cached_property
    def coordinates(self) -> Coordinates:
        kernels, manifold = self.kernels, self.hessian.manifold
        if not kernels.blocks.has_small:
            return Coordinates(kernels.x.size)
        copy, x = kernels.twins(kernels.line_search.manifold), kernels.monitor.x
        copy.linearize(x)
        return TangentBases(manifold, kernels.blocks, copy.project, x)

    @cached_property
    def structure(self) -> Structure | None:
        if shared := shared_structure(self.kernels):
            return shared
        return cheapest_structure(self.hessian, self.kernels.blocks, self.coordinates, self.cost)

    @property
    def price(self) -> float:
        """Of a factor, in Hessian products."""
        return self.structure.price_with_rows if self.structure else math.inf

    @cached_property
    def factor(self) -> Factor:
        assert self.structure is not None
        if self.structure.is_shared:
            return SharedFactor(self.hessian, self.structure, self.kernels.monitor.run)
        return Factor(self.hessian, self.structure, self.coordinates, self.kernels.monitor.run)

    def buy(self) -> None:
        """Have the next system factored."""
        self.rent = math.inf

    def linearize(self, reweighting: float) -> None:
        self.kernels.hessian.linearize(reweighting)
        self.is_assembled = False

    def solve(self, right: Matrix, orders: Orders, is_alike: bool = True) -> Solution:
        """`is_alike` says that the kinks may be those of the last system."""
        structure = vars(self).get("structure")
        easy = _EASY_SYSTEM * (1.0 + structure.solving) if structure else _EASY_SYSTEM
        # Long rows are added anew for each system, so a factor with them serves only one.
        self.rent = 0.0 if structure and structure.long_rows else max(self.rent - easy, 0.0)
        if "structure" not in vars(self) and self.kernels.x.size > self.cost.step:
            if found := self._rented(right, orders, ANALYSIS):
                return found
        is_useless = self.was_outrun and (
            not is_alike or bool(self.structure and self.structure.long_rows)
        )
        is_useless |= self.has_factor and not np.array_equal(
            self.free, self.kernels.lagrangian.free
        )
        cheap = 2.0 * self.cost.step + (_EASY_SYSTEM if self.has_factor and is_alike else ANALYSIS)
        if not (is_useless or self.rent > self.price or self.price <= cheap):
            is_first = self.rent == 0.0
            if found := self._rented(right, orders, self.price * (1.0 if self.has_factor else 0.5)):
                self.was_outrun = False
                return found
            self.was_outrun = is_first
        return self.with_fresh_factor(right, orders)

    def finds_negative_curvature(self, right: Matrix, orders: Orders) -> bool:
        """If so, `vectors.search` has it. `right` is random."""
        is_cheap = self.has_factor and self.price <= max(orders.limit, 2.0 * self.cost.step)
        is_cheap = is_cheap and bool(
            self.structure and self.structure.is_exact
        )  # or it tells nothing
        if is_cheap or (self.has_factor and self.kernels.bounds):
            found = self.with_fresh_factor(right, orders)
            if not found.is_direct or found.damping == orders.damping:
                return found.outcome == CONCAVE
        elif not self.has_factor:
            self.kernels.twins(self.plain).prepare(orders.damping)
        return self.iterate(right, orders).outcome == CONCAVE

    def _rented(self, right: Matrix, orders: Orders, most_rent: float) -> Solution | None:
        """Without a new factor, or None once that has become too dear."""
        before = self.kernels.work
        if not self.has_factor:
            self.kernels.twins(self.plain).prepare(orders.damping)
        per_step = 1.0 + (self.structure.solving if self.has_factor and self.structure else 0.0)
        limit = min(orders.limit, (most_rent - self.rent) / per_step)
        found = self.iterate(right, orders._replace(limit=limit))
        self.rent += self.kernels.work - before
        is_cut = found.outcome == UNFINISHED and limit < orders.limit and found.steps >= limit
        return None if is_cut else found

    def with_fresh_factor(self, right: Matrix, orders: Orders) -> Solution:
        structure, factor, shift = self.structure, self.kernels.twins(self.factor), orders.damping
        assert structure is not None
        if not self.is_assembled:
            factor.assemble()
        while not (is_definite := factor.prepare(shift)) and shift < 1e30:
            shift = max(
                (10.0 if self.price <= 2.0 * self.cost.step else 100.0) * shift,
                0.1 * self.shift,
                1e-14,
            )
        self.kernels.add_work(structure.factoring)
        self.has_factor = self.is_assembled = bool(is_definite)
        self.rent, self.free[:] = 0.0, self.kernels.lagrangian.free
        self.shift = shift if is_definite and shift > orders.damping else 0.0
        if not is_definite:  # it holds a NaN
            self.kernels.twins(self.plain).prepare(orders.damping)
        # In a convex problem only rounding makes the factor need a shift, and CG sees beyond that.
        is_shift_kept = self.price <= 2.0 * self.cost.step and not self.kernels.is_convex
        if not (structure.is_exact and is_definite) or (self.shift and not is_shift_kept):
            return self.iterate(right, orders)
        orders = orders._replace(damping=shift, limit=_WITH_FRESH_FACTOR, radius=math.inf)
        return self.iterate(right, orders)._replace(is_direct=True)

    def iterate(self, right: Matrix, orders: Orders) -> Solution:
        """With the costlier parts of the preconditioner only if CG is slow without them."""
        base = self.factor if self.has_factor else self.plain
        stronger = self._with_factor if self.has_factor else self._without_factor
        if stronger and not self.needs_more:
            limit = min(orders.limit, 10 + getattr(stronger[-1], "count", 0) // 3)
            found = self._run(base, right, orders._replace(limit=limit))
            if found.steps < limit or found.outcome == SOLVED or limit == orders.limit:
                return found
            # Tangency costs more beside a factor, and long rows are always needed there.
            self.needs_more = not self.has_factor or bool(
                self.structure and self.structure.long_rows
            )
        for layer in stronger:
            base = layer if self.kernels.twins(layer).prepare(orders.damping) else base
        return self._run(base, right, orders)

    @cached_property
    def _without_factor(self) -> list[Preconditioner]:
        if not isinstance(self.plain, Diagonal):
            return []
        part, layers = term_with_blocks(self.hessian), list[Preconditioner]()
        layers += [RowBlocks(part, self.plain)] if part else []
        most, sizes = self._most_rows // 2, [part.image.size for part in self.hessian.mapped]
        rows = {i: np.arange(size) for i, size in enumerate(sizes) if size <= most}
        if layers or rows or self.hessian.on_x or not self.kernels.metric.constant[0]:
            tangency = not self.kernels.blocks.is_flat.all()
            layers += self._long_rows(layers[0] if layers else self.plain, rows, tangency)
        return layers

    @cached_property
    def _with_factor(self) -> list[Preconditioner]:
        structure = self.structure
        if structure is None or structure.is_exact:
            return []
        return self._long_rows(self.factor, structure.long_rows, bool(structure.blocks.has_large))

    @property
    def _most_rows(self) -> int:
        return min(MOST_ROWS, self.kernels.x.size // 2)

    def _long_rows(
        self, inner: Preconditioner, rows: dict[int, Indices], tangency: bool
    ) -> list[Preconditioner]:
        count = sum(chosen.size for chosen in rows.values())
        tangency &= count + math.prod(self.hessian.manifold.normal_shape()) <= self._most_rows
        is_worthwhile = (count or tangency) and count <= MOST_ROWS
        return [LongRows(self.hessian, inner, rows, tangency)] if is_worthwhile else []

    def _run(self, preconditioner: Preconditioner, right: Matrix, orders: Orders) -> Solution:
        vectors, run = self.vectors, self.kernels.monitor.run
        if (key := id(preconditioner)) not in self.solvers:
            solver = ConjugateGradient(self.hessian, preconditioner, vectors, run)
            self.solvers[key] = self.kernels.twins(solver)
        vectors.orders[0] = orders
        # Projected once more, or CG would chase the first projection's rounding errors.
        self.kernels.lagrangian.project(right, vectors.residual)
        outcome = self.solvers[key].solve()
        run.counts_in_x[2] += vectors.steps[0]
        return Solution(outcome, orders.damping, False, int(vectors.steps[0]))
