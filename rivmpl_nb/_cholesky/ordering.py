"""A fill-reducing order of the nodes: the given one or a cheap one if they do, else SuperLU's."""

import math
from typing import Any

import numpy as np

from .._linalg import Indices, flat
from .elimination import Elimination, Limits
from .graph import Graph, Integers, Pass, integers

_DENSE_DEGREE = 10  # times the root of the number of nodes, as in AMD
_SLIGHT_FILL = 1.1  # which no search for a better order would repay
_WIDE = 30  # the squared frontier for each edge, beyond which COLAMD is the faster
_MINOR_NODES = 3  # for each node of the largest clique that the limits allow
_MINOR_EDGES = 10  # for each node of the minor


class _CardinalitySearch(Pass):
    """Tarjan and Yannakakis's order, which fills nothing in a band, a tree or any chordal graph.

    From the end, it takes the node with the most neighbours that are taken. Dense nodes are last.
    """

    def __init__(self, graph: Graph, dense: Any) -> None:
        self.starts, self.neighbours, count = graph.starts, graph.neighbours, len(graph.sizes)
        self.order, self.score, self.others = integers(count), integers(count), count - len(dense)
        self.order[self.others :], self.score[dense] = dense, -1
        # For each score, a stack of the edges that raised a node to it. Each is stored plus 1.
        self.tops, self.links = integers(count + 1), integers(len(graph.neighbours))

    def run(self) -> float:
        """The largest frontier of the taken nodes, which is a bound on the treewidth."""
        frontier, largest = 0, 0
        starts, neighbours, score = flat(self.starts), flat(self.neighbours), flat(self.score)
        tops, links, best, fresh = flat(self.tops), flat(self.links), 0, len(self.order)
        for k in range(self.others - 1, -1, -1):
            node = -1
            while node < 0 or score[node] < 0:
                while best and not tops[best]:
                    best -= 1
                if best:
                    node, tops[best] = neighbours[tops[best] - 1], links[tops[best] - 1]
                else:
                    node = fresh = fresh - 1
            frontier, largest = frontier - (score[node] > 0), max(largest, frontier)
            self.order[k], score[node] = node, -1
            for p in range(starts[node], starts[node + 1]):
                if score[neighbours[p]] >= 0:
                    score[neighbours[p]] = raised = score[neighbours[p]] + 1
                    links[p], tops[raised], best = tops[raised], p + 1, max(best, raised)
                    frontier += raised == 1
        return float(largest)


def eliminate(graph: Graph, entries: int, limits: Limits) -> Elimination | None:
    """For a matrix with so many entries in a triangle. None if the factor exceeds a limit."""
    count = len(graph.sizes)
    is_dense = np.diff(graph.starts) > _DENSE_DEGREE * math.sqrt(count)
    rest, dense = np.flatnonzero(~is_dense), np.flatnonzero(is_dense)

    def attempt(order: Any, most_entries: float) -> Elimination | None:
        trial = Elimination(graph, order, (min(most_entries, limits[0]), limits[1]))
        return trial if trial.done().result else None

    if found := attempt(np.concatenate([rest, dense]), entries):
        return found
    search = _CardinalitySearch(graph, dense).done()
    if found := attempt(search.order, _SLIGHT_FILL * entries + count):
        return found
    if _has_costly_minor(graph, search.result, limits):
        return None
    order = _minimum_degree(graph, is_dense, search.result)
    if found := attempt(np.concatenate([order[~is_dense[order]], dense]), math.inf):
        found.is_scattered = True
    return found


def _has_costly_minor(graph: Graph, frontier: int, limits: Limits) -> bool:
    """Whether a large graph exceeds a limit even with connected clusters shrunk to single nodes.

    SuperLU cannot be stopped. This refuses an expander after an ordering that the limits bound.
    """
    count, size = len(graph.sizes), int(graph.sizes.min())
    clique = min(math.sqrt(2 * limits[0]), (3 * limits[1]) ** (1 / 3)) / size  # the most allowed
    if frontier < 2 * _MINOR_NODES * clique:
        return False
    from scipy import sparse
    from scipy.sparse.csgraph import dijkstra

    rng, clusters = np.random.default_rng(0), int(_MINOR_NODES * clique) + 1
    ones = np.ones(len(graph.neighbours))
    adjacency = sparse.csr_array((ones, graph.neighbours, graph.starts), shape=(count, count))
    centres = np.sort(rng.choice(count, clusters, replace=False))
    nearest = dijkstra(adjacency, indices=centres, min_only=True, return_predecessors=True)[2]
    pairs = np.stack([np.repeat(nearest, np.diff(graph.starts)), nearest[graph.neighbours]])
    edges = rng.permutation(np.flatnonzero(pairs[0] < pairs[1]))[: _MINOR_EDGES * clusters]
    pairs = np.searchsorted(centres, pairs[:, edges])
    minor = sparse.csr_array((ones[: len(edges)], tuple(pairs)), shape=(clusters, clusters))
    minor = minor + minor.T
    starts, neighbours = minor.indptr.astype(np.int32), minor.indices.astype(np.int32)
    graph = Graph(starts, neighbours, integers(clusters) + size)
    order = _minimum_degree(graph, np.zeros(clusters, dtype=bool), clusters)
    return not Elimination(graph, order, limits).done().result


def _minimum_degree(graph: Graph, is_dense: Any, frontier: int) -> Indices:
    """SuperLU's order of the graph without the edges of its dense nodes.

    Multiple minimum degree is the faster and the better where separators are small. Its time grows
    as their square, to minutes on an expander. Such graphs go to COLAMD, as incidence matrices.
    """
    count = len(graph.sizes)
    nodes = np.repeat(np.arange(count, dtype=np.int32), np.diff(graph.starts))
    edges = np.flatnonzero(graph.neighbours < nodes)
    low, high = graph.neighbours[edges], nodes[edges]
    if is_dense.any():
        low, high = np.stack([low, high])[:, ~(is_dense[low] | is_dense[high])]
    if frontier**2 <= _WIDE * len(low):
        return np.argsort(_positions(count, low, high, "MMD_AT_PLUS_A"))
    rows = np.tile(np.arange(count, count + len(low), dtype=np.int32), 2)
    return np.argsort(_positions(count + len(low), rows, np.r_[low, high], "COLAMD")[:count])


def _positions(size: int, rows: Integers, columns: Integers, method: str) -> Integers:
    """SciPy gives an order only with a factor: that of I, with zeros stored at these places."""
    from scipy import sparse
    from scipy.sparse.linalg import spilu

    diagonal, values = np.arange(size, dtype=np.int32), np.zeros(len(rows) + size, dtype=np.float32)
    values[len(rows) :] = 1
    places = np.concatenate([rows, diagonal]), np.concatenate([columns, diagonal])
    return spilu(
        sparse.csc_array((values, places), shape=(size, size)),
        drop_tol=0.5,
        fill_factor=1,
        drop_rule="basic",
        permc_spec=method,
        diag_pivot_thresh=0.0,
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True, "Equil": False, "RowPerm": "NOROWPERM"},
    ).perm_c
