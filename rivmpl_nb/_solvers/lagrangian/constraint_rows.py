"""The scale of each row of the constraints, and what the rows say about the units of x."""

import math

import numpy as np

from ..._linalg import Matrix
from .augmented_term import AugmentedTerm
from .kernels import Kernels
from .probes import Probes

_SWEEPS, _MOST_SPREADING = 3, 15
# What an entry that is zero adds to the reach of a row: this share of the largest that it has been,
# but at most that of a typical entry, and at least its square.
_FLOOR = 1e-3


class ConstraintRows:
    def __init__(self, kernels: Kernels, peaks: Matrix) -> None:
        self.kernels, self.x, self.parts = kernels, kernels.x, kernels.constraints
        self.peaks = peaks
        self.probes = Probes(self.x.shape) if self.parts else Probes((0,))
        # The natural sigma of each row, which makes it as stiff as the metric.
        self.units = [np.ones(part.image.shape) for part in self.parts]
        self.are_settled = False  # they were measured in a balanced metric
        self.way = 0.0  # how far x must move to meet them, in the metric, if they were orthogonal

    def measure(self, is_balanced: bool) -> float:
        """Set the units for the present metric. Returns the way."""
        if not self.parts:
            return 0.0
        squares = self._squared_rows(np.sqrt(self.kernels.metric.inverse))
        self.way = self._way(squares)
        if self.are_settled and not is_balanced:
            return self.way
        length = math.hypot(self.kernels.length(self.x), self.way) or 1.0
        for part, rows, units in zip(self.parts, squares, self.units, strict=True):
            rows = np.where(rows > 0.0, rows, (self._excess(part) / length) ** 2)  # if F' vanishes
            is_known = (rows > 0.0) & (rows < math.inf)
            found = np.where(is_known, 1.0 / rows, units)
            if self.are_settled and not part.is_linear and is_known.any():
                # A row whose gradient vanishes would grow ever stiffer, in a valley that is curved.
                found = np.minimum(found, units * np.median((found / units)[is_known]))
            units[:] = found
            state = part.state[0]
            state["unit"] = 1.0 if part.weights.size else units.flat[0]
            state["gain"] = 1.0 / state["unit"]
        self.are_settled |= is_balanced
        return self.way

    def balance(self, curvature: Matrix, slopes: Matrix) -> Matrix:
        """A metric, given the objective's own, which is zero where that is linear.

        Sinkhorn's method levels the columns of F'. No step depends on the units in which the
        problem was written.
        """
        x, is_curved = self.x, curvature > 0.0
        size = np.sum(slopes * np.abs(x) + curvature * x * x) or 1.0  # of the objective
        metric = self._spread(curvature, slopes**2 / size, size / x**2)
        for _ in range(_SWEEPS):
            squares = self._squared_rows(roots := metric**-0.5)
            columns = self._squared_columns(squares)
            if (is_tied := columns > 0.0).any():
                columns /= np.exp(np.mean(np.log(columns[is_tied] / metric[is_tied])))
            columns = np.where(is_tied, columns, metric)
            # Over the way that x has to go, a slope acts like this much curvature.
            way = self._way(squares)
            gain = np.sum(slopes * (np.abs(x) + roots * way / math.sqrt(x.size)))
            slope = gain / (np.sum(columns * x * x) + way**2) if gain else 0.0
            share = np.mean(curvature[is_curved] / metric[is_curved]) if is_curved.any() else 0.0
            metric = np.where(
                is_curved, curvature + slope * columns, (slope + share or 1.0) * columns
            )
        return _completed(metric)

    def _spread(self, *seeds: Matrix) -> Matrix:
        """Units pass along the rows from entries that have one. Each seed fills what is left."""
        metric, steps = np.zeros_like(self.x), 0
        for seed in seeds:
            found = np.where(seed < math.inf, seed, 0.0)
            while (is_new := (found > 0.0) & (metric == 0.0)).any():
                metric, steps = np.where(is_new, found, metric), steps + 1
                if metric.all() or steps > _MOST_SPREADING:
                    return _completed(metric)
                roots = np.where(metric > 0.0, metric**-0.5, 0.0)
                found = self._squared_columns(self._squared_rows(roots))
        return _completed(metric)

    def violation(self, length: float, with_slack: bool) -> float:
        """The largest of any row, relative to how far it moves when x changes by its own size.

        `with_slack` counts the distance from z, which a row with a multiplier must also reach.
        """
        misses = [np.abs(p.image - p.z if with_slack else self._excess(p)) for p in self.parts]
        if not any(miss.any() for miss in misses):
            return 0.0
        typical = length * np.sqrt(self.kernels.metric.inverse / self.x.size)
        floors = _FLOOR * np.clip(self.peaks, _FLOOR * typical, typical)
        is_flat = self.kernels.blocks.is_flat.reshape(floors.shape)
        if not is_flat.all():  # a manifold gives its entries a common size
            floors[~is_flat] = np.sqrt(np.mean(self.x[~is_flat] ** 2))
        largest, squares = 0.0, self._squared_rows(np.abs(self.x) + floors)
        for part, miss, rows in zip(self.parts, misses, squares, strict=True):
            reach = np.sqrt(rows) + np.abs(part.image)
            if not part.is_separable:
                miss, reach = (np.array([self.kernels.norm(a)]) for a in (miss, reach))
            largest = np.maximum(largest, (miss / reach).max(where=miss != 0.0, initial=0.0))
        return largest

    def _squared_rows(self, scales: Matrix) -> list[Matrix]:
        """Of each F', with its columns scaled. The rows of a set that is no box share one."""
        found = []
        for part in self.parts:

            def multiply(v: Matrix, part: AugmentedTerm = part) -> Matrix:
                self.kernels.twins(part.term.mapping).jvp(self.x, v, part.change)
                return part.change

            squares = self.probes.squared_rows(multiply, scales)
            found.append(squares if part.is_separable else np.full_like(squares, squares.mean()))
        return found

    def _squared_columns(self, squared_rows: list[Matrix]) -> Matrix:
        """Of all F' together, once their rows have length 1."""
        total, pulled = np.zeros((2, *self.x.shape))
        for part, rows in zip(self.parts, squared_rows, strict=True):

            def multiply(w: Matrix, part: AugmentedTerm = part) -> Matrix:
                self.kernels.twins(part.term.mapping).vjp(self.x, w, pulled)
                return pulled

            total += self.kernels.probes_for(part).squared_rows(
                multiply, np.where(rows > 0.0, rows**-0.5, 0.0)
            )
        return total

    def _excess(self, part: AugmentedTerm) -> Matrix:
        """F less its projection."""
        nearest = np.empty_like(part.image)
        self.kernels.twins(part.term.regularizer).prox(part.image, 1.0, nearest)
        return part.image - nearest

    def _way(self, squared_rows: list[Matrix]) -> float:
        ways = (
            self._excess(p) ** 2 / rows for p, rows in zip(self.parts, squared_rows, strict=True)
        )
        return math.sqrt(sum(way.sum(where=way < math.inf) for way in ways))


def _completed(metric: Matrix) -> Matrix:
    """An entry without a unit gets the typical one."""
    is_known = (metric > 0.0) & (metric < math.inf)
    typical = np.exp(np.mean(np.log(metric[is_known]))) if is_known.any() else 1.0
    return np.where(is_known, metric, typical)
