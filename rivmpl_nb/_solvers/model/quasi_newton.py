"""L-BFGS on the certificate's residual, which is the Riemannian gradient where theta is smooth.

On a large x its time is that of reading the pairs. So they are kept in single precision, which a
direction does not notice, and the recursion runs on their inner products, in four passes.
"""

import math
from typing import Any

import numpy as np

from ..._compile import Compiled, Interface, kernel
from ..._linalg import Matrix, copy, dot, norm
from ..._threads import threaded
from ...operators._protocol import Mapping
from .model import Model

MEMORY = 8  # pairs: more cost passes over x, and hardly save steps
_LEAST_COSINE = 1e-8  # between a move and its change of gradient: less is no curvature
_RESCALE_EVERY = 4  # steps: under a preconditioner, the scaling costs as much as the direction
_PIECE = 1024  # entries of x: they stay in the first cache while all the pairs go by
_NEGLIGIBLE = 1e-30  # arithmetic on subnormal numbers is slow


class QuasiNewton(Compiled):
    """Pairs are kept in the ambient space. The caller projects the direction."""

    def __init__(self, model: Model, memory: int = MEMORY) -> None:
        self.mapping: Any = model.terms[0].mapping if model.terms else Mapping._interface
        # The manifold's metric would move the entries that kinks hold.
        is_held = any(term.is_identity and not term.is_constraint for term in model.terms)
        self.manifold = model.manifold
        self.by_manifold = model.manifold.has_preconditioner and not is_held
        self.point, self.memory, size = model.point, memory, model.point.size
        self.last_point, self.last_gradient, self.scratch = np.empty((3, *model.point.shape))
        self.change = np.empty_like(self.scratch)  # both are scratch
        pieces = -(-size // _PIECE)
        # By piece, slot and entry. Moves are in units of |x|, and changes in those of the gradient.
        self.moves, self.changes = np.zeros((2, pieces, memory, min(size, _PIECE)), np.float32)
        self.point_size = self.gradient_size = 1.0
        self.unit_ratios, self.alphas, self.factors = np.zeros((3, memory))
        self.products = np.zeros((memory, memory))  # of a move with its own and later changes
        self.sums = np.zeros((pieces, 2 * memory))  # of each piece
        self.count = self.newest = 0
        self.scaling = 1.0  # of the first matrix
        self.unrelated = 0  # columns that `products` lacks
        self.has_last, self.newest_square = False, 1.0  # of its change

    def forget(self) -> None:
        self.count, self.has_last = 0, False

    def interrupt(self) -> None:
        """The function has changed, so the next point makes no pair with the last."""
        self.has_last = False

    def size(self) -> float:
        return self.count

    def observe(self, point: Matrix, gradient: Matrix) -> None:
        if not self.has_last:
            copy(point, self.last_point)
            copy(gradient, self.last_gradient)
            self.has_last, self.point_size, self.gradient_size = True, norm(point), norm(gradient)
            return
        slot, units = (self.newest + 1) % self.memory, (self.point_size or 1.0, self.gradient_size)
        now, last = (point, gradient), (self.last_point, self.last_gradient)
        product, moved, changed, point_square, gradient_square = _store_pair(
            len(self.moves), 4 * point.size, now, last, units, slot, self.moves, self.changes
        )
        self.point_size, self.gradient_size = math.sqrt(point_square), math.sqrt(gradient_square)
        self.count = min(self.count, self.memory - 1)  # the slot held the oldest pair
        if product > _LEAST_COSINE * math.sqrt(moved) * math.sqrt(changed):
            self.newest, self.count, self.unrelated = slot, self.count + 1, self.unrelated + 1
            self.unit_ratios[slot], self.newest_square = units[0] / units[1], changed

    def slot(self, age: int) -> int:
        return (self.newest - age) % self.memory

    def direction(self, out: Matrix, by_mapping: float) -> None:
        """The two-loop recursion, for the last gradient observed."""
        preconditioned = by_mapping > 0.0 or self.by_manifold
        products, alphas, factors, sums = self.products, self.alphas, self.factors, self.sums
        for age in range(max(min(self.unrelated, self.count), 1) - 1, -1, -1):
            self.multiply(self.moves, self.last_gradient, self.slot(age))
            for i in range(self.memory):
                products[i, self.slot(age)] = sums[0, self.memory + i]
        self.unrelated = 0

        for age in range(self.count):
            i, product = self.slot(age), -sums[0, self.slot(age)]
            for later in range(age):
                product -= alphas[self.slot(later)] * products[i, self.slot(later)]
            alphas[i] = product / products[i, i]
            factors[i] = -alphas[i]
        middle = self.scratch
        self.add(-1.0, self.last_gradient, self.changes, out if preconditioned else middle)

        product = self.unit_ratios[self.newest] * products[self.newest, self.newest]
        if preconditioned:
            self.precondition(out, middle, by_mapping)
        if not preconditioned:
            self.scaling = product / self.newest_square
        elif self.count < self.memory or self.newest % _RESCALE_EVERY == 0 or by_mapping:
            self.scaling = product / self.preconditioned_square(out, by_mapping)
        scaling = self.scaling
        self.multiply(self.changes, middle, -1)
        for age in range(self.count - 1, -1, -1):
            i, product = self.slot(age), scaling * sums[0, self.slot(age)]
            for earlier in range(age + 1, self.count):
                product += factors[self.slot(earlier)] * products[self.slot(earlier), i]
            factors[i] = self.unit_ratios[i] * alphas[i] - product / products[i, i]
        self.add(scaling, middle, self.moves, out)

    def precondition(self, u: Matrix, out: Matrix, by_mapping: float) -> None:
        if by_mapping:
            self.mapping.precondition(self.point, u, out)
        else:
            self.manifold.precondition(self.last_point, u, out)

    def preconditioned_square(self, scratch: Matrix, by_mapping: float) -> float:
        """Of the newest change."""
        change = self.change.ravel()
        for i in range(change.size):
            change[i] = self.changes[i // _PIECE, self.newest, i % _PIECE]
        self.precondition(self.change, scratch, by_mapping)
        return dot(self.change, scratch)

    def multiply(self, stored: Any, v: Matrix, slot: int) -> None:
        """The first row of `sums` gets the products with v, and then with a slot's change."""
        sums = self.sums
        _products(len(stored), 4 * v.size, stored, v, self.changes, slot, sums)
        for piece in range(1, len(stored)):
            for i in range(sums.shape[1]):
                sums[0, i] += sums[piece, i]

    def add(self, factor: float, v: Matrix, stored: Any, out: Matrix) -> None:
        """out = factor * v + the stored vectors, times `factors`"""
        used = (self.newest, self.count)
        _combination(len(stored), 4 * v.size, factor, v, self.factors, used, stored, out)

    _interface = Interface("QuasiNewton", [forget, interrupt, size, observe, direction])


@threaded
def _store_pair(
    first: int, last: int, now: Any, before: Any, units: Any, slot: int, moves: Any, changes: Any
) -> tuple[float, float, float, float, float]:
    """Returns the pair's product and its two squares, and the squares of x and of the gradient."""
    product = moved = changed = point = gradient = 0.0
    per_move, per_change = 1.0 / units[0], 1.0 / units[1]
    for piece in range(first, last):
        x, g = _from(now[0], piece), _from(now[1], piece)
        last_x, last_g = _from(before[0], piece), _from(before[1], piece)
        for i in range(min(x.size, _PIECE)):
            s, y = _single(per_move * (x[i] - last_x[i])), _single(per_change * (g[i] - last_g[i]))
            last_x[i], last_g[i] = x[i], g[i]
            moves[piece, slot, i], changes[piece, slot, i] = s, y
            product += s * y
            moved += s * s
            changed += y * y
            point += x[i] * x[i]
            gradient += g[i] * g[i]
    return product, moved, changed, point, gradient


@threaded
def _products(
    first: int, last: int, stored: Any, v: Matrix, changes: Any, slot: int, sums: Matrix
) -> None:
    memory = stored.shape[1]
    for piece in range(first, last):
        part = _from(v, piece)
        for k in range(memory):
            total = other = 0.0
            if slot < 0:
                for i in range(min(part.size, _PIECE)):
                    total += np.float64(stored[piece, k, i]) * part[i]
            else:
                for i in range(min(part.size, _PIECE)):
                    entry = np.float64(stored[piece, k, i])
                    total += entry * part[i]
                    other += entry * changes[piece, slot, i]
            sums[piece, k], sums[piece, memory + k] = total, other


@threaded
def _combination(
    first: int,
    last: int,
    factor: float,
    v: Matrix,
    factors: Matrix,
    used: tuple[int, int],
    stored: Any,
    out: Matrix,
) -> None:
    """`used` is the newest slot, and the number of pairs."""
    for piece in range(first, last):
        part, total = _from(v, piece), _from(out, piece)
        for i in range(min(part.size, _PIECE)):
            total[i] = factor * part[i]
        for age in range(used[1]):
            k = (used[0] - age) % stored.shape[1]
            weight = factors[k]
            for i in range(min(part.size, _PIECE)):
                total[i] += weight * np.float64(stored[piece, k, i])


@kernel
def _from(a: Matrix, piece: int) -> Matrix:
    return a.ravel()[piece * _PIECE :]


@kernel
def _single(value: float) -> float:
    return np.float64(np.float32(0.0 if abs(value) < _NEGLIGIBLE else value))
