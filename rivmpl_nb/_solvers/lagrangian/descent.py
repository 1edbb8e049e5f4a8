"""Steps that lower the Lagrangian: semismooth Newton, and L-BFGS while the kinks still change."""

from ..._compile import Compiled
from ..._linalg import EPS, dot, scale
from ..cost import Cost
from ..model.quasi_newton import QuasiNewton
from ..model.run import Run
from .hessian import Hessian
from .line_search import LineSearch
from .newton_system import NewtonSystem
from .noise import Noise

# The ridge is the damping times the gradient over the length of x. Full steps lower the damping
# and short ones raise it. With too little, x slides along flat directions until a kink stops it.
_LEAST_DAMPING, _MOST_DAMPING, _DAMPING_STEP, FULL_STEP = 1e-3, 1e6, 4.0, 0.7
# How far CG lowers the residual, and how far after a full step. New kinks undo an exact solve.
_FORCING, _CLOSER_FORCING = 0.3, 0.09
_FIRST_CG_LIMIT, MOST_CG = 100, 20_000  # the limit doubles while such steps are taken whole
_RESOLUTION = 1e-2  # of the length of x: how far rounding errors in the gradient may move it
# The share of its slope at which a line search ends. Newton's must land inside the first kink.
_NEWTON_FLAT, _QUASI_NEWTON_FLAT = 0.25, 0.9
# Where every term has a caution, that follows the steps as the damping does, and keeps it low.
_LEAST_CAUTION, _CAUTIOUS_DAMPING = 1e-3, 1.0
CUT_STEP = 0.5  # a shorter Newton step was cut, by a kink or by errors of the Hessian
_BLURRING, _MOST_BLUR = 5.0, 1e-7  # the ridge's factor and limit after the second kind
_PROP = 10.0  # over the level of sigma


class Descent(Compiled):
    def __init__(self, hessian: Hessian, run: Run, cost: Cost, pairs: QuasiNewton) -> None:
        self.hessian, self.lagrangian, self.metric = hessian, hessian.lagrangian, hessian.metric
        self.system, self.line_search = NewtonSystem(hessian, run, cost), LineSearch(hessian, run)
        self.noise, self.pairs, self.scales = Noise(hessian), pairs, hessian.scales
        self.damping, self.caution, self.cg_limit = 1.0, 0.0, 0
        splits = self.lagrangian.splits
        self.is_cautious = len(splits) > 0 and all(split.weight > 0.0 for split in splits)
        self.most_damping = _CAUTIOUS_DAMPING if self.is_cautious else _MOST_DAMPING
        self.decrement, self.sags = 0.0, False  # from `find_newton_step`
        # A symmetry also turns the multipliers of kinks, which `add_sag` cannot see. A ridge of
        # that size then props the Lagrangian up, and leaves any real saddle concave.
        self.props_sag = False
        self.blur = 0.0  # a ridge that outweighs the errors of the Hessian
        self.t, self.move = 1.0, 0.0  # of the last step: its size, and its length relative to x

    def restart(self) -> None:
        self.props_sag, self.caution, self.blur = False, 0.0, 0.0
        self.metric.reset(self.scales.typical_curvature())
        self.pairs.forget()
        self.system.restart()
        self.damping, self.cg_limit, self.t, self.move = 1e-2, _FIRST_CG_LIMIT, 1.0, 0.0
        self.noise.value = 0.0

    def calibrate(self) -> None:
        self.hessian.linearize()
        self.hessian.calibrate(self.system.search, self.system.product, self.system.residual)

    def measure_noise(self) -> None:
        self.noise.measure(self.system.search, self.system.product, self.system.residual)

    def force(self) -> float:
        return self.metric.force(self.lagrangian.gradient)

    def find_loose_step(self, follows_full_step: bool, mends_sag: bool) -> None:
        system, before = self.system, self.system.run.n_cg
        goal = self.force() * (_CLOSER_FORCING if follows_full_step else _FORCING)
        system.goal, system.wish, system.deadline = goal, goal, 0.0
        self.find_newton_step(_RESOLUTION, self.cg_limit, mends_sag)
        if system.run.n_cg - before >= self.cg_limit and self.t > FULL_STEP:
            self.cg_limit = min(2 * self.cg_limit, MOST_CG)

    def find_newton_step(self, resolution: float, limit: int, mends_sag: bool) -> None:
        """To the system's present orders."""
        system, force = self.system, self.force()
        for split in self.lagrangian.splits:
            split.caution.set_common(self.caution)
        self.hessian.linearize()
        self.sags, prop = False, 0.0
        for split in self.lagrangian.splits:
            if mends_sag:
                split.observe_sag()
            self.sags |= split.sags
            if split.sags and self.props_sag:
                weight = max(split.term.scales.gain * split.unit / self.metric.typical, 1.0)
                prop += _PROP * weight * split.unit / split.sigma
        system.floor = self.noise.floor()
        ridge = self.damping * force + self.noise.least_gradient() / resolution
        system.ridge = ridge / max(self.hessian.length, force) + prop + self.blur
        system.solve(limit)
        self.decrement = -dot(self.lagrangian.gradient, system.step)

    def ridge_force(self) -> float:
        """The part of the gradient that the ridge took, and the step did not answer."""
        return self.system.ridge * self.metric.length(self.system.step)

    def take_newton_step(self) -> None:
        step, stretches = self.system.step, self.system.is_concave or not self.sags
        for split in self.lagrangian.splits:
            split.foresee(self.lagrangian.point, step)
        self.t = t = self.line_search.search(step, _NEWTON_FLAT, self.noise.value, stretches)
        self.move = t * self.metric.length(self.system.step) / self.hessian.length
        is_spoilt = t < CUT_STEP and self.hessian.is_precise and self.hessian.is_curved()
        self.blur = self.next_blur() if is_spoilt else 0.0
        factor = 1.0 / _DAMPING_STEP if t > FULL_STEP else min(0.5 / max(t, EPS), _DAMPING_STEP)
        self.damping = min(max(self.damping * factor, _LEAST_DAMPING), self.most_damping)
        if t > FULL_STEP:
            self.caution *= factor if self.caution > _LEAST_CAUTION else 0.0
        else:
            self.caution = min(max(self.caution * factor, _LEAST_CAUTION), 1.0)

    def next_blur(self) -> float:
        """Along a symmetry, errors of the differences pass for curvature, and spoil the step.

        It lasts for one step. A ridge that stayed would hide the flattest directions from a trial.
        """
        blur = self.hessian.rounding()
        if self.t == 0.0 and self.system.is_concave:
            blur = max(blur, _BLURRING * self.system.ridge)
        return min(blur, _MOST_BLUR)

    def take_quasi_newton_step(self) -> None:
        lagrangian, pairs, step = self.lagrangian, self.pairs, self.system.step
        pairs.observe(lagrangian.point, lagrangian.gradient)
        if pairs.size() > 0:
            pairs.direction(self.system.search, 0.0)
            lagrangian.manifold.project(lagrangian.point, self.system.search, step)
        if pairs.size() == 0 or not dot(step, lagrangian.gradient) < 0.0:
            scale(-1.0 / self.metric.typical, lagrangian.gradient, step)
        noise = self.scales.rounding() + 4.0 * EPS * abs(lagrangian.value)
        self.t = self.line_search.search(step, _QUASI_NEWTON_FLAT, noise, True)
