"""Coordinates for tangent vectors, in which the Newton matrix is factored.

A small block of the manifold, such as one rotation, gets an orthonormal basis of its tangent space,
which is read off its projection. Every other entry of x is a coordinate itself.
"""

import math
from typing import Any

import numpy as np

from ..._compile import Compiled, Interface
from ..._linalg import Indices, Matrix, copy, fill
from ...operators._protocol import Manifold
from ..model.blocks import Blocks


class Coordinates(Compiled):
    """The entries of x themselves."""

    def __init__(self, size: int) -> None:
        self.count = size

    def pattern(self, ambient: Any) -> Any:
        """That of the matrix in these coordinates."""
        return ambient

    def refresh(self, x: Matrix) -> None:
        """After the manifold was linearized at x."""

    def expand(self, c: Matrix, out: Matrix) -> None:
        copy(c, out)

    def reduce(self, u: Matrix, out: Matrix) -> None:
        """The adjoint of `expand`."""
        copy(u, out)

    def select(self, diagonal: Matrix, out: Matrix) -> None:
        """For a diagonal that is constant within each small block."""
        copy(diagonal, out)

    _interface = Interface("Coordinates", [refresh, expand, reduce, select])


class SharedByColumns(Coordinates):
    """Those of one column of x, for a matrix that acts on every column alike."""

    def expand(self, c: Matrix, out: Matrix) -> None:
        for i in range(out.shape[0]):
            for j in range(out.shape[1]):
                out[i, j] = c[i, 0]

    def reduce(self, u: Matrix, out: Matrix) -> None:
        """The mean of the columns."""
        for i in range(u.shape[0]):
            total = 0.0
            for j in range(u.shape[1]):
                total += u[i, j]
            out[i, 0] = total / u.shape[1]

    def select(self, diagonal: Matrix, out: Matrix) -> None:
        self.reduce(diagonal, out)


class TangentBases(Coordinates):
    """The coordinates of the small blocks come first."""

    def __init__(self, manifold: Manifold, blocks: Blocks, project: Any, x: Matrix) -> None:
        """`project` is that of the manifold, linearized at x."""
        self.manifold, self.others = manifold, np.flatnonzero(~blocks.is_in_small)
        entries = np.flatnonzero(blocks.is_in_small)
        self.members = entries[np.argsort(blocks.labels[entries], kind="stable")]
        is_first = np.diff(blocks.labels[self.members], prepend=-1) != 0
        self.starts = np.append(np.flatnonzero(is_first), entries.size)
        sizes = np.diff(self.starts)
        self.widest = int(sizes.max())
        self.unit, self.projected = np.empty((2, *x.shape))
        # Row k holds the k-th column of each block's projection, and then its k-th basis vector.
        self.columns = np.empty((self.widest, entries.size))
        self.basis = np.empty((self.widest, entries.size))
        self.dimensions = np.rint(self._traces(project, x, sizes)).astype(np.int64)
        self.count = int(self.dimensions.sum()) + self.others.size
        self.owners = np.concatenate(  # an entry of x in the block of each coordinate
            [np.repeat(self.members[self.starts[:-1]], self.dimensions), self.others]
        )

    def _traces(self, project: Any, x: Matrix, sizes: Indices) -> Matrix:
        traces = np.zeros(sizes.size)
        for k in range(self.widest):
            chosen = self.members[self.starts[:-1][sizes > k] + k]
            self.unit[:] = 0.0
            self.unit.flat[chosen] = 1.0
            project(x, self.unit, self.projected)
            traces[sizes > k] += self.projected.ravel()[chosen]
        return traces

    def pattern(self, ambient: Any) -> Any:
        from scipy import sparse

        def incidence(labels: Indices, count: int) -> Any:
            ones, starts = np.ones(labels.size, dtype=np.bool_), np.arange(labels.size + 1)
            return sparse.csr_array((ones, labels, starts), (labels.size, count))

        count = self.dimensions.size + self.others.size
        nodes = np.empty(self.unit.size, dtype=np.int64)
        nodes[self.members] = np.repeat(np.arange(self.dimensions.size), np.diff(self.starts))
        nodes[self.others] = np.arange(self.dimensions.size, count)
        of_entries, of_coordinates = incidence(nodes, count), incidence(nodes[self.owners], count)
        graph = of_entries.T.tocsr() @ (ambient @ of_entries) + incidence(np.arange(count), count)
        return of_coordinates @ (graph @ of_coordinates.T.tocsr())

    def refresh(self, x: Matrix) -> None:
        members, starts, unit, projected = (
            self.members,
            self.starts,
            self.unit,
            self.projected.ravel(),
        )
        for k in range(self.widest):
            fill(0.0, unit)
            for block in range(starts.size - 1):
                if starts[block] + k < starts[block + 1]:
                    unit.ravel()[members[starts[block] + k]] = 1.0
            self.manifold.project(x, unit, self.projected)
            for i in range(members.size):
                self.columns[k, i] = projected[members[i]]
        for block in range(starts.size - 1):
            self.find_basis(starts[block], starts[block + 1], self.dimensions[block])

    def find_basis(self, start: int, end: int, dimension: int) -> None:
        """The pivoted Cholesky factor of a projection has orthonormal columns."""
        columns, basis = self.columns, self.basis
        for j in range(dimension):
            pivot = 0
            for k in range(end - start):
                pivot = k if columns[k, start + k] > columns[pivot, start + pivot] else pivot
            factor = 1.0 / math.sqrt(columns[pivot, start + pivot])
            for i in range(start, end):
                basis[j, i] = factor * columns[pivot, i]
            for k in range(end - start if j + 1 < dimension else 0):
                for i in range(start, end):
                    columns[k, i] -= basis[j, start + k] * basis[j, i]

    def expand(self, c: Matrix, out: Matrix) -> None:
        given, entries, members, starts, at = c.ravel(), out.ravel(), self.members, self.starts, 0
        for block in range(starts.size - 1):
            for i in range(starts[block], starts[block + 1]):
                total = 0.0
                for j in range(self.dimensions[block]):
                    total += self.basis[j, i] * given[at + j]
                entries[members[i]] = total
            at += self.dimensions[block]
        for i in range(self.others.size):
            entries[self.others[i]] = given[at + i]

    def reduce(self, u: Matrix, out: Matrix) -> None:
        entries, result, members, starts, at = u.ravel(), out.ravel(), self.members, self.starts, 0
        for block in range(starts.size - 1):
            for j in range(self.dimensions[block]):
                total = 0.0
                for i in range(starts[block], starts[block + 1]):
                    total += self.basis[j, i] * entries[members[i]]
                result[at + j] = total
            at += self.dimensions[block]
        for i in range(self.others.size):
            result[at + i] = entries[self.others[i]]

    def select(self, diagonal: Matrix, out: Matrix) -> None:
        entries, result = diagonal.ravel(), out.ravel()
        for i in range(result.size):
            result[i] = entries[self.owners[i]]
