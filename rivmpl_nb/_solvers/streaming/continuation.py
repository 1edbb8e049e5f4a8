"""The default method for a problem with streamed terms: L-BFGS on envelopes that grow sharper.

A streamed term has no multiplier to update, so its sigma rises until the mismatch |F - z| and the
gap to the envelope meet tol. Stored terms beside it have their usual rounds. The model holds f and
the stored terms, and `StreamingMonitor` adds the streamed ones with their true values, so the
certificate and the verification judge the problem as it was stated.
"""

import itertools
import math
from typing import Any

import numpy as np

from ..._linalg import Matrix
from ..lagrangian.multipliers import Steps
from ..lagrangian.verification import DISTANCE, UNEXPLAINED
from ..lagrangian.verified import FAILURES, Verified
from ..model.differences import with_hvp
from ..model.scales import ratio
from ..result import Status
from .streamed_term import Smoothed

# A level is sigma over its unit. A higher first one finds worse minima, and beyond the last the
# rounding of F, times sigma, drowns the gradient.
_FIRST_LEVEL, _HIGHEST_LEVEL = 5.0, 1e11
# The factor on sigma. A larger one changes more kinks than a round can follow.
_LEAST_GROWTH, _GROWTH, _STORED_GROWTH = 1.2, 3.0, 1.7
_AIM = 0.85  # of tol: where the last rise of sigma aims. Any more sigma only costs steps.
# The envelopes' shares of the gap and of the distance that success allows.
_GAP_SHARE, _DISTANCE_SHARE = 0.6, 0.5
_LEAST_OBJECTIVE = 1e-4  # of what the gradient's scale gains within one length of x
_LEAST_SIZE = 1e-12  # of the first F: the size of an F that vanishes at the solution
# Steps without any progress: so many, and this share of all steps. On a sharp envelope the gains
# drown in rounding, and the gradient sets a record ever more rarely.
_IDLE, _IDLE_SHARE = 30, 0.25
_WITHIN_KINK = 1e-3  # of its width, which is 1 / level: the step of a difference of gradients
_UNIMPROVED = 5000  # steps without a better point, which `max_iter` does not see


