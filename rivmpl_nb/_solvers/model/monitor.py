"""The run and its certificate, for the loops that are written in Python."""

import contextlib
import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._compile import Compiled, Interface, Twins
from ..._linalg import EPS, Matrix, norm
from .certificate import Certificate
from .run import RUNNING, Run


class _Kernels(Compiled):
    def __init__(self, run: Run, certificate: Certificate) -> None:
        self.run, self.certificate = run, certificate
        self.model, self.scales = certificate.model, certificate.scales

    def restore(self, out: Matrix) -> None:
        self.run.begin()
        self.model.restore(self.run.x, out)

    def accept(self, x: Matrix, facts: Matrix) -> None:
        self.run.move_to(x, facts[0, 0], facts[0, 1], facts[0, 2] != 0.0)

    def publish(self, stationarity: float) -> None:
        self.run.publish(stationarity)

    def linearize(self, x: Matrix) -> float:
        self.model.linearize(x)
        self.scales.measure()
        return self.model.fun

    def residuals(self) -> float:
        return self.certificate.residuals()

    def set_strictness(self, strictness: float) -> None:
        self.certificate.strictness = strictness

    def read_scales(self, out: Matrix) -> None:
        scales = self.scales
        out[0, 0], out[0, 1] = self.certificate.gradient_scale, scales.rounding()
        out[0, 2], out[0, 3] = scales.curvature * scales.length, scales.force

    def smooth_residual(self) -> float:
        model = self.model
        model.manifold.project(model.point, model.smooth_gradient, model.scratch)
        return norm(model.scratch) / model.smooth_norm

    _interface = Interface(
        "Monitor",
        [
            *(restore, accept, publish, linearize, residuals),
            *(set_strictness, read_scales, smooth_residual),
        ],
    )


class Monitor:
    def __init__(self, run: Run, certificate: Certificate, twins: Twins) -> None:
        self.run, self.state, self.tol, self.x = run, run.state[0], run.tol, run.x
        self.start = run.x.copy()
        self.certificate, self.model = certificate, certificate.model
        self.kernels: Any = twins(_Kernels(run, certificate))
        self.last_residuals = math.inf
        self.strictness = 1.0  # by how much the residuals were found to understate the error
        # From `residuals`: the scale of the gradient, a bound on the objective's rounding error,
        # and the typical gradients, one length of x away, of f and of the strongest term.
        self.gradient_scale = self.rounding = self.smooth_force = self.term_force = np.float64(0.0)

    @property
    def fun(self) -> float:
        return self.state["fun"]

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock."""
        state, since = self.state, time.perf_counter()
        state["is_paused"] = 1
        try:
            yield
        finally:
            state["paused"] += time.perf_counter() - since
            state["is_paused"] = 0

    def is_running(self) -> bool:
        return self.state["status"] == RUNNING and not self.state["abort"]

    def has_room(self) -> bool:
        """Whether the run goes on, within this chunk of its history."""
        return self.is_running() and self.state["rows"] < self.state["row_limit"]

    def restored_start(self) -> Matrix:
        """The user's point without its rounding errors. The clock starts here."""
        self.kernels.restore(x := np.empty_like(self.x))
        return x if np.isfinite(x).all() else self.x.copy()

    def accept(self, x: Matrix, fun: float, stationarity: float, is_feasible: bool = True) -> None:
        self.kernels.accept(x, np.array([[fun, stationarity, is_feasible]]))

    def linearize(self, x: Matrix) -> float:
        """Put the model at x, with its scales. Returns the objective."""
        return self.kernels.linearize(x)

    def residuals(self) -> float:
        """At the model's point, with the witnesses that its terms hold."""
        residuals = self.kernels.residuals()
        self.kernels.read_scales(scales := np.empty((1, 4)))
        self.gradient_scale, self.rounding, self.smooth_force, self.term_force = scales[0]
        self.last_residuals = np.float64(residuals)
        return self.last_residuals

    def tighten(self, residuals: float, error: float) -> float:
        """After a failed verification, make the stationarity show the error. Returns it."""
        error = error if 3.0 * self.tol < error < math.inf else 3.0 * self.tol
        self.strictness = min(np.float64(error) / residuals, 1.0 / EPS)
        self.kernels.set_strictness(self.strictness)
        return error
