"""The left-looking supernodal factor. `symbolic.py` describes its storage."""

import math

import numpy as np

from .._linalg import Matrix
from .graph import integers, offsets
from .panels import TINY, factor_panel, multiply_rows
from .protocol import Cholesky
from .symbolic import Structure

_SMALL_UPDATE = 100  # multiplications that take less time than the call of a matrix product
_UPDATE_COLUMNS = 128  # at a time, which bounds the scratch and the work above the diagonal


class SparseCholesky(Cholesky):
    def __init__(self, structure: Structure) -> None:
        self.n, self.count = n, count = len(structure.order), len(structure.heights)
        self.order, self.rows = structure.order.astype(np.uint32), structure.rows
        self.firsts, self.row_starts = structure.firsts, structure.row_starts
        self.panel_starts, self.entry_starts = structure.panel_starts, structure.entry_starts
        self.sources, self.places = structure.sources, structure.places
        colours = structure.colours.astype(np.min_scalar_type(len(self.entry_starts)))
        self.seeds = self.order[np.argsort(colours, kind="stable")]
        self.seed_starts = offsets(np.bincount(colours))
        self.owner = np.repeat(np.arange(count), np.diff(self.firsts))
        self.on_diagonal, self.off_diagonal = np.zeros(n), np.zeros(len(self.places))
        self.panels = np.zeros(self.panel_starts[-1])
        self.inverses = np.zeros(n)  # of L's diagonal, and 0 in a removed row
        # Each finished supernode waits in the list of the next that it updates, from row `reached`.
        self.head, self.link, self.reached = integers(count), integers(count), integers(count)
        self.local = np.zeros(n, dtype=np.uint32)  # where each row is in the present panel
        tallest = structure.heights.max()
        self.x, self.update = np.zeros(n), np.zeros(tallest * min(tallest, _UPDATE_COLUMNS))

    def seed(self, out: Matrix, colour: float) -> None:
        indicator = out.ravel()
        for i in range(self.n):
            indicator[i] = 0.0
        for p in range(self.seed_starts[int(colour)], self.seed_starts[int(colour) + 1]):
            indicator[self.seeds[p]] = 1.0

    def read(self, product: Matrix, colour: float) -> None:
        shown, c = product.ravel(), int(colour)
        for p in range(self.seed_starts[c], self.seed_starts[c + 1]):
            self.on_diagonal[self.seeds[p]] = shown[self.seeds[p]]
        for p in range(self.entry_starts[c], self.entry_starts[c + 1]):
            self.off_diagonal[p] = shown[self.sources[p]]

    def diagonal(self, out: Matrix) -> None:
        entries = out.ravel()
        for i in range(self.n):
            entries[i] = self.on_diagonal[i]

    def factor(self, shift: Matrix) -> float:
        panels, rows, shifts, removed = self.panels, self.rows, shift.ravel(), 0
        for p in range(len(panels)):
            panels[p] = 0.0
        for p in range(len(self.places)):
            panels[self.places[p]] = self.off_diagonal[p]
        for s in range(self.count):
            self.head[s] = -1
        for i in range(self.n):
            removed += shifts[i] == math.inf
        for s in range(self.count):
            first, width = self.firsts[s], self.firsts[s + 1] - self.firsts[s]
            top, height = self.row_starts[s], self.row_starts[s + 1] - self.row_starts[s]
            start = self.panel_starts[s]
            for i in range(height):
                self.local[rows[top + i]] = i
            for j in range(width):
                column = self.order[first + j]
                panels[start + j * height + j] = self.on_diagonal[column] + shifts[column]
            for i in range(height if removed else 0):
                if shifts[self.order[rows[top + i]]] == math.inf:
                    for j in range(width):
                        panels[start + j * height + i] = 0.0
                    for k in range(i, height if i < width else 0):
                        panels[start + i * height + k] = 1.0 if k == i else 0.0
            while self.head[s] >= 0:
                d = self.head[s]
                self.head[s] = self.link[d]
                self._enlist(d, self._subtract(d, s))
            if not factor_panel(panels, start, height, width):
                return 0.0
            for j in range(width):
                is_removed = shifts[self.order[first + j]] == math.inf
                self.inverses[first + j] = 0.0 if is_removed else 1 / panels[start + j * height + j]
            self._enlist(s, top + width)
        return 1.0

    def _enlist(self, d: int, reached: int) -> None:
        if reached < self.row_starts[d + 1]:
            s = self.owner[self.rows[reached]]
            self.reached[d], self.link[d], self.head[s] = reached, self.head[s], d

    def _subtract(self, d: int, s: int) -> int:
        """Updates panel s by its descendant d. Returns where d's rows beyond s begin."""
        panels, rows, local, update = self.panels, self.rows, self.local, self.update
        low, end, depth = (
            self.reached[d],
            self.row_starts[d + 1],
            self.firsts[d + 1] - self.firsts[d],
        )
        source, stride = self.panel_starts[d] - self.row_starts[d], end - self.row_starts[d]
        height, high = self.row_starts[s + 1] - self.row_starts[s], low + 1
        while high < end and rows[high] < self.firsts[s + 1]:
            high += 1
        if depth == 1 or depth * (high - low) * (end - low) < _SMALL_UPDATE:
            for j in range(low, high):
                target = self.panel_starts[s] + local[rows[j]] * height
                for k in range(depth):
                    column = source + k * stride
                    factor = panels[column + j]
                    for i in range(j, end):
                        panels[target + local[rows[i]]] -= factor * panels[column + i]
            return high
        while low < high:
            columns, length = min(high - low, _UPDATE_COLUMNS), end - low
            multiply_rows(panels, source + low, stride, (columns, length, depth), update)
            for j in range(columns):
                target = self.panel_starts[s] + local[rows[low + j]] * height
                for i in range(j, length):
                    panels[target + local[rows[low + i]]] -= update[j * length + i]
            low += columns
        return high

    def solve(self, r: Matrix, out: Matrix) -> None:
        panels, rows, inverses, x = self.panels, self.rows, self.inverses, self.x
        given, solution = r.ravel(), out.ravel()
        for j in range(self.n):
            x[j] = given[self.order[j]] if inverses[j] else 0.0
        for s in range(self.count):
            top, end = self.row_starts[s], self.row_starts[s + 1]
            column, diagonal = self.panel_starts[s] - top, top
            for j in range(self.firsts[s], self.firsts[s + 1]):
                value = x[j] * inverses[j]
                x[j] = value = 0.0 if abs(value) < TINY else value
                diagonal += 1
                for i in range(diagonal, end):
                    x[rows[i]] -= value * panels[column + i]
                column += end - top
        for s in range(self.count - 1, -1, -1):
            top, end = self.row_starts[s], self.row_starts[s + 1]
            column = self.panel_starts[s + 1] - top
            for j in range(self.firsts[s + 1] - 1, self.firsts[s] - 1, -1):
                value, column = x[j], column - (end - top)
                for i in range(top + j - self.firsts[s] + 1, end):
                    value -= panels[column + i] * x[rows[i]]
                value *= inverses[j]
                solution[self.order[j]] = x[j] = 0.0 if abs(value) < TINY else value
