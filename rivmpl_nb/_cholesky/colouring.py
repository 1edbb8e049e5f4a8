"""A restricted star colouring: few products that show every entry of a symmetric matrix.

An entry is read from the one of its two columns with the lower colour. So two columns of one colour
may share a row whose own colour is lower, and a dense row, which goes first, keeps none apart.
"""

import numpy as np

from .._linalg import flat
from .graph import Compression, Graph, Integers, Pass, integers

_WINDOW = 62  # colours that are handed out at a time, as the bits of an integer
_ALL = 2**_WINDOW - 1


class Colouring(Pass):
    """It is greedy. Nodes with many neighbours go first, and equals in the given order."""

    def __init__(self, graph: Graph, columns: Compression, order: Integers) -> None:
        degrees = np.minimum(np.diff(graph.starts), 2**15 - 1).astype(np.int16)  # for a radix sort
        self.queue = order.take(np.argsort(-degrees.take(order), kind="stable"))
        self.starts, self.neighbours, self.left = graph.starts, graph.neighbours, graph.sizes.copy()
        self.next_column, self.follower = columns.leaders[: len(order)].copy(), columns.follower
        # The colours that each node's rows hold, and those that must not meet in them.
        self.held, self.guarded = np.zeros((2, len(order)), dtype=np.int64)
        self.colours = integers(columns.n)

    def run(self) -> float:
        """The number of colours."""
        starts, neighbours, left = flat(self.starts), flat(self.neighbours), flat(self.left)
        queue, held, guarded = flat(self.queue), flat(self.held), flat(self.guarded)
        lowest, count, waiting = 0, 0, len(self.queue)
        while waiting:
            for node in range(len(self.queue)):
                held[node], guarded[node] = 0, _ALL if left[node] else 0
            kept = 0
            for k in range(waiting):
                queue[kept] = node = queue[k]
                taken, own, bit = held[node], 0, 0
                for p in range(starts[node], starts[node + 1] if taken != _ALL else 0):
                    taken |= held[neighbours[p]] & guarded[neighbours[p]]
                while left[node] and taken | own != _ALL:
                    if not taken >> bit & 1:
                        column, own = self.next_column[node], own | 1 << bit
                        self.colours[column] = lowest + bit
                        self.next_column[node] = self.follower[column]
                        left[node] -= 1
                    bit += 1
                held[node] |= own
                for p in range(starts[node], starts[node + 1] if own else 0):
                    held[neighbours[p]] |= own
                if left[node]:
                    kept += 1
                else:
                    guarded[node], count = (1 << bit) - 1, max(count, lowest + bit)
            lowest, waiting = lowest + _WINDOW, kept
        return float(count)
