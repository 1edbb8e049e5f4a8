"""The graph of a pattern, with each group of indistinguishable columns as one node."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._compile import Compiled, Interface, instantiate
from .._linalg import Indices, flat

Integers = NDArray[np.int32]


class Pass(Compiled):
    """A compiled loop over a graph, which leaves its results in the arrays that it holds."""

    def run(self) -> float:
        raise NotImplementedError

    _interface = Interface("Pass", [run])

    def done(self) -> Self:
        self.result = int(instantiate(self).run())
        return self


class Graph(NamedTuple):
    starts: Integers  # of each node's neighbours, among which it is not
    neighbours: Integers
    sizes: Integers  # the number of columns in each node


def integers(count: int) -> Integers:
    return np.zeros(count, dtype=np.int32)


def offsets(counts: Any) -> Indices:
    """Where pieces of these lengths start, and where the last ends."""
    starts = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


class Compression(Pass):
    """Tells the columns of a canonical CSR pattern apart by sums of random 64-bit labels."""

    def __init__(self, pattern: Any) -> None:
        self.n = n = pattern.shape[0]
        self.indptr = pattern.indptr.astype(np.int32, copy=False)
        self.indices = pattern.indices.astype(np.int32, copy=False)
        self.labels, self.hashes = np.random.PCG64(0).random_raw(n), np.empty(n, dtype=np.uint64)
        # A node's columns are a linked list, from its leader to a follower of 0.
        self.node_of, self.leaders, self.follower = integers(n), integers(n), integers(n)
        self.starts, self.neighbours, self.sizes = (
            integers(n + 1),
            integers(pattern.nnz),
            integers(n),
        )

    def graph(self) -> Graph:
        with np.errstate(over="ignore"):  # hashes wrap around
            count = self.done().result
        if count < 0:
            raise ValueError("pattern must be symmetric")
        starts = self.starts[: count + 1]
        return Graph(starts, self.neighbours[: starts[-1]], self.sizes[:count])

    def run(self) -> float:
        """The number of nodes, or -1 if the pattern is not symmetric."""
        indptr, indices, neighbours = flat(self.indptr), flat(self.indices), flat(self.neighbours)
        labels, hashes = flat(self.labels), flat(self.hashes)
        node_of, leaders, follower = flat(self.node_of), flat(self.leaders), flat(self.follower)
        count, asymmetry, half = 0, np.uint64(0), np.uint64(32)
        for i in range(self.n):
            own, total, halves, below = labels[i], np.uint64(0), np.uint64(0), indptr[i] + 0
            for p in range(indptr[i], indptr[i + 1]):
                if indices[p] != i:
                    total += labels[indices[p]]
                    halves += labels[indices[p]] >> half
                    below += indices[p] < i
            asymmetry += (own >> half) * total - own * halves  # u'Av - v'Au
            hashes[i], node_of[i] = own + total, count
            for p in range(below - 1, indptr[i] - 1, -1):
                if hashes[indices[p]] == own + total:
                    node_of[i], follower[indices[p]] = node_of[indices[p]], i
                    break
            else:
                leaders[count] = i
                count += 1
            self.sizes[node_of[i]] += 1
        end = 0
        for node in range(count):
            for p in range(indptr[leaders[node]], indptr[leaders[node] + 1]):
                neighbours[end] = other = node_of[indices[p]]
                end += (other != node) & (leaders[other] == indices[p])
            self.starts[node + 1] = end
        return -1.0 if asymmetry else float(count)
