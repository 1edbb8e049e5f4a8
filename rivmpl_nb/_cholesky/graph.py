"""The graph of a pattern, with each group of indistinguishable columns as one node."""

from typing import Any, NamedTuple, Self

import numpy as np

from .._compile import Compiled, Interface, instantiate
from .._linalg import Indices


class Pass(Compiled):
    """A compiled loop over a graph, which leaves its results in the arrays that it holds."""

    def run(self) -> float:
        raise NotImplementedError

    _interface = Interface("Pass", [run])

    def done(self) -> Self:
        self.result = instantiate(self).run()
        return self


class Graph(NamedTuple):
    starts: Indices  # of each node's neighbours, among which it is not
    neighbours: Indices
    sizes: Indices  # the columns in each node
    node_of: Indices  # each column


def integers(count: int) -> Indices:
    return np.zeros(count, dtype=np.int64)


def offsets(counts: Indices) -> Indices:
    """Where pieces of these lengths start, and where the last ends."""
    starts = integers(len(counts) + 1)
    np.cumsum(counts, out=starts[1:])
    return starts


def compress(pattern: Any) -> Graph:
    """Of a CSR pattern without duplicates or stored zeros."""
    with np.errstate(over="ignore"):  # hashes wrap around
        merged = _Compression(pattern).done()
    if merged.result < 0:
        raise ValueError("pattern must be symmetric")
    count = int(merged.result)
    starts = merged.starts[: count + 1]
    return Graph(starts, merged.neighbours[: starts[-1]], merged.sizes[:count], merged.node_of)


class _Compression(Pass):
    """Columns are told apart by the sums of random 64-bit labels over their rows."""

    def __init__(self, pattern: Any) -> None:
        self.n = n = pattern.shape[0]
        self.indptr = pattern.indptr.astype(np.int64, copy=False)
        self.indices = pattern.indices.astype(np.int32, copy=False)
        self.labels = np.random.PCG64(0).random_raw(n)
        self.hashes = self.labels.copy()
        self.node_of, self.leaders, self.sizes = integers(n), integers(n), integers(n)
        self.starts, self.neighbours = integers(n + 1), integers(pattern.nnz)

    def run(self) -> float:
        """The number of nodes, or -1 if the pattern is not symmetric."""
        indptr, indices, labels, hashes = self.indptr, self.indices, self.labels, self.hashes
        node_of, leaders, neighbours = self.node_of, self.leaders, self.neighbours
        count, asymmetry, half = 0, np.uint64(0), np.uint64(32)
        for i in range(self.n):
            own, total, other = labels[i], np.uint64(0), np.uint64(0)
            for p in range(indptr[i], indptr[i + 1]):
                if indices[p] != i:
                    total += labels[indices[p]]
                    other += labels[indices[p]] >> half
            asymmetry += (own >> half) * total - own * other
            hashes[i], node = own + total, count
            for p in range(indptr[i], indptr[i + 1]):
                if indices[p] < i and hashes[indices[p]] == hashes[i]:
                    node = node_of[indices[p]]
                    break
            if node == count:
                leaders[node] = i
                count += 1
            node_of[i] = node
            self.sizes[node] += 1
        end = 0
        for node in range(count):
            i = leaders[node]
            for p in range(indptr[i], indptr[i + 1]):
                j = indices[p]
                if j != i and leaders[node_of[j]] == j:
                    neighbours[end] = node_of[j]
                    end += 1
            self.starts[node + 1] = end
        return -1.0 if asymmetry else float(count)
