"""The size of the factor in a given order, found without storing it."""

from typing import Any

import numpy as np

from .._linalg import flat
from .graph import Graph, Pass, integers

Limits = tuple[float, float]  # on the entries and the flops


class Elimination(Pass):
    """The elimination tree and the column counts, by position in `order`. It stops at a limit."""

    is_scattered = False  # whether the order jumps about the graph

    def __init__(self, graph: Graph, order: Any, limits: Limits) -> None:
        self.starts, self.neighbours, self.sizes = graph
        self.order, self.position = order.astype(np.int32, copy=False), integers(len(order))
        self.widths, self.parent, self.below, self.visited = (
            integers(len(order)) for _ in range(4)
        )
        self.most_entries, self.most_flops = map(float, limits)
        self.cost = np.zeros(2)  # entries and flops

    def run(self) -> float:
        """1.0 if the factor is within the limits. A root has the parent 0."""
        starts, neighbours, position = flat(self.starts), flat(self.neighbours), flat(self.position)
        widths, parent, below = flat(self.widths), flat(self.parent), flat(self.below)
        order, visited, entries, flops = flat(self.order), flat(self.visited), 0.0, 0.0
        for i in range(len(self.order)):
            position[order[i]] = i
        for i in range(len(self.order)):
            widths[i] = height = self.sizes[order[i]]
            visited[i], length, work = i, 0, 0
            for p in range(starts[order[i]], starts[order[i] + 1]):
                j = position[neighbours[p]]
                while j < i and visited[j] != i:  # row i of L is a subtree
                    length += widths[j]
                    work += widths[j] * (2 * below[j] + height + widths[j] + 1)
                    below[j] += height
                    visited[j] = i
                    if not parent[j]:
                        parent[j] = i
                    j = parent[j]
            entries += height * (length + (height + 1) / 2)
            flops += height * (work + (height + 1) * (2 * height + 1) / 6)
            if entries > self.most_entries or flops > self.most_flops:
                return 0.0
        self.cost[0], self.cost[1] = entries, flops
        return 1.0
