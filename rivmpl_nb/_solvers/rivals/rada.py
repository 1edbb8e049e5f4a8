"""RADA, the Riemannian alternating descent ascent of Xu, Jiang, Liu and So (arXiv:2409.19588).

A round takes a few gradient steps in x, and then one proximal ascent step in the multipliers. That
is RiALM with a fixed number of steps, and with a penalty, their 1 / beta, that starts tiny. The
landscape is then smooth at first, and x is in a deep valley by the time the kinks appear.

Unlike in the authors' code, a start near a solution skips that phase, the multipliers get no
Tikhonov term, and Newton's method finishes. A level is a penalty over its term's natural size.
"""

import math

from ..._linalg import combine, distance, dot, fill, norm
from ..model.certificate import Certificate
from ..model.run import HANDED_OVER, NUMERICAL_FAILURE, RUNNING, Run
from ..model.scales import ratio
from ..options import Options
from .rialm import RiALM

_STEPS = 10  # in a round. Half as many end in clearly worse minima, and twice as many in no better.
# The level rises with the authors' power of the round's number, but by at least a fixed factor.
# The deepest minimum tends to be the first that can hold x, so a faster rise ends higher.
_COLDEST, _POWER, _LEAST_GROWTH, _LAST_LEVEL = 1e-4, 1.5, 1.005, 30.0
# A start is near a solution if so many rounds at the last level move it by less than this share.
_PROBE_ROUNDS, _NEAR = 10, 0.1
# Of the terms' variation: a rise of the objective which shows that x needs the terms to hold it.
_ESCAPE = 10.0
_MEASURE_EVERY = 10  # rounds
_ROUNDS_AFTER_FAILURE = 100  # of Newton's method


class RADA(RiALM):
    """`penalty` is the level."""

    def __init__(self, run: Run, certificate: Certificate, is_cold: bool) -> None:
        super().__init__(run, certificate, Options())
        self.origin, self.may_be_far = run.x.copy(), is_cold
        self.rounds, self.steady_rounds = 0, _PROBE_ROUNDS  # before the level rises
        self.first_fun, self.ceiling = math.nan, math.inf  # of the objective

    def start(self) -> None:
        self.prepare(_LAST_LEVEL)
        self.take_units()
        self.ascend()
        self.step_size = self.safe_step_size()
        self.first_fun = self.model.fun
        self.ceiling = self.model.fun + _ESCAPE * self.scales.force * self.scales.unit_length()
        self.accept(self.stationarity)

    def iterate(self) -> None:
        run, model, steps = self.run, self.model, self.descend()
        run.n_subproblems += 1
        if math.isnan(self.stationarity) or not math.isfinite(model.fun):
            run.stop(NUMERICAL_FAILURE)
        elif model.fun > self.ceiling or self.has_slipped():
            self.penalty *= 10.0
            self.may_be_far &= model.fun <= self.ceiling
            self.evaluate(run.x)
            self.stationarity = self.certificate.stationarity()
        elif steps > 0:
            run.accept(model.point, model.fun, self.stationarity)
        if run.state[0]["status"] != RUNNING or run.aborted():
            return
        self.schedule()
        is_late = self.penalty > _LAST_LEVEL and self.steady_rounds == 0
        if is_late or self.stationarity <= run.tol:
            run.stop(HANDED_OVER)
        else:
            self.ascend()

    def has_slipped(self) -> bool:
        """Whether the probe left the start uphill, which only shows that the level is too low."""
        is_uphill = self.may_be_far and self.model.fun > self.first_fun
        return is_uphill and distance(self.model.point, self.origin) > _NEAR * self.scales.length

    def schedule(self) -> None:
        """Choose the level of the next round."""
        self.rounds += 1
        if self.rounds % _MEASURE_EVERY == 0 or self.scales.are_outgrown():
            self.scales.measure()
            self.take_units()
        if self.may_be_far and distance(self.model.point, self.origin) > _NEAR * self.scales.length:
            self.start_cold()
        elif self.steady_rounds > 0:
            self.steady_rounds -= 1
        else:
            self.may_be_far = False
            self.penalty *= max(_LEAST_GROWTH, (1.0 + 1.0 / self.rounds) ** _POWER)

    def start_cold(self) -> None:
        """Each multiplier begins as a subgradient where all entries of F are equal and positive.

        For l1 that is the authors' weight everywhere. From zero, the multipliers would first
        build up along the start's own F, and tie x to its signs.
        """
        self.may_be_far, self.rounds, self.steady_rounds = False, 0, 0
        self.penalty, self.stationarity = _COLDEST, math.inf
        for term in self.model.terms:
            fill(0.0, term.xi)
            beta = term.scales.largest_beta()
            if beta > 0.0:
                fill(term.scales.size / math.sqrt(term.z.size), term.z)
                term.witness_near(term.z, term.xi, beta + 2.0 * term.weak_convexity)

    def take_units(self) -> None:
        for split in self.splits:
            scales = split.term.scales
            unit = ratio(scales.variation, scales.size**2)
            is_usable = 0.0 < unit < math.inf
            split.unit = unit if is_usable else self.scales.typical_curvature() / scales.gain

    def ascend(self) -> None:
        self.hold_multipliers()
        self.set_penalties()
        self.evaluate_terms()
        self.stationarity = self.certificate.stationarity()

    def descend(self) -> int:
        """Barzilai-Borwein steps that stay below the round's first value. Returns their number."""
        run, model, gradient = self.run, self.model, self.certificate.residual
        reference, move, change = self.value, self.last_point, self.last_gradient
        for steps in range(_STEPS):
            if self.stationarity <= run.tol or model.fun <= run.target or not norm(gradient) > 0.0:
                return steps
            self.step_size = min(self.step_size, self.scales.unit_length() / norm(gradient))
            if not self.search(reference):
                self.step_size = self.safe_step_size()
                return steps
            self.stationarity = self.certificate.stationarity()
            run.n_inner += 1
            combine(1.0, model.point, -1.0, move, move)
            combine(1.0, gradient, -1.0, change, change)
            product = abs(dot(move, change))
            if product > 0.0:
                short, long = product / dot(change, change), dot(move, move) / product
                self.step_size = short if run.n_inner % 2 else long
        return _STEPS

    def resume(self) -> None:
        self.may_be_far, self.steady_rounds = False, _ROUNDS_AFTER_FAILURE
        self.model.linearize(self.run.x)
        self.ascend()
