import math
from typing import Any

import numpy as np

from rivmpl_nb._linalg import Indices, Matrix, fill

from .._broadcast import per_entry, require_fit, spread
from .._protocol import Regularizer, Shape


class GroupNorm(Regularizer):
    """The sum over the groups g of w_g |z_g|. It makes whole groups zero.

    Args:
        labels: an integer for each entry of z, naming its group. A vector labels whole rows, and a
            single row labels whole columns.
        weights: one for all groups, or one for each in the order of their sorted labels.
    """

    def __init__(self, labels: Any, weights: Any = 1.0) -> None:
        self.labels = per_entry("labels", labels)
        if (self.labels % 1.0).any():
            raise ValueError("labels must be integers")
        names, groups = np.unique(self.labels, return_inverse=True)
        self.groups: np.ndarray = groups.reshape(self.labels.shape).astype(np.uint64)
        given = per_entry("weights", weights).ravel()
        if given.size not in (1, names.size):
            raise ValueError(
                f"weights must be one number or one for each of the {names.size} groups, "
                f"got {given.size}"
            )
        if given.min() < 0.0:
            raise ValueError(f"weights must not be negative, got {given.min()}")
        self.weights = np.resize(given, names.size)

    @property
    def is_zero(self) -> bool:
        return not self.weights.any()

    def check_shape(self, shape: Shape) -> None:
        require_fit(self, "labels", self.labels, shape)

    def blocks(self, shape: Shape) -> Indices:
        return np.unique(spread(self.labels, shape).ravel(), return_inverse=True)[1]

    def allocate(self, shape: Shape) -> None:
        self.groups = spread(self.groups, shape).ravel()
        self.per_group, self.shrink, self.radial = np.empty((3, self.weights.size))

    def group_products(self, a: Matrix, b: Matrix, out: Matrix) -> None:
        left, right, groups = a.ravel(), b.ravel(), self.groups
        fill(0.0, out)
        for i in range(groups.size):
            out[groups[i]] += left[i] * right[i]

    def scale_groups(self, factors: Matrix, z: Matrix, out: Matrix) -> None:
        entries, result, groups = z.ravel(), out.ravel(), self.groups
        for i in range(groups.size):
            result[i] = factors[groups[i]] * entries[i]

    def value(self, z: Matrix) -> float:
        squares, weights, total = self.per_group, self.weights, 0.0
        self.group_products(z, z, squares)
        for g in range(squares.size):
            total += weights[g] * math.sqrt(squares[g])
        return total

    def prox(self, z: Matrix, step: float, out: Matrix) -> None:
        factors, weights = self.per_group, self.weights
        self.group_products(z, z, factors)
        for g in range(factors.size):
            length, threshold = math.sqrt(factors[g]), step * weights[g]
            factors[g] = 1.0 - threshold / length if length > threshold else 0.0
        self.scale_groups(factors, z, out)

    def linearize(self, z: Matrix, step: float) -> None:
        shrink, radial, weights = self.shrink, self.radial, self.weights
        self.group_products(z, z, radial)
        for g in range(radial.size):
            length, threshold = math.sqrt(radial[g]), step * weights[g]
            if length > threshold:
                shrink[g], radial[g] = 1.0 - threshold / length, threshold / length / radial[g]
            else:
                shrink[g], radial[g] = 1.0 if threshold == 0.0 else 0.0, 0.0

    def prox_jacobian(self, z: Matrix, step: float, d: Matrix, out: Matrix) -> None:
        along, shrink, radial, groups = self.per_group, self.shrink, self.radial, self.groups
        entries, direction, result = z.ravel(), d.ravel(), out.ravel()
        self.group_products(z, d, along)
        for g in range(along.size):
            along[g] *= radial[g]
        for i in range(groups.size):
            result[i] = shrink[groups[i]] * direction[i] + along[groups[i]] * entries[i]

    def smooth_gradient(self, z: Matrix, out: Matrix) -> float:
        factors, weights, room = self.per_group, self.weights, math.inf
        self.group_products(z, z, factors)
        for g in range(factors.size):
            length, factors[g] = math.sqrt(factors[g]), 0.0
            if weights[g] > 0.0:
                if not length > 0.0:
                    return 0.0
                room, factors[g] = min(room, length), weights[g] / length
        self.scale_groups(factors, z, out)
        return room
