"""The kernels that solves spend their time in, compiled as the solver calls them."""

from typing import Any, ClassVar

import numpy as np

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from rivmpl_nb._compile import instantiate

from . import cases
from .cg_step import NewtonSystem

# Large enough that the call from Python, a few microseconds, does not count.
ROWS, COLUMNS = SHAPE = 10_000, 6


def _random(count: int, shape: tuple[int, int]) -> np.ndarray:
    return np.random.default_rng(1).standard_normal((count, *shape))


def _data() -> np.ndarray:
    return rv.datasets.unit_columns(cases.SAMPLES, ROWS, random_state=1)


class ConjugateGradients:
    param_names, params = ("problem",), ("clustering", "group_pca")

    def setup(self, name: str) -> None:
        self.system = NewtonSystem(getattr(cases, name)(1000)())

    def time_ten_steps(self, name: str) -> None:
        self.system.run_steps()


class Manifolds:
    param_names, params = ("manifold",), ("Stiefel", "SymplecticStiefel")

    def setup(self, name: str) -> None:
        manifold = getattr(op, name)(*SHAPE)
        self.x = np.ascontiguousarray(manifold.random_point(np.random.default_rng(1)))
        self.u, self.v, self.out = 1e-3 * _random(3, SHAPE)
        self.manifold = instantiate(manifold.prepared(SHAPE))
        self.manifold.linearize(self.x)
        self.manifold.project(self.x, self.u, self.v)

    def time_project(self, name: str) -> None:
        self.manifold.project(self.x, self.u, self.out)

    def time_retract(self, name: str) -> None:
        self.manifold.retract(self.x, self.v, self.out)


class Regularizers:
    param_names, params = ("regularizer",), ("L1", "L21")

    def setup(self, name: str) -> None:
        self.z, self.d, self.out = _random(3, SHAPE)
        self.regularizer = instantiate(getattr(op, name)(2.0).prepared(SHAPE))
        self.regularizer.linearize(self.z, 1.0)

    def time_prox(self, name: str) -> None:
        self.regularizer.prox(self.z, 1.0, self.out)

    def time_prox_jacobian(self, name: str) -> None:
        self.regularizer.prox_jacobian(self.z, 1.0, self.d, self.out)


class Mappings:
    mappings: ClassVar[dict[str, Any]] = {
        "OuterProduct": lambda: (op.OuterProduct().packed(), (1000, COLUMNS)),
        "OffDiagonalGram": lambda: (op.OffDiagonalGram(_data()), SHAPE),
        "SymplecticResidual": lambda: (op.SymplecticResidual(_data().T), SHAPE),
    }
    param_names, params = ("mapping",), tuple(mappings)

    def setup(self, name: str) -> None:
        mapping, shape = self.mappings[name]()
        self.x, self.v, self.out = _random(3, shape)
        self.w, self.image = _random(2, mapping.output_shape(shape))
        self.mapping = instantiate(mapping.prepared(shape))
        self.mapping.linearize(self.x, self.image)

    def time_jvp(self, name: str) -> None:
        self.mapping.jvp(self.x, self.v, self.image)

    def time_vjp(self, name: str) -> None:
        self.mapping.vjp(self.x, self.w, self.out)


class FactoredQuadratic:
    def setup(self) -> None:
        self.x, self.out = _random(2, SHAPE)
        self.smooth = instantiate(op.FactoredQuadratic(_data()).prepared(SHAPE))

    def time_value_and_gradient(self) -> None:
        self.smooth.value_and_gradient(self.x, self.out)
