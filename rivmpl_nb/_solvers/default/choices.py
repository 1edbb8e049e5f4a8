"""Which of its methods suits a problem: the questions that the default asks, and their thresholds.

Prices and work are in Hessian products. The model is at the run's point whenever one is asked.
"""

import math

import numpy as np

from ..lagrangian import interior_point
from ..lagrangian.multipliers import FIRST_LEVEL, Multipliers
from ..lagrangian.verified import Verified
from ..newton.long_rows import MOST_ROWS

CHEAP = 300.0  # the price of a factor that is worth having from the start
_NEAR = 0.15  # of the terms' force: a start with a smaller residual is near a solution, and stays
_IN_SCALE = 3.0  # lengths of x: the distance to the minimum of f that its curvature suggests
_UNEVEN = 30.0  # the metric's largest entry over its typical one, beyond which L-BFGS crawls
_STIFF = 300.0  # f's curvature over the terms' force, beyond which RiVMPL crawls
# L-BFGS goes on until one round has this many steps plus the price of a few factors, up to a limit.
_LONG_ROUND, _FACTORS_PER_ROUND, _LONGEST_ROUND = 60.0, 4.0, 6000.0
# RiVMPL's work before Newton's first try: this much, or this multiple of a factor's price if that
# is less. Earlier tries fail on problems that RiVMPL solves well.
_FIRST_TRY, _FACTORS = 8000.0, 10.0
_PER_CONSTRAINT = 60.0  # more for each of tangency: about a hundred Newton steps


def _prepared(solver: Verified) -> Multipliers:
    """The method of multipliers, at the run's point, but not in charge."""
    solver.hand_over(FIRST_LEVEL, solver.monitor.x)
    solver.in_x = False
    return solver.multipliers


def suits_interior_points(solver: Verified) -> bool:
    if not (solver.parts.is_cold and solver.parts.is_convex):
        return False
    applies = interior_point.applies(solver.multipliers)
    return applies and _prepared(solver).newton.system.price <= _LONG_ROUND


def prefers_x(solver: Verified) -> bool:
    """RiVMPL's metric is the same for every entry, and its dual has an unknown for each kink.

    So x is the better space under constraints, where the manifold has a metric of its own, where
    the kinks outnumber the unknowns, where a factor is cheap, and where entries differ in units.
    """
    monitor, model = solver.monitor, solver.monitor.model
    is_curved = not model.manifold.flat_entries().any()
    if solver.has_constraints:
        return True
    if model.manifold.has_preconditioner:
        return not _may_ignore_metric(solver)
    if any(t.image.size > model.point.size and not t.regularizer.is_radial for t in model.terms):
        return True
    if model.terms and is_curved:
        return False
    method = _prepared(solver)
    # A start that solves the problem already, as the builders' can, is not worth an analysis.
    is_solved = monitor.last_residuals <= monitor.tol and method.kernels.blocks.has_large
    if not (model.terms or is_solved) and method.newton.system.price <= CHEAP:
        return True
    if is_curved:
        return False
    method.scaling.equilibrate()
    return method.scaling.unevenness > _UNEVEN


def _may_ignore_metric(solver: Verified) -> bool:
    """For a while, if the start has the scale of f. A prox settles many kinks on x at once."""
    monitor, model = solver.monitor, solver.monitor.model
    monitor.residuals()
    is_in_scale = np.linalg.norm(model.smooth_gradient) <= _IN_SCALE * monitor.smooth_force
    return len(model.terms) == 1 and model.terms[0].is_identity and bool(is_in_scale)


def needs_smoothing(solver: Verified) -> bool:
    """Whether a cold start is near neither a solution nor one of f alone, as the builders' are.

    With several terms, smoothing costs time and finds no better minima.
    """
    monitor, model = solver.monitor, solver.monitor.model
    if not solver.parts.is_cold or len(model.terms) != 1:
        return False
    if solver.parts.is_convex or model.manifold.has_preconditioner:
        return False
    solver.method.certify()
    monitor.residuals()
    residual = np.linalg.norm(monitor.certificate.residual)
    is_informed, is_smooth = monitor.kernels.smooth_residual() < _NEAR, model.is_folded[0]
    return bool(residual > _NEAR * monitor.term_force > 0.0) and not (is_informed or is_smooth)


def needs_soft_constraints(solver: Verified) -> bool:
    """A stiff penalty freezes a bad start. On a compact manifold, x cannot escape a weak one."""
    manifold = solver.monitor.model.manifold
    is_compact = not (manifold.flat_entries().any() or manifold.has_preconditioner)
    is_infeasible = solver.has_constraints and not solver.multipliers.was_feasible
    return solver.parts.is_cold and is_infeasible and is_compact


def longest_quasi_newton_round(solver: Verified) -> float:
    """The steps of L-BFGS in one round after which Newton's method is due. It may be at once."""
    method, has_constraints = solver.multipliers, solver.has_constraints
    price, terms, is_flat = (
        method.newton.system.price,
        method.kernels.terms,
        method.kernels.blocks.is_flat,
    )
    if solver.monitor.model.manifold.has_preconditioner and not has_constraints:
        is_newton = bool(terms)  # their sigma must follow the units of x
    else:
        is_newton = price <= CHEAP and (has_constraints or not terms)
        is_newton |= price <= _LONG_ROUND and bool(is_flat.all())
    if not is_newton and (has_constraints or is_flat.any()):
        method.measure()
        if not (is_newton := method.scaling.unevenness > _UNEVEN):
            method.scaling.assume_even()
    return 0.0 if is_newton else min(_LONG_ROUND + _FACTORS_PER_ROUND * price, _LONGEST_ROUND)


def is_stiff_and_sparse(solver: Verified) -> bool:
    monitor = solver.monitor
    monitor.residuals()
    is_stiff = bool(monitor.smooth_force > _STIFF * monitor.term_force)
    is_stiff |= any(not term.is_identity for term in monitor.model.terms)
    return is_stiff and monitor.x.size > CHEAP >= solver.multipliers.newton.system.price


def work_before_newton(solver: Verified, least: float) -> float:
    """Each Newton step pays for the constraints of tangency in its preconditioner."""
    count = math.prod(solver.monitor.model.manifold.normal_shape())
    work = _FIRST_TRY + _PER_CONSTRAINT * count * (count <= MOST_ROWS)
    structure = solver.multipliers.newton.system.structure
    price = structure.price if structure and structure.is_exact else math.inf
    return min(work, least + _FACTORS * price)
