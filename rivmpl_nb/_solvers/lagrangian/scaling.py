"""The unit of each entry of x and of each term, from derivatives at x alone.

Ruiz's method equilibrates the rows of the objective's Hessian, in which every term holds with its
natural sigma. Row norms come from a few products with random vectors, so it costs the same for any
structure. `constraint_rows.py` then adds what the constraints say.
"""

import math
from typing import Any

import numpy as np

from ..._linalg import EPS, Matrix
from .augmented_term import WEIGHT_RATIO, AugmentedTerm
from .constraint_rows import ConstraintRows
from .kernels import Kernels
from .probes import Probes

_SWEEPS = 12
# A row's norm is noisy, so an entry keeps the common unit until it differs by this factor.
_EVEN = 4.0
_RANGE = 1e80  # of the metric
# Of the largest that x has been: its size if it tends to zero. With much less, rounding keeps a
# solution at zero from being confirmed. With much more, a small solution passes for zero.
_LEAST_SIZE, _SETTLED = 1e-6, 1e-2
_NO_CHANGE = 1e-8  # what is left of a vector that has cancelled to rounding errors, at most


class Scaling:
    def __init__(self, kernels: Kernels) -> None:
        self.kernels, self.metric, self.x = kernels, kernels.metric, kernels.x
        self.probes, self.peaks = Probes(self.x.shape), np.abs(kernels.monitor.start)  # of each |x|
        self.rows = ConstraintRows(kernels, self.peaks)
        self.typical: Any = 1.0  # the geometric mean of the metric
        self.of_objective: Matrix | None = None  # the metric without the constraints
        self.has_final_units = False  # the Hessian is the same everywhere, and its units are even
        self.least_length = self.least_norm = self.peak_objective = 0.0

    def move(self, k: int) -> Matrix:
        """A random move in which every entry is about 1 long in the metric."""
        constant = self.metric.constant[0]
        return self.probes.random(k) * (
            constant**-0.5 if constant else np.sqrt(self.metric.inverse)
        )

    def length(self) -> float:
        """Of x, in the metric."""
        return max(self.kernels.length(self.x), self.least_length)

    def norm(self) -> float:
        return max(self.kernels.norm(self.x), self.least_norm)

    def forgets_start(self, move: Matrix, fall: float) -> bool:
        """If x counted as zero, but a last move shows it to have settled at a size of its own.

        Nor is it zero if a move that small would change the objective by more than it has fallen.
        """
        length = self.kernels.length(self.x)
        is_small = _LEAST_SIZE * self.least_length < length < self.least_length
        is_settled = is_small and self.kernels.length(move) < _SETTLED * length
        is_stale = 0.0 < length < self.least_length and self.least_length**2 > fall > 0.0
        if is_settled or is_stale:
            self.peaks[:], self.least_length, self.least_norm = np.abs(self.x), 0.0, 0.0
        return is_settled or is_stale

    def violation(self, with_slack: bool = False) -> float:
        return self.rows.violation(self.length(), with_slack) if self.kernels.constraints else 0.0

    @property
    def unevenness(self) -> float:
        return 1.0 if self.metric.constant[0] else self.metric.diagonal.max() / self.typical

    def assume_even(self) -> None:
        """One unit for all entries, from the model's scales."""
        monitor, self.has_final_units = self.kernels.monitor, False
        force = monitor.smooth_force + monitor.term_force
        force += self.kernels.norm(monitor.model.smooth_gradient)
        typical = force / (self.kernels.norm(monitor.model.point) or 1.0)
        self._set(typical if 0.0 < typical < math.inf else 1.0)
        self._measure_terms()

    def equilibrate(self) -> None:
        kernels = self.kernels
        kernels.hessian.linearize(0.0)
        if self.has_final_units:
            return self._measure_terms()
        if self.of_objective is not None:
            self._set(self.of_objective)
        for _ in range(_SWEEPS):
            self._measure_terms()
            norms = self._row_norms()
            if self._rescale(norms if kernels.constraints else self._or_slopes(norms)):
                break
        if kernels.constraints:
            self.of_objective = self.metric.diagonal.copy()
            balanced = self.rows.balance(self.of_objective * (norms > 0.0), self.slopes())
            self._set(self._per_block(balanced, ~kernels.blocks.is_flat))
        self._measure_terms(is_balanced=True)
        is_fixed = kernels.hessian_source.smooth.is_quadratic and not kernels.terms
        self.has_final_units = is_fixed and self.unevenness <= _EVEN
        if (length := self.length()) > 0.0:
            sizes = length * np.sqrt(self.metric.inverse / self.x.size)
            kernels.difference_steps.least_sizes[:] = sizes
            kernels.monitor.certificate.floor[0] = kernels.norm(sizes * self.metric.diagonal)

    def _set(self, diagonal: Matrix | float) -> None:
        self.typical = diagonal
        if np.ndim(diagonal):
            diagonal = np.maximum(diagonal, np.max(diagonal) / _RANGE)
            self.typical = np.exp(np.mean(np.log(diagonal)))
        self.metric.set(diagonal)

    def _per_block(self, diagonal: Matrix, is_tied: np.ndarray) -> Matrix:
        """With one unit for each block of the manifold among these entries."""
        if not is_tied.any():
            return diagonal
        blocks = self.kernels.blocks
        means = np.exp(np.bincount(blocks.labels, np.log(diagonal).ravel()) / blocks.sizes)
        return np.where(is_tied, means[blocks.labels], diagonal.ravel()).reshape(diagonal.shape)

    def _row_norms(self) -> Matrix:
        """Of the Hessian, scaled by the metric from both sides."""

        def multiply(v: Matrix) -> Matrix:
            self.kernels.hessian.multiply_smoothed(v, product)
            return product

        product, roots = np.empty_like(self.x), np.sqrt(self.metric.inverse)
        return np.sqrt(self.probes.squared_rows(multiply, roots)) * roots

    def slopes(self) -> Matrix:
        """The size of the objective's gradient, with that of terms on x away from their kinks."""
        slopes = np.abs(self.kernels.monitor.model.smooth_gradient)
        for part in self.kernels.terms:
            if part.term.is_identity and not part.term.is_constraint:
                state = part.state[0]
                slopes = slopes + state["unit"] * state["size"] / math.sqrt(self.x.size)
        return slopes

    def _or_slopes(self, norms: Matrix) -> Matrix:
        """Where the objective is linear in an entry, its slope gives the unit."""
        if norms.all():
            return norms
        slopes = np.abs(self.kernels.lagrangian.pull) * np.sqrt(self.metric.inverse * self.x.size)
        return np.where(norms > 0.0, norms, slopes / self.length())

    def _rescale(self, norms: Matrix) -> bool:
        """Returns whether the rows were level already."""
        is_known = (norms > 0.0) & (norms < math.inf)
        # The tangent basis of a small block must stay orthogonal.
        logs = np.log(
            self._per_block(np.where(is_known, norms, 1.0), self.kernels.blocks.is_in_small)
        )
        common = logs.sum() / max(is_known.sum(), 1)
        logs = (logs - common) * is_known
        noise = math.log(_EVEN) * (not self.probes.are_exact)
        logs -= np.clip(logs, -noise, noise)
        if not 0.0 < self.typical * np.exp(common) < math.inf:
            return True
        widest = np.abs(logs).max()
        if widest == 0.0 and self.metric.constant[0]:
            self._set(self.typical * np.exp(common))
        else:
            self._set(self.metric.diagonal * np.exp(common + logs))
        return widest < (noise or 0.3)

    def _measure_terms(self, is_balanced: bool = False) -> None:
        kernels, x = self.kernels, self.x
        np.maximum(self.peaks, np.abs(x), out=self.peaks)
        self.least_length = _LEAST_SIZE * kernels.length(self.peaks)
        self.least_norm = _LEAST_SIZE * kernels.norm(self.peaks)
        if not kernels.terms:
            return
        length = math.hypot(self.length(), self.rows.measure(is_balanced))
        length = np.float64(length or kernels.force(kernels.monitor.model.smooth_gradient) or 1.0)
        move, tangent = self.move(0), np.empty_like(x)
        kernels.twins(kernels.hessian.manifold).project(x, move, tangent)
        tangent *= length / max(kernels.length(tangent), _NO_CHANGE * kernels.length(move))
        for part in kernels.terms:
            self._measure_term(part, tangent, length)

    def _measure_term(self, part: AugmentedTerm, move: Matrix, length: float) -> None:
        """From a tangent move as long as x."""
        kernels, state, image, change = self.kernels, part.state[0], part.image, part.change
        mapping, moved, is_tangent = kernels.twins(part.term.mapping), part.term.scratch, True
        mapping.jvp(self.x, move, change)
        if not kernels.blocks.is_flat.all():  # F may be constant on the manifold
            mapping.jvp(self.x, self.move(0) * (length / math.sqrt(move.size)), moved)
            if not (is_tangent := kernels.norm(change) > _NO_CHANGE * kernels.norm(moved)):
                change[:] = moved
        if part.term.is_identity:
            gain, state["size"] = 1.0 / self.typical, max(self.norm(), kernels.norm(change))
        else:
            mapping.vjp(self.x, change, pulled := np.empty_like(move))
            if is_tangent:
                kernels.twins(kernels.hessian.manifold).project(self.x, pulled.copy(), pulled)
            size, gain = kernels.norm(image), (kernels.force(pulled) / kernels.norm(change)) ** 2
            gain = gain if gain > EPS * (size / length) ** 2 else (size / length) ** 2 or 1.0
            state["size"] = max(size, np.sqrt(gain) * length)
        if part.term.is_constraint:
            return
        theta = kernels.twins(part.term.regularizer).value
        here = theta(image)
        variation = max(
            abs(theta(go(image, change, out=moved)) - here) for go in (np.add, np.subtract)
        )
        if part.weights.size:
            self._weigh_like_metric(part)
        unit = (variation or abs(here)) / (
            length**2 * gain if state["is_weighted"] else state["size"] ** 2
        )
        state["unit"], state["gain"] = unit if 0.0 < unit < math.inf else 1.0 / gain, gain

    def _weigh_like_metric(self, part: AugmentedTerm) -> None:
        state = part.state[0]
        if self.metric.constant[0]:
            state["is_weighted"] = state["lowest"] = state["highest"] = 0
            return
        exponents = np.rint(np.log(self.metric.diagonal / self.typical) / math.log(WEIGHT_RATIO))
        state["lowest"], state["highest"] = exponents.min(), exponents.max()
        state["is_weighted"], part.weights[:] = exponents.any(), WEIGHT_RATIO**exponents
