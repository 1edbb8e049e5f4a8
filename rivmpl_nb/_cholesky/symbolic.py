"""The supernodes of the factor, their rows, and the place in them of each entry of the matrix.

A supernode is a run of columns of L with the same rows. It is stored as a panel: column after
column, each with all the rows, of which the supernode's own come first.
"""

import numpy as np

from .._linalg import Indices
from .graph import Graph, Pass, integers, offsets
from .ordering import Elimination

_PADDING = 0.1  # the share of a supernode that may be zeros, for the sake of wider panels


class Supernodes(Pass):
    """Merges nodes into their parents, and numbers the columns supernode by supernode."""

    def __init__(self, graph: Graph, tree: Elimination) -> None:
        count, n = len(tree.order), len(graph.node_of)
        self.nodes, self.parent, self.below = tree.order, tree.parent, tree.below
        self.sizes, self.node_of = graph.sizes, graph.node_of
        self.widths, self.zeros, self.top = tree.widths.copy(), integers(count), integers(count)
        self.cursor = integers(count)
        self.supernode_of, self.first_of = integers(count), integers(count)  # each node
        self.firsts, self.heights, self.above = (integers(count + 1) for _ in range(3))
        self.order = integers(n)  # the matrix's column for each of L's

    def run(self) -> float:
        """The number of supernodes."""
        parent, below, widths, zeros = self.parent, self.below, self.widths, self.zeros
        top, cursor, nodes, count = self.top, self.cursor, self.nodes, 0
        for j in range(len(nodes)):
            i, top[j] = parent[j], j
            if i >= 0:
                width = widths[i] + widths[j]
                padding = zeros[i] + zeros[j] + widths[j] * (widths[i] + below[i] - below[j])
                if padding <= _PADDING * width * (below[i] + width / 2) and width + below[i] > 3:
                    widths[i], zeros[i], top[j] = width, padding, i
                    continue
            self.supernode_of[nodes[j]], self.heights[count] = count, widths[j] + below[j]
            self.firsts[count + 1] = cursor[count] = self.firsts[count] + widths[j]
            count += 1
        for j in range(len(nodes) - 1, -1, -1):
            node, s = nodes[j], self.supernode_of[nodes[top[j]]]
            if top[j] == j and parent[j] >= 0:
                self.above[s] = self.supernode_of[nodes[parent[j]]]
            cursor[s] -= self.sizes[node]
            self.supernode_of[node], self.first_of[node] = s, cursor[s]
        for node in range(len(nodes)):
            cursor[node] = self.first_of[node]
        for column in range(len(self.order)):
            self.order[cursor[self.node_of[column]]] = column
            cursor[self.node_of[column]] += 1
        return float(count)


class Structure(Pass):
    """Lists the rows of the panels, and for each colour the entries that its product shows."""

    def __init__(self, graph: Graph, tree: Elimination, colours: Indices, entries: int) -> None:
        merged, n = Supernodes(graph, tree).done(), len(colours)
        count = int(merged.result)
        self.starts, self.neighbours, self.sizes, self.node_of = graph
        self.supernode_of, self.first_of = merged.supernode_of, merged.first_of
        self.order, self.above, self.firsts = merged.order, merged.above, merged.firsts[: count + 1]
        self.heights = heights = merged.heights[:count]
        self.row_starts, self.panel_starts = (
            offsets(heights),
            offsets(heights * np.diff(self.firsts)),
        )
        self.rows = np.zeros(self.row_starts[-1], dtype=np.uint32)
        self.filled, self.visited = integers(count), integers(count) - 1
        nodes = self.node_of[self.order]
        self.colours = colours[(offsets(self.sizes)[:-1] - self.first_of)[nodes] + np.arange(n)]
        self.entry_starts = integers(colours.max() + 3)
        self.sources, self.places = np.zeros(entries - n, dtype=np.uint32), integers(entries - n)

    def run(self) -> float:
        for is_placing in range(2):  # a counting sort by colour
            first = 0
            while first < len(self.order):
                node = self.node_of[self.order[first]]
                for p in range(self.starts[node] - 1, self.starts[node + 1]):
                    other = node if p < self.starts[node] else self.neighbours[p]
                    if self.first_of[other] <= first:
                        if is_placing:
                            self._add_rows(node, self.supernode_of[other])
                        self._add_entries(node, other, is_placing)
                first += self.sizes[node]
            for colour in range(0 if is_placing else len(self.entry_starts) - 1):
                self.entry_starts[colour + 1] += self.entry_starts[colour]
        return 0.0

    def _add_rows(self, node: int, s: int) -> None:
        """To this supernode and those above it, up to the node's own, which has them already."""
        while self.visited[s] != node:
            for k in range(self.sizes[node]):
                self.rows[self.row_starts[s] + self.filled[s] + k] = self.first_of[node] + k
            self.filled[s] += self.sizes[node]
            self.visited[s], s = node, self.above[s] if s != self.supernode_of[node] else s

    def _add_entries(self, node: int, other: int, is_placing: int) -> None:
        """The block in the node's rows, which are the latest of the other's panel."""
        s, first, size = self.supernode_of[other], self.first_of[node], self.sizes[node]
        for j in range(self.first_of[other], self.first_of[other] + self.sizes[other]):
            column = self.panel_starts[s] + (j - self.firsts[s]) * self.heights[s]
            for i in range(max(first, j + 1), first + size):
                colour = min(self.colours[i], self.colours[j])
                slot = self.entry_starts[colour + 2 - is_placing]
                self.entry_starts[colour + 2 - is_placing] = slot + 1
                if is_placing:
                    self.sources[slot] = self.order[j if colour == self.colours[i] else i]
                    self.places[slot] = column + self.filled[s] - size + i - first
