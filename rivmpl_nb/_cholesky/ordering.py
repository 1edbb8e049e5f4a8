"""A fill-reducing order of the nodes, and the size of the factor that it gives."""

import math
from typing import Any

import numpy as np

from .._linalg import Indices
from .graph import Graph, Pass, integers

_DENSE_DEGREE = 10  # times the root of the number of nodes, as in AMD
_SLIGHT_FILL = 1.1


class Elimination(Pass):
    """The elimination tree and the column counts, by position in `order`. It stops at a limit."""

    def __init__(
        self, graph: Graph, order: Indices, most_entries: float, most_flops: float
    ) -> None:
        self.starts, self.neighbours, self.order = graph.starts, graph.neighbours, order
        self.most_entries, self.most_flops = float(most_entries), float(most_flops)
        self.position = np.full(len(graph.sizes), len(order))
        self.position[order] = np.arange(len(order))
        self.widths = graph.sizes[order]
        self.parent, self.below, self.visited = (integers(len(order)) for _ in range(3))
        self.cost = np.zeros(2)  # entries and flops

    def run(self) -> float:
        """1.0 if the factor is within the limits."""
        widths, parent, below, visited = self.widths, self.parent, self.below, self.visited
        entries, flops = 0.0, 0.0
        for i in range(len(widths)):
            node, height, length, work = self.order[i], widths[i], 0, 0
            parent[i], visited[i] = -1, i
            for p in range(self.starts[node], self.starts[node + 1]):
                j = self.position[self.neighbours[p]]
                while j < i and visited[j] != i:  # row i of L is a subtree
                    length += widths[j]
                    work += widths[j] * (2 * below[j] + height + widths[j] + 1)
                    below[j] += height
                    visited[j] = i
                    if parent[j] < 0:
                        parent[j] = i
                    j = parent[j]
            entries += height * (length + (height + 1) / 2)
            flops += height * (work + (height + 1) * (2 * height + 1) / 6)
            if entries > self.most_entries or flops > self.most_flops:
                return 0.0
        self.cost[0], self.cost[1] = entries, flops
        return 1.0


def eliminate(graph: Graph, entries: int, most_entries: float, most_flops: float) -> Any:
    """The `Elimination` of a matrix with so many entries in a triangle, or None beyond a limit."""
    from scipy import sparse
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    count = len(graph.sizes)
    is_dense = np.diff(graph.starts) > _DENSE_DEGREE * math.sqrt(count)
    rest, dense = np.flatnonzero(~is_dense), np.flatnonzero(is_dense)

    def attempt(order: Any, limit: float) -> Elimination | None:
        trial = Elimination(graph, np.concatenate([rest[order], dense]), limit, most_flops).done()
        return trial if trial.result else None

    # A band or a tree needs no search for an order.
    slight = min(_SLIGHT_FILL * entries + count, most_entries)
    if found := attempt(slice(None), slight):
        return found
    if not len(rest):
        return attempt(slice(None), most_entries)
    edges = np.ones(len(graph.neighbours), dtype=bool)
    adjacency = sparse.csr_array((edges, graph.neighbours, graph.starts), shape=(count, count))
    if len(dense):
        adjacency = adjacency[rest][:, rest]
    banded = reverse_cuthill_mckee(adjacency, symmetric_mode=True)
    return attempt(banded, slight) or attempt(_minimum_degree(adjacency), most_entries)


def _minimum_degree(adjacency: Any) -> Indices:
    """SciPy gives SuperLU's order only with a factor. That of a triangle takes no work."""
    from scipy import sparse
    from scipy.sparse.linalg import spilu

    count = adjacency.shape[0]
    matrix = (1e-30 * sparse.triu(adjacency, format="csc") + sparse.eye_array(count)).tocsc()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.intc), matrix.indptr.astype(np.intc)
    factor = spilu(
        matrix,
        drop_tol=1.0,
        fill_factor=1,
        drop_rule="basic",
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True, "Equil": False, "RowPerm": "NOROWPERM"},
    )
    order = integers(count)
    order[factor.perm_c] = np.arange(count)
    return order
