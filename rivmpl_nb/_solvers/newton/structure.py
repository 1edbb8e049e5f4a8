"""What the operators' sparsity says about the Newton matrix, and the cheapest way to factor it."""

import math
from typing import Any, NamedTuple

import numpy as np

from ... import _memory
from ..._cholesky import Plan, analyze, analyze_sparse
from ..._linalg import Indices
from ..lagrangian.augmented_term import AugmentedTerm
from ..lagrangian.hessian import Hessian
from ..lagrangian.kernels import Kernels
from ..model.blocks import Blocks
from ..model.cost import Cost
from .coordinates import Coordinates
from .long_rows import MOST_ROWS

ANALYSIS = 40.0  # Hessian products: about what it takes to learn the price of a factor
_LONG = 40  # entries: a row or a block of the prox with more would fill the matrix
_DEAREST = 2e4  # Hessian products: no solve repays a factor that costs more
_BYTES_PER_ENTRY = 48  # of a factor, with the matrix, the indices and a margin
_ALIKE = 1e-12  # the relative difference between the columns' products that rounding explains


class Structure(NamedTuple):
    plan: Plan
    blocks: Blocks
    is_dense: bool
    is_exact: bool  # the factor is that of the whole Newton matrix
    short_rows: list[np.ndarray | None]  # for each term a mask, or None if it is in it whole
    long_rows: dict[int, Indices]  # by position among the mapped terms
    factoring: float  # in Hessian products, as are the next two
    solving: float
    is_shared: bool = False  # the factor is that of one column of x, and serves them all

    @property
    def price(self) -> float:
        return self.plan.colours + self.factoring

    @property
    def price_with_rows(self) -> float:
        count = sum(rows.size for rows in self.long_rows.values())
        return self.price + count * (0.5 + self.solving)


def cheapest_structure(
    hessian: Hessian, blocks: Blocks, coordinates: Coordinates, cost: Cost
) -> Structure | None:
    """None if no factor is cheap enough, or fits in memory."""
    count, whole = coordinates.count, [None] * len(hessian.terms)

    def planned(
        pattern: Any, is_exact: bool, short: list[Any], long: dict[int, Indices]
    ) -> Structure | None:
        if (plan := analyze(count, pattern, *_limits(cost))) is None:
            return None
        prices = cost.factoring(plan.entries, plan.flops), cost.solving(plan.entries)
        return Structure(plan, blocks, pattern is None, is_exact, short, long, *prices)

    if count == 0:
        return None
    found = [planned(None, True, whole, {})]
    is_tiny = found[0] and found[0].price < ANALYSIS + 4.0 * cost.step
    if not is_tiny and (part := _sparse_part(hessian)):
        pattern, short_rows, long_rows = part
        # Without the rows of tangency, it pays only where kinks dominate the matrix.
        lacks_tangency = blocks.has_large and math.prod(hessian.manifold.normal_shape()) > MOST_ROWS
        if not lacks_tangency or len(long_rows) < len(hessian.mapped):
            is_exact = all(rows is None for rows in short_rows) and not blocks.has_large
            found.append(planned(coordinates.pattern(pattern), is_exact, short_rows, long_rows))
    # The whole matrix is the better preconditioner, and its factor tests the curvature.
    ranked = sorted(filter(None, found), key=lambda s: s.price_with_rows * (1 if s.is_exact else 3))
    return next((s for s in ranked if _memory.fits(_BYTES_PER_ENTRY * s.plan.entries)), None)


def shared_structure(kernels: Kernels) -> Structure | None:
    """For a quadratic f alone, if its Hessian is V -> A V."""
    smooth, blocks, cost = kernels.hessian_source.smooth, kernels.blocks, kernels.cost
    n, r = kernels.x.shape
    if r == 1 or kernels.terms or kernels.bounds or blocks.has_small or not smooth.is_quadratic:
        return None
    if (pattern := smooth.hessian_sparsity((n, r))) is None:
        return None
    rng, product = np.random.default_rng(0), np.empty((n, r))
    weights = rng.uniform(1.0, 2.0, r)
    kernels.twins(smooth).hvp(kernels.x, np.outer(rng.standard_normal(n), weights), product)
    product /= weights
    if not np.abs(product - product[:, :1]).max() <= _ALIKE * np.abs(product).max():
        return None
    if (plan := analyze_sparse(n, pattern[::r][:, ::r], *_limits(cost))) is None:
        return None
    solving = cost.solving(plan.entries, r)
    prices = cost.factoring(plan.entries, plan.flops) + solving, solving
    structure = Structure(plan, blocks, False, not blocks.has_large, [], {}, *prices, True)
    return structure if _memory.fits(2 * _BYTES_PER_ENTRY * plan.entries) else None


def _limits(cost: Cost) -> tuple[float, float]:
    """On the entries and the flops of a factor."""
    return _DEAREST / cost.factoring(1.0, 0.0), _DEAREST / cost.factoring(0.0, 1.0)


def _sparse_part(
    hessian: Hessian,
) -> tuple[Any, list[np.ndarray | None], dict[int, Indices]] | None:
    """Its pattern among the entries of x, and the rows that it holds and leaves out."""
    shape = hessian.point.shape
    if (pattern := hessian.smooth.hessian_sparsity(shape)) is None:
        return None
    short_rows, long_rows = list[np.ndarray | None](), dict[int, Indices]()
    for part in hessian.terms:
        mapping = part.term.mapping
        if not part.is_linear:
            if (bending := mapping.hessian_sparsity(shape)) is None:
                return None
            pattern = pattern + bending
        if part.term.is_identity and part.is_separable:
            short_rows.append(None)
            continue
        if (found := _short_rows(part, mapping.jacobian_sparsity(shape))) is None:
            return None
        groups, is_short = found
        short_rows.append(is_short)
        if is_short is not None and not is_short.all():
            rows = np.flatnonzero(~is_short) if part.is_separable else np.arange(is_short.size)
            is_short[rows], long_rows[hessian.mapped.index(part)] = False, rows
        if groups is not None:
            pattern = pattern + groups.T.tocsr() @ groups
    if sum(rows.size for rows in long_rows.values()) > MOST_ROWS:
        return None
    return pattern.tocsr(), short_rows, long_rows


def _short_rows(part: AugmentedTerm, jacobian: Any) -> tuple[Any, np.ndarray | None] | None:
    """The entries of x that each short row or block ties, and a mask of the rows, or None."""
    size = part.image.size
    if jacobian is None:
        return (None, np.zeros(size, dtype=np.bool_)) if size <= MOST_ROWS else None
    if not part.is_separable:
        from scipy import sparse

        labels = part.term.regularizer.blocks(part.image.shape)
        if np.bincount(labels).max() <= _LONG:
            members = np.ones(size, dtype=np.bool_), (labels, np.arange(size))
            groups = sparse.csr_array(members) @ jacobian
            if np.diff(groups.indptr).max() <= _LONG:
                return groups, None
    is_short = np.diff(jacobian.indptr) <= _LONG
    if is_short.all():
        return jacobian, None if part.is_separable else is_short
    return jacobian[is_short], is_short
