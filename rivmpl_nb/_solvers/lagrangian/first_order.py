"""Rounds of the method of multipliers by L-BFGS, for as long as they are short."""

import itertools
import math

from ..result import Status
from .multipliers import Multipliers, Steps

# Warming: the first and the last level, and a round's steps. The multipliers of constraints have no
# bound, so they need rounds that end nearer their minimum.
COLDEST, _WARM, _WARMING_STEPS, _CONSTRAINED_STEPS = 0.01, 10.0, 3, 8
# The factor between its rounds. Under a mapping, a faster rise loses most of the gain.
_WARMING_GROWTH, _WARMING_GROWTH_ON_X = 1.1, 1.25
# A round ends when the gradient is a share of the multipliers' lag. The share doubles while the
# mismatch falls, and halves when the rounds' errors keep it up. Above a mismatch at which the
# minimum is still being chosen it stays low, since haste finds worse ones.
_LEAST_SHARE, _EARLY_SHARE, _MOST_SHARE, _EARLY_MISMATCH = 0.01, 0.3, 1.6, 1e-4
_GROWTH = 2.0  # of sigma
_OFFER_EVERY = 3  # steps, at least
_MEASURE_EVERY = 10  # rounds
_TOO_SMOOTH_ROUNDS = 4  # in which a start may prove better than the smoothing can tell


def warm_up(method: Multipliers) -> Steps:
    """Follow the minimum while sigma rises slowly from almost nothing: few local minima hold it."""
    level, is_on_x = COLDEST, all(part.term.is_identity for part in method.kernels.terms)
    steps = _CONSTRAINED_STEPS if method.is_constrained else _WARMING_STEPS
    for rounds in itertools.count(1):
        method.kernels.take_quasi_newton_steps(steps)
        method.offer(method.lagrangian.objective())
        yield
        _measure_if_due(method, rounds)
        level *= _WARMING_GROWTH_ON_X if is_on_x else _WARMING_GROWTH
        method.penalties.next_round(1.0, 0.0)
        method.penalties.raise_to(level)
        method.kernels.pairs.interrupt()
        method.lagrangian.reevaluate()
        if level > _WARM:
            break
    return None


def descend(method: Multipliers, longest_round: float) -> Steps:
    """Until the residuals meet tol, or a round takes too many steps. Returns None then."""
    kernels, lagrangian, monitor = method.kernels, method.lagrangian, method.monitor
    by_manifold = monitor.model.manifold.has_preconditioner
    share, last_mismatch, least, unimproved = _EARLY_SHARE, math.inf, math.inf, 0
    for rounds in itertools.count(1):
        count, is_over = 0, False
        while not is_over:
            before = kernels.value
            # The objective costs a pass, so it is taken less often the longer it has not improved.
            steps = kernels.take_quasi_newton_steps(
                _OFFER_EVERY + min(unimproved, count) // 4, share
            )
            count, unimproved = count + abs(steps), unimproved + abs(steps)
            fun = lagrangian.objective()
            is_over = kernels.force() <= share * lagrangian.lag() and not method.is_tight(fun)
            method.offer(fun)
            yield
            if (merit := lagrangian.mismatch() if method.is_constrained else fun) < least:
                least, unimproved = merit, 0
            if method.recession.is_found():
                return Status.UNBOUNDED
            # In a manifold's own metric, steps can gain much where the Euclidean gradient is small.
            gains = by_manifold and before - kernels.value > 1e3 * method.tol * abs(fun)
            if (
                method.stationarity() <= method.tol and not gains
            ) or unimproved > 2.0 * longest_round:
                return None
            if not is_over and (steps < 0 or count >= longest_round):
                return None
        _measure_if_due(method, rounds)
        if monitor.state["nit"] == 0 and fun > monitor.fun and rounds <= _TOO_SMOOTH_ROUNDS:
            method.penalties.multiply(10.0)
            lagrangian.evaluate(monitor.x)
            continue
        mismatch = lagrangian.mismatch()
        share *= 2.0 if mismatch <= 0.9 * last_mismatch else 0.5
        most = _EARLY_SHARE if mismatch > _EARLY_MISMATCH else _MOST_SHARE
        share, last_mismatch = min(max(share, _LEAST_SHARE), most), mismatch
        method.next_round(_GROWTH)
    return None


def _measure_if_due(method: Multipliers, rounds: int) -> None:
    kernels = method.kernels
    growth = kernels.norm(kernels.x) / kernels.norm(kernels.monitor.model.point)
    if rounds % _MEASURE_EVERY == 0 or not 0.5 < growth < 2.0:
        kernels.certify()
        method.scaling.assume_even()
