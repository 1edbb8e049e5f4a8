"""The default method for a problem with streamed terms: L-BFGS on envelopes that grow sharper.

A streamed term has no multiplier to update, so its sigma rises until the mismatch |F - z| and the
gap to the envelope meet tol. Stored terms beside it have their usual rounds. The model holds f and
the stored terms, and `show` adds the streamed ones with their true values, so the certificate and
the trial judge the problem as it was stated.
"""

import math

import numpy as np

from .._linalg import EPS, Matrix, axpy, combine, copy, distance, norm
from .lagrangian.refinement import Refinement
from .model.certificate import DISTANCE, UNEXPLAINED, Certificate
from .model.finisher import CONFIRMED
from .model.run import (
    CONVERGED,
    NUMERICAL_FAILURE,
    PRECISION_LIMIT,
    STALLED,
    TARGET_REACHED,
    Method,
    Run,
)
from .model.scales import ratio
from .streamed_term import Smoothed, StreamedTerm

# A level is sigma over its unit. A higher first one finds worse minima, and beyond the last the
# rounding of F, times sigma, drowns the gradient.
_FIRST_LEVEL, _HIGHEST_LEVEL = 5.0, 1e11
# The factor on sigma. A larger one changes more kinks than a round can follow.
_LEAST_GROWTH, _GROWTH = 1.2, 3.0
_STORED_GROWTH, _STORED_AIM, _PATIENCE = 1.7, 0.3, 5.0  # as in the rounds of `Refinement`
_AIM = 0.85  # of tol: where the last rise of sigma aims. Any more sigma only costs steps.
# The envelopes' shares of the gap and of the distance that success allows. The trial has the rest.
_GAP_SHARE, _DISTANCE_SHARE = 0.6, 0.5
_LEAST_OBJECTIVE = 1e-4  # of what the gradient's scale gains within one length of x
_LEAST_SIZE = 1e-12  # of the first F: the size of an F that vanishes at the solution
_FLAT = 0.9  # the share of its slope at which the line search for a predicted move ends
# Steps without any progress: so many, and this share of all steps. On a sharp envelope the gains
# drown in rounding, and the gradient sets a record ever more rarely.
_IDLE, _IDLE_SHARE = 30, 0.25
_UNIMPROVED = 5000  # steps without a better point, which `max_iter` does not see


