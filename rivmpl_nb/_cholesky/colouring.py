"""Powell and Toint's direct colouring: few products that show every entry of a symmetric matrix.

Each colour takes columns that share no row. Their own rows are then known by symmetry, and keep
no other columns apart. So an entry is read from the one of its two columns with the lower colour.
"""

import numpy as np

from .._linalg import Indices
from .graph import Graph, Pass, integers, offsets


def colour_columns(graph: Graph, order: Indices) -> Indices:
    """The colours of the columns, node after node. Long columns go first, and others in `order`."""
    degrees = np.minimum(np.diff(graph.starts), 2**15 - 1).astype(np.int16)  # for a radix sort
    return _Colouring(graph, order[np.argsort(-degrees[order], kind="stable")]).done().colours


class _Colouring(Pass):
    def __init__(self, graph: Graph, queue: Indices) -> None:
        self.starts, self.neighbours, self.queue = graph.starts, graph.neighbours, queue
        self.left, self.ends = graph.sizes.copy(), offsets(graph.sizes)[1:]
        self.covered, self.chosen = integers(len(queue)) - 1, integers(len(queue))
        self.colours = integers(len(graph.node_of))

    def run(self) -> float:
        starts, neighbours, queue, left = self.starts, self.neighbours, self.queue, self.left
        covered, chosen = self.covered, self.chosen
        colour, waiting = 0, len(queue)
        while waiting:
            kept, count, repeats = 0, 0, len(self.colours)
            for k in range(waiting):
                node = queue[k]
                if not left[node]:
                    continue
                queue[kept] = node
                kept += 1
                p, end = starts[node], starts[node + 1]
                if covered[node] == colour:
                    continue
                while p < end and covered[neighbours[p]] != colour:
                    p += 1
                if p < end:
                    continue
                covered[node] = colour
                for p in range(starts[node], end):
                    if left[neighbours[p]]:
                        covered[neighbours[p]] = colour
                chosen[count], repeats = node, min(repeats, left[node])
                count += 1
            for k in range(count):  # the same choice serves until a node runs out of columns
                node = chosen[k]
                for step in range(repeats):
                    self.colours[self.ends[node] - left[node] + step] = colour + step
                left[node] -= repeats
            colour, waiting = colour + repeats, kept
        return 0.0