class Continuation(Verified):
    def __init__(self, parts: Any) -> None:
        super().__init__(parts, None)
        self.streams, self.tol, self.in_x = parts.monitor.streams, self.monitor.tol, True
        self.kernels, self.penalties = self.multipliers.kernels, self.multipliers.penalties
        # Where the last round ended, and the factor by which sigma then rose.
        self.anchor, self.growth = self.monitor.x.copy(), 1.0
        self.unimproved = 0

    def smooth(self) -> Any:
        return with_hvp(Smoothed(self.monitor.model.smooth, self.parts.streams), self.parts.steps)

    def steps(self) -> Steps:
        self.start()
        failures = 0
        yield
        while True:
            if status := (yield from self.descend()):
                return status
            has_strayed = bool(self.kernels.value > self.monitor.fun + self.monitor.rounding)
            if self.lag(self.objective()) > self.tol or has_strayed:
                status = self.next_round(has_strayed, has_strayed)
            elif (residuals := self.kernels.certify()) > self.tol:
                self.step()
            elif self.drift() > _DISTANCE_SHARE * DISTANCE * self.tol:
                status = self.next_round(True, False)
            else:  # the point may lie above the run's, but by less than the gap that is verified
                x, fun = self.kernels.x.copy(), self.objective()
                if self.is_verified(x, fun):
                    if not np.array_equal(x, self.monitor.x):
                        self.monitor.accept(x, fun, residuals)
                    return Status.CONVERGED
                self.monitor.tighten(residuals, self.estimate.error)
                if (failures := failures + (self.estimate.error == math.inf)) > FAILURES:
                    return Status.PRECISION_LIMIT
                self.unimproved += 1
            if status:
                return status
            yield

    def start(self) -> None:
        monitor, x = self.monitor, self.monitor.restored_start()
        self.anchor = x
        for stream in self.streams:
            size = stream.image_norm(x)
            stream.least_size[0], stream.sigma[0] = _LEAST_SIZE * size, stream.earlier_sigma or 1.0
            stream.evaluate(x)
            unit = ratio(abs(stream.sums[0, 0]), size**2)
            stream.unit[0] = unit if 0.0 < unit < math.inf else 1.0
            stream.sigma[0] = stream.earlier_sigma or _FIRST_LEVEL * stream.unit[0]
        fun = monitor.linearize(x)
        monitor.residuals()
        self.multipliers.begin(x, _FIRST_LEVEL)
        self.kernels.write_witnesses()
        monitor.accept(x, fun, monitor.residuals())
        # An earlier sigma is lowered until it blurs as much as the problem has changed.
        if (change := self.steepness(fun)) > self.tol:
            for stream in self.streams:
                share = min(self.bias(stream, fun) / change, 1.0)
                stream.sigma[0] = max(share * stream.sigma[0], _FIRST_LEVEL * stream.unit[0])
        self.kernels.lagrangian.evaluate(x)

    def descend(self) -> Steps:
        """Until the gradient is below what the envelopes blur. Returns a status only to end."""
        monitor, idle, failures, least = self.monitor, 0, 0, math.inf
        for _ in itertools.count():
            fun = self.objective()
            gradient, lag = self.steepness(fun), self.lag(fun)
            is_idle = idle > _IDLE + _IDLE_SHARE * monitor.run.counts_in_x[1] or failures > 1
            if not math.isfinite(fun + self.kernels.norm(self.kernels.gradient)):
                return Status.NUMERICAL_FAILURE
            if fun < monitor.fun:
                self.unimproved = 0
                monitor.accept(self.kernels.x, fun, max(gradient, lag))
            yield
            if self.unimproved > _UNIMPROVED or (is_idle and lag <= self.tol):
                is_stationary = self.kernels.certify() <= self.tol
                return Status.PRECISION_LIMIT if is_stationary else Status.STALLED
            if is_idle or gradient <= max(lag, self.tol):
                break
            before = self.kernels.value
            failures = 0 if self.step() else failures + 1
            gains = before - self.kernels.value > monitor.rounding
            idle, least = 0 if gains or gradient < least else idle + 1, min(least, gradient)
        return None

    def step(self) -> bool:
        self.unimproved += 1
        if not (has_moved := self.kernels.take_quasi_newton_steps(1) > 0):
            self.kernels.pairs.forget()
        return has_moved

    def objective(self) -> float:
        for stream in self.streams:
            stream.evaluate(self.kernels.x)
        return self.kernels.lagrangian.objective() + sum(stream.gap() for stream in self.streams)

    def lag(self, fun: float) -> float:
        """The least tol that the present sigmas and multipliers can meet."""
        stored = self.monitor.strictness * self.kernels.lagrangian.mismatch()
        return max(stored, *(self.bias(stream, fun) for stream in self.streams))

    def bias(self, stream: Any, fun: float) -> float:
        gap = max(len(self.streams) * stream.gap() - self.monitor.rounding, 0.0)
        if stream.size[0] == stream.least_size[0]:  # F counts as zero: only descent lowers this gap
            gap = 0.0
        return max(stream.mismatch(), ratio(gap, _GAP_SHARE * abs(fun)))

    def steepness(self, fun: float) -> float:
        """The least tol that the gradient meets, both as a residual and in the verification.

        L-BFGS lowers it in far fewer passes than a verification would that began too soon.
        """
        scale, length = self.monitor.gradient_scale, self.multipliers.scaling.norm() or 1.0
        unexplained = max(UNEXPLAINED * abs(fun) / length, _LEAST_OBJECTIVE * scale)
        least = min(scale / self.monitor.strictness, unexplained)
        return ratio(self.kernels.norm(self.kernels.gradient), least)

    def next_round(self, is_forced: bool, has_strayed: bool) -> Status | None:
        """Raise the sigmas that are too small for tol or, if forced, all of them."""
        kernels, fun, growth = self.kernels, self.objective(), 1.0
        kernels.certify()
        for stream in self.streams:
            bias = math.inf if is_forced else self.bias(stream, fun)
            if bias > _AIM * self.tol:
                factor = min(max(ratio(bias, _AIM * self.tol), _LEAST_GROWTH), _GROWTH)
                if factor * stream.sigma[0] > _HIGHEST_LEVEL * stream.unit[0]:
                    return Status.PRECISION_LIMIT
                stream.sigma[0] *= factor
                growth = max(growth, factor)
        self.penalties.next_round(_STORED_GROWTH, 0.3 * self.tol)
        self.unimproved += 1
        kernels.pairs.interrupt()
        kernels.lagrangian.evaluate(self.monitor.x if has_strayed else kernels.x)
        # The minimizer is nearly linear in 1 / sigma.
        share = (1.0 - 1.0 / growth) / (self.growth - 1.0) if self.growth > 1.0 else 0.0
        move, self.anchor = share * (kernels.x - self.anchor), kernels.x.copy()
        self.growth = 1.0 if has_strayed else growth
        if share > 0.0 and not has_strayed:
            kernels.lagrangian.project(move, direction := np.empty_like(move))
            kernels.line_search.search(direction, np.array([[0.9, self.monitor.rounding, 1e3]]))
        return None

    def drift(self) -> float:
        """The way that the model's point would still go as sigma rose for ever, over its length."""
        if self.growth == 1.0:
            return 0.0
        way = self.kernels.norm(self.monitor.model.point - self.anchor) / (self.growth - 1.0)
        return way / (self.multipliers.scaling.norm() or 1.0)

    def is_verified(self, x: Matrix, fun: float) -> bool:
        """That bounds the gap to the true minimum, but the distance only to the envelope's."""
        level = max(stream.sigma[0] / stream.unit[0] for stream in self.streams)
        self.parts.steps.share[0] = min(self.parts.steps.share[0], max(_WITHIN_KINK / level, 1e-13))
        is_verified, drift = super().is_verified(x, fun), self.drift()
        self.estimate = self.estimate._replace(distance=self.estimate.distance + drift)
        return is_verified and drift <= _DISTANCE_SHARE * DISTANCE * self.tol