class Continuation(Method):
    def __init__(
        self, run: Run, certificate: Certificate, finisher: Refinement, streams: list[StreamedTerm]
    ) -> None:
        super().__init__(run, certificate, finisher)
        self.streams, self.lagrangian = streams, finisher.lagrangian
        self.descent, self.penalties = finisher.descent, finisher.penalties
        self.lagrangian.smooth = Smoothed(self.model.smooth, streams)
        self.descent.hessian.has_units = True  # even where f is zero
        # Where the last round ended, and the factor by which sigma then rose.
        self.anchor, self.growth = np.zeros_like(run.x), 1.0
        self.move, self.direction = np.empty((2, *run.x.shape))
        self.idle = self.unimproved = self.failures = 0  # the last counts line searches in a row
        self.least_gradient = math.inf

    def start(self) -> None:
        run, model = self.run, self.model
        model.restore(run.x, self.move)
        copy(self.move if math.isfinite(norm(self.move)) else run.x, self.anchor)
        for stream in self.streams:
            size = stream.mapping.image_norm(self.anchor)
            stream.least_size, stream.sigma[0] = _LEAST_SIZE * size, stream.earlier_sigma or 1.0
            stream.evaluate(self.anchor)
            unit = ratio(abs(stream.penalty), size**2)
            stream.unit = unit if 0.0 < unit < math.inf else 1.0
            stream.sigma[0] = stream.earlier_sigma or _FIRST_LEVEL * stream.unit
        self.show(self.anchor)
        self.descent.restart()
        self.penalties.start(_FIRST_LEVEL)
        self.lagrangian.evaluate(self.anchor)
        self.lagrangian.write_witnesses()
        run.accept(self.anchor, model.fun, self.residuals())
        # An earlier sigma is lowered until it blurs as much as the problem has changed.
        change = self.steepness(model.fun)
        for stream in self.streams:
            if change > run.tol:
                share = min(self.bias(stream, model.fun) / change, 1.0)
                stream.sigma[0] = max(share * stream.sigma[0], _FIRST_LEVEL * stream.unit)
        self.lagrangian.evaluate(self.anchor)

    def show(self, x: Matrix) -> None:
        """Linearize the model at x. Streamed terms join its gradient, as folded ones do."""
        model = self.model
        model.linearize(x)
        self.scales.measure()
        for stream in self.streams:
            stream.evaluate(x)
            stream.size[0] = max(stream.mapping.image_norm(x), stream.least_size)
            model.fun += stream.penalty
            axpy(1.0, stream.pull, model.gradient)
        model.gradient_norm = norm(model.gradient)

    def show_lagrangian(self) -> float:
        self.show(self.lagrangian.point)
        self.lagrangian.write_witnesses()
        return self.residuals()

    def residuals(self) -> float:
        """The certificate's, with the mismatches of the streamed terms. After `show`."""
        largest = self.certificate.residuals()
        for stream in self.streams:
            mismatch = ratio(stream.mismatch, stream.size[0])
            largest = largest if largest >= mismatch or math.isnan(largest) else mismatch
        return largest

    def bias(self, stream: StreamedTerm, fun: float) -> float:
        """The least tol that this sigma can meet."""
        gap = max(len(self.streams) * stream.gap() - self.scales.rounding(), 0.0)
        if stream.size[0] == stream.least_size:  # F counts as zero: only descent lowers this gap
            gap = 0.0
        return max(ratio(stream.mismatch, stream.size[0]), ratio(gap, _GAP_SHARE * abs(fun)))

    def steepness(self, fun: float) -> float:
        """The least tol that the gradient meets, both as a residual and in the trial.

        L-BFGS lowers it in far fewer passes than a trial would that began too soon.
        """
        scale = self.certificate.gradient_scale
        unexplained = max(
            UNEXPLAINED * abs(fun) / self.scales.unit_length(), _LEAST_OBJECTIVE * scale
        )
        scale = min(scale / self.certificate.strictness, unexplained)
        return ratio(norm(self.lagrangian.gradient), scale)

    def iterate(self) -> None:
        run, lagrangian, certificate = self.run, self.lagrangian, self.certificate
        fun, lag = lagrangian.objective(), certificate.strictness * self.penalties.mismatch()
        for stream in self.streams:
            stream.evaluate(lagrangian.point)
            fun += stream.gap()
        for stream in self.streams:
            lag = max(lag, self.bias(stream, fun))
        gradient = self.steepness(fun)
        is_idle = self.idle > _IDLE + _IDLE_SHARE * run.n_inner or self.failures > 1
        if not math.isfinite(fun + norm(lagrangian.gradient)):
            run.stop(NUMERICAL_FAILURE)
        elif fun < run.fun:
            self.unimproved = 0
            run.accept(lagrangian.point, fun, max(gradient, lag))
        elif self.unimproved > _UNIMPROVED or (is_idle and lag <= run.tol):
            run.stop(PRECISION_LIMIT if self.show_lagrangian() <= run.tol else STALLED)
        elif gradient > max(lag, run.tol) and not is_idle:
            self.step(gradient)
        elif lag > run.tol or self.has_strayed():
            self.next_round(self.has_strayed())
        else:
            self.go_on_trial()

    def has_strayed(self) -> bool:
        """At the run's point the Lagrangian is below the objective."""
        return self.lagrangian.value > self.run.fun + self.scales.rounding()

    def step(self, gradient: float) -> None:
        descent = self.descent
        descent.take_quasi_newton_step()
        self.run.n_inner += 1
        self.unimproved += 1
        gains = descent.line_search.decrease > self.scales.rounding()
        self.idle = 0 if gains or gradient < self.least_gradient else self.idle + 1
        self.least_gradient = min(self.least_gradient, gradient)
        self.failures = self.failures + 1 if descent.t == 0.0 else 0
        if self.failures:
            descent.pairs.forget()

    def next_round(self, is_forced: bool) -> None:
        """Raise the sigmas that are too small for tol or, if forced, all of them."""
        run, lagrangian, growth, has_strayed = self.run, self.lagrangian, 1.0, self.has_strayed()
        self.show_lagrangian()
        for stream in self.streams:
            bias = math.inf if is_forced else self.bias(stream, self.model.fun)
            if bias > _AIM * run.tol:
                factor = min(max(bias / (_AIM * run.tol), _LEAST_GROWTH), _GROWTH)
                if factor * stream.sigma[0] > _HIGHEST_LEVEL * stream.unit:
                    run.stop(PRECISION_LIMIT)
                    return
                stream.sigma[0] *= factor
                growth = max(growth, factor)
        self.penalties.next_round(_STORED_GROWTH, _STORED_AIM * run.tol, _PATIENCE)
        run.n_subproblems += 1
        self.unimproved += 1
        self.idle = self.failures = 0
        self.least_gradient = math.inf
        self.descent.pairs.interrupt()
        lagrangian.evaluate(run.x if has_strayed else lagrangian.point)
        # The minimizer is nearly linear in 1 / sigma.
        share = (1.0 - 1.0 / growth) / (self.growth - 1.0) if self.growth > 1.0 else 0.0
        combine(share, lagrangian.point, -share, self.anchor, self.move)
        copy(lagrangian.point, self.anchor)
        self.growth = 1.0 if has_strayed else growth
        if share > 0.0 and not has_strayed:
            lagrangian.manifold.project(lagrangian.point, self.move, self.direction)
            self.descent.line_search.search(self.direction, _FLAT, self.scales.rounding(), True)

    def drift(self) -> float:
        """The way that the model's point would still go as sigma rose for ever, over its length."""
        if self.growth == 1.0:
            return 0.0
        way = distance(self.model.point, self.anchor) / (self.growth - 1.0)
        return way / self.scales.unit_length()

    def go_on_trial(self) -> None:
        """The point may lie above the run's, but by less than the gap that the trial bounds."""
        run, model = self.run, self.model
        stationarity = self.show_lagrangian()
        self.unimproved += 1
        if self.drift() > _DISTANCE_SHARE * DISTANCE * run.tol:
            self.next_round(True)
        elif stationarity <= run.tol and self.is_confirmed():
            if not run.is_at(model.point):
                run.accept(model.point, model.fun, stationarity)
            run.stop(CONVERGED)
        elif not run.aborted():
            self.step(math.inf)

    def is_confirmed(self) -> bool:
        """The trial bounds the gap to the true minimum, but the distance only to the envelope's."""
        run, certificate, drift = self.run, self.certificate, self.drift()
        is_confirmed = self.finisher.judge() == CONFIRMED
        is_confirmed &= drift <= _DISTANCE_SHARE * DISTANCE * run.tol
        certificate.distance += drift
        if not is_confirmed:
            certificate.tighten(run.tol)
        return is_confirmed

    def certify(self) -> None:
        self.lagrangian.evaluate(self.run.x)
        self.show_lagrangian()

    def finish(self) -> None:
        run, certificate, state = self.run, self.certificate, self.run.state[0]
        if state["status"] == TARGET_REACHED:
            state["abort"] = 1
        if state["status"] != CONVERGED:
            self.certify()
        for stream in self.streams:  # a trial leaves it elsewhere
            stream.evaluate(run.x)
        stationarity, state["strictness"] = self.residuals(), 1.0
        if stationarity <= run.tol:
            if state["status"] != CONVERGED and not self.is_confirmed():
                error = certificate.tighten(run.tol)
                stationarity, state["strictness"] = error, min(error / stationarity, 1.0 / EPS)
            state["gap"], state["distance"] = certificate.gap, certificate.distance
        run.publish(stationarity)
        state["gradient_scale"] = certificate.gradient_scale / state["strictness"]
