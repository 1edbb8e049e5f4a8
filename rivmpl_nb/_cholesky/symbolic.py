"""The supernodes of the factor, their rows, and the place in them of each entry of the matrix.

A supernode is a run of columns of L with the same rows. It is stored as a panel: column after
column, each with all the rows, of which the supernode's own come first.
"""

import numpy as np

from .._linalg import flat
from .elimination import Elimination
from .graph import Compression, Integers, Pass, integers, offsets

_PADDING = 0.1  # the share of a supernode that may be zeros, for the sake of a wider panel
_THIN = 8  # the length of a column that is solved fastest by itself, and is never padded


class Supernodes(Pass):
    """Merges nodes into their parents, and numbers the supernodes, children first.

    A scattered order becomes a postorder. Any other is kept, so that interleaved chains stay so.
    """

    def __init__(self, tree: Elimination) -> None:
        self.parent, self.below, self.widths = tree.parent, tree.below, tree.widths.copy()
        self.is_scattered, self.zeros = tree.is_scattered, np.zeros(len(tree.order))
        self.spans, self.free, self.supernode_of, self.above, self.sizes, self.heights = (
            integers(len(tree.order)) for _ in range(6)
        )

    def run(self) -> float:
        """The number of supernodes."""
        parent, below, widths = flat(self.parent), flat(self.below), flat(self.widths)
        zeros, spans, free = flat(self.zeros), flat(self.spans), flat(self.free)
        supernode_of, count = flat(self.supernode_of), 0
        for j in range(len(self.parent)):
            i = parent[j]
            width = widths[i] + widths[j]
            padding = zeros[i] + zeros[j] + widths[j] * (widths[i] + below[i] - below[j])
            allowed = _PADDING * width * (below[i] + width / 2) * (widths[j] + below[j] > _THIN)
            if i and padding <= allowed:
                widths[i], zeros[i], widths[j] = width, padding, 0
            else:
                spans[j] += 1  # the supernodes of its subtree
                count += 1
            if i and self.is_scattered:
                spans[i] += spans[j]
        last = count
        for j in range(len(self.parent) - 1, -1, -1):
            supernode_of[j] = above = supernode_of[parent[j]]
            if widths[j]:  # it takes the highest numbers that are free, one for each in its subtree
                if parent[j] and self.is_scattered:
                    s, free[above] = free[above] - 1, free[above] - spans[j]
                else:
                    s, last = last - 1, last - spans[j]
                supernode_of[j], free[s], self.above[s] = s, s, above
                self.sizes[s], self.heights[s] = widths[j], widths[j] + below[j]
        return float(count)


class Structure(Pass):
    """Lists the rows of the panels, and for each colour the entries that its product shows."""

    def __init__(self, columns: Compression, tree: Elimination, colours: Integers) -> None:
        merged, self.colours = Supernodes(tree).done(), colours
        self.leaders, self.follower, self.node_of = (
            columns.leaders,
            columns.follower,
            columns.node_of,
        )
        self.starts, self.neighbours, self.sizes = tree.starts, tree.neighbours, tree.sizes
        self.nodes, self.above, self.supernode_of = tree.order, merged.above, merged.supernode_of
        widths, self.heights = merged.sizes[: merged.result], merged.heights[: merged.result]
        self.firsts, self.row_starts = offsets(widths).astype(np.int32), offsets(self.heights)
        self.panel_starts = offsets(np.multiply(widths, self.heights, dtype=np.int64))
        self.rows, self.filled = integers(self.row_starts[-1]), integers(len(widths))
        self.order = integers(columns.n)  # the matrix's column for each of L's
        self.owner, self.first_of = integers(columns.n), integers(len(self.nodes))
        # Room for whole columns, of which about half is ever touched.
        room = offsets(np.bincount(colours, np.diff(columns.indptr)).astype(np.int64))
        self.entry_starts, self.entry_ends = room[:-1], room[:-1].copy()
        self.sources, self.places = integers(room[-1]), np.zeros(room[-1], dtype=np.int64)

    def run(self) -> float:
        starts, neighbours, sizes = flat(self.starts), flat(self.neighbours), flat(self.sizes)
        order, owner, first_of = flat(self.order), flat(self.owner), flat(self.first_of)
        rows, row_starts, filled = flat(self.rows), flat(self.row_starts), flat(self.filled)
        firsts, above, colours = flat(self.firsts), flat(self.above), flat(self.colours)
        sources, places, ends = flat(self.sources), flat(self.places), flat(self.entry_ends)
        for k in range(len(self.nodes)):
            node, s = self.nodes[k], self.supernode_of[k]
            first_of[node], column = firsts[s] + filled[s], self.leaders[node]
            for j in range(first_of[node], first_of[node] + sizes[node]):
                order[j], owner[j], column = column, s, self.follower[column]
            filled[s] += sizes[node]
        for s in range(len(self.filled)):
            filled[s] = 0
        first = 0
        while first < len(self.order):  # the rows of one node after another
            node = self.node_of[order[first]]
            end = first + sizes[node]
            for p in range(starts[node] - 1, starts[node + 1]):
                other = node if p < starts[node] else neighbours[p]
                if first_of[other] > first:
                    continue
                s = t = owner[first_of[other]]  # s and those above it get these rows, once
                while not filled[t] or rows[row_starts[t] + filled[t] - 1] < first:
                    for i in range(first, end):
                        rows[row_starts[t] + filled[t] + i - first] = i
                    filled[t] += end - first
                    t = t if other == node else above[t]
                for j in range(first_of[other], first_of[other] + sizes[other]):
                    place = self.panel_starts[s] + (j - firsts[s]) * self.heights[s] + filled[s]
                    b = order[j]
                    for i in range(max(first, j + 1), end):
                        a = order[i]
                        colour = min(colours[a], colours[b])
                        slot, ends[colour] = ends[colour], ends[colour] + 1
                        sources[slot], places[slot] = (
                            b if colour == colours[a] else a,
                            place + i - end,
                        )
            first = end
        return 0.0
