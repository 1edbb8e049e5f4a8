"""The left-looking supernodal factor, as L D L^T. `symbolic.py` describes its storage."""

import math

import numpy as np

from .._linalg import Matrix, flat
from .graph import integers
from .panels import STRIP, TINY, subtract_strip, update_column
from .protocol import Cholesky
from .symbolic import Structure

_SMALL_UPDATE = 100  # multiplications that take less time than the call of a matrix product


class SparseCholesky(Cholesky):
    def __init__(self, structure: Structure) -> None:
        self.n, self.count = n, count = len(structure.order), len(structure.heights)
        self.order, self.owner, self.colours = structure.order, structure.owner, structure.colours
        self.firsts, self.panel_starts = structure.firsts, structure.panel_starts
        self.rows, self.row_starts = structure.rows, structure.row_starts
        self.entry_starts, self.entry_ends = structure.entry_starts, structure.entry_ends
        self.sources, self.places = structure.sources, structure.places
        self.on_diagonal, self.off_diagonal = np.zeros(n), np.zeros(len(self.places))
        self.panels = np.zeros(self.panel_starts[-1])
        self.inverses = np.zeros(n)  # of the pivots, and 0 in a removed row
        # Each finished supernode waits in the list of the next that it updates, from row `reached`.
        self.head, self.link, self.reached = integers(count), integers(count), integers(count)
        self.local = integers(n)  # where each row is in the present panel
        strip = int(structure.heights.max()) * min(STRIP, n)
        self.x, self.update, self.scratch = np.zeros(n), np.zeros(strip), np.zeros(strip)

    def seed(self, out: Matrix, colour: float) -> None:
        indicator, colours, c = flat(out), flat(self.colours), int(colour)
        for i in range(self.n):
            indicator[i] = 1.0 if colours[i] == c else 0.0

    def read(self, product: Matrix, colour: float) -> None:
        shown, colours, sources, c = (
            flat(product),
            flat(self.colours),
            flat(self.sources),
            int(colour),
        )
        on_diagonal, off_diagonal = flat(self.on_diagonal), flat(self.off_diagonal)
        for i in range(self.n):
            on_diagonal[i] = shown[i] if colours[i] == c else on_diagonal[i]
        for p in range(self.entry_starts[c], self.entry_ends[c]):
            off_diagonal[p] = shown[sources[p]]

    def diagonal(self, out: Matrix) -> None:
        for i in range(self.n):
            flat(out)[i] = self.on_diagonal[i]

    def factor(self, shift: Matrix) -> float:
        panels, rows, local = flat(self.panels), flat(self.rows), flat(self.local)
        firsts, row_starts, head = flat(self.firsts), flat(self.row_starts), flat(self.head)
        shifted, inverses, start = flat(self.x), flat(self.inverses), 0
        has_removed = self._load(shift)
        for s in range(self.count):
            first, width = firsts[s], firsts[s + 1] - firsts[s]
            top, height = row_starts[s], row_starts[s + 1] - row_starts[s]
            for i in range(height):
                local[rows[top + i]] = i
                if has_removed and not inverses[rows[top + i]]:
                    for j in range(width):
                        panels[start + j * height + i] = 0.0
                    for k in range(i, height if i < width else 0):
                        panels[start + i * height + k] = 0.0
            for j in range(width):
                panels[start + j * height + j] = shifted[first + j]
            while head[s] >= 0:
                d, head[s] = head[s], flat(self.link)[head[s]]
                self._enlist(d, self._subtract(d, first + width, start, height))
            for j in range(width):
                if j:
                    update_column(self.panels, start, (height, width), j, self.scratch)
                diagonal = start + j * height + j
                if not TINY < panels[diagonal] < math.inf:
                    return 0.0
                inverse = 1 / panels[diagonal]
                inverses[first + j] *= inverse
                for i in range(diagonal + 1, diagonal + height - j):
                    value = panels[i] * inverse
                    panels[i] = 0.0 if abs(value) < TINY else value
            self._enlist(s, width)
            start += width * height
        return 1.0

    def _load(self, shift: Matrix) -> bool:
        """Puts the matrix into the panels and its diagonal into x. Tells if a row is removed."""
        panels, places, off_diagonal = flat(self.panels), flat(self.places), flat(self.off_diagonal)
        shifts, on_diagonal, order = flat(shift), flat(self.on_diagonal), flat(self.order)
        shifted, inverses, has_removed = flat(self.x), flat(self.inverses), False
        for p in range(len(self.panels)):
            panels[p] = 0.0
        for c in range(len(self.entry_starts)):
            for p in range(self.entry_starts[c], self.entry_ends[c]):
                panels[places[p]] = off_diagonal[p]
        for s in range(self.count):
            flat(self.head)[s] = -1
        for j in range(self.n):
            if shifts[order[j]] == math.inf:
                shifted[j], inverses[j], has_removed = 1.0, 0.0, True
            else:
                shifted[j], inverses[j] = on_diagonal[order[j]] + shifts[order[j]], 1.0
        return has_removed

    def _enlist(self, d: int, reached: int) -> None:
        row_starts, head = flat(self.row_starts), flat(self.head)
        if row_starts[d] + reached < row_starts[d + 1]:
            s = flat(self.owner)[flat(self.rows)[row_starts[d] + reached]]
            flat(self.reached)[d], flat(self.link)[d], head[s] = reached, head[s], d

    def _subtract(self, d: int, beyond: int, start: int, height: int) -> int:
        """Updates the present panel by d's rows up to `beyond`. Returns how far d has reached."""
        panels, rows, local = flat(self.panels), flat(self.rows), flat(self.local)
        top, end = flat(self.row_starts)[d], flat(self.row_starts)[d + 1]
        source, depth = flat(self.panel_starts)[d], flat(self.firsts)[d + 1] - flat(self.firsts)[d]
        low, stride, update = top + flat(self.reached)[d], end - top, flat(self.update)
        high = low + 1
        while high < end and rows[high] < beyond:
            high += 1
        if depth == 1 or depth * (high - low) * (end - low) < _SMALL_UPDATE:
            for k in range(depth):
                column = source + k * stride - top
                pivot = panels[column + top + k]
                for j in range(low, high):
                    target, factor = start + local[rows[j]] * height, pivot * panels[column + j]
                    for i in range(j, end):
                        panels[target + local[rows[i]]] -= factor * panels[column + i]
            return high - top
        for i in range(low, high, STRIP):
            sizes = columns, length, _ = min(high - i, STRIP), end - i, depth
            part, corner = (self.panels, source + i - top, stride), local[rows[i]]
            if local[rows[end - 1]] - corner == length - 1:  # no gaps, so it is done in place
                out = self.panels, start + corner * height + corner, height
                subtract_strip(sizes, part, source, 1.0, out, self.scratch)
                continue
            subtract_strip(sizes, part, source, 0.0, (self.update, 0, length), self.scratch)
            for j in range(columns):
                target = start + local[rows[i + j]] * height
                for k in range(j, length):
                    panels[target + local[rows[i + k]]] += update[j * length + k]
        return high - top

    def solve(self, r: Matrix, out: Matrix) -> None:
        panels, rows, inverses = flat(self.panels), flat(self.rows), flat(self.inverses)
        firsts, row_starts, order = flat(self.firsts), flat(self.row_starts), flat(self.order)
        x, gathered, column = flat(self.x), flat(self.update), 0
        for j in range(self.n):
            x[j] = flat(r)[order[j]] if inverses[j] else 0.0
        for s in range(self.count):
            first, width = firsts[s], firsts[s + 1] - firsts[s]
            top, height = row_starts[s], row_starts[s + 1] - row_starts[s]
            if width == 1:
                value = x[first]
                if not abs(value) < TINY:
                    for i in range(1, height):
                        x[rows[top + i]] -= value * panels[column + i]
                column += height
                continue
            for i in range(height):
                gathered[i] = x[rows[top + i]]
            for j in range(width):
                value = gathered[j]
                if not abs(value) < TINY:
                    for i in range(j + 1, height):
                        gathered[i] -= value * panels[column + i]
                column += height
            for i in range(height):
                x[rows[top + i]] = gathered[i]
        for s in range(self.count - 1, -1, -1):
            first, width = firsts[s], firsts[s + 1] - firsts[s]
            top, height = row_starts[s], row_starts[s + 1] - row_starts[s]
            if width == 1:
                value, column = x[first] * inverses[first], column - height
                for i in range(height - 1, 0, -1):
                    value -= panels[column + i] * x[rows[top + i]]
                flat(out)[order[first]] = x[first] = 0.0 if abs(value) < TINY else value
                continue
            for i in range(width, height):
                gathered[i] = x[rows[top + i]]
            for j in range(width - 1, -1, -1):
                value, column = x[first + j] * inverses[first + j], column - height
                for i in range(j + 1, height):
                    value -= panels[column + i] * gathered[i]
                value = 0.0 if abs(value) < TINY else value
                flat(out)[order[first + j]] = x[first + j] = gathered[j] = value
