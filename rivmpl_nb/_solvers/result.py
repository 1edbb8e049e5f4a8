"""What a solve returns."""

import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._display import History, formatted, html_table
from .._linalg import Matrix
from .witness import OnDemand, Witness


class Status(enum.Enum):
    """Why a solve stopped. Only CONVERGED is a success."""

    CONVERGED = 1
    TARGET_REACHED = 2
    SMALL_CHANGE = 3
    MAX_ITER = 4
    MAX_TIME = 5
    CALLBACK = 6
    INTERRUPTED = 7
    STALLED = 8
    NUMERICAL_FAILURE = 9
    OPERATOR_ERROR = 10
    PRECISION_LIMIT = 11
    INFEASIBLE = 12
    UNBOUNDED = 13


MESSAGES = {
    Status.CONVERGED: "the certificate met tol",
    Status.TARGET_REACHED: "the objective reached the target",
    Status.SMALL_CHANGE: "the objective changed by less than ftol, which certifies nothing",
    Status.MAX_ITER: "max_iter was reached",
    Status.MAX_TIME: "max_time was reached",
    Status.CALLBACK: "the callback stopped the solve",
    Status.INTERRUPTED: "the solve was interrupted",
    Status.STALLED: (
        "neither the objective nor the certificate improves any more; raise tol or rescale the data"
    ),
    Status.NUMERICAL_FAILURE: "an operator gave NaN or infinity; x is the last good point",
    Status.OPERATOR_ERROR: "an operator raised an exception; x is the last good point",
    Status.PRECISION_LIMIT: (
        "float64 cannot tell how far x is from a minimum; the problem is too ill-conditioned or "
        "too flat for this tol, so rescale the data, add a small ridge term or raise tol"
    ),
    Status.INFEASIBLE: (
        "no point nearby meets the constraints; x violates them least. Loosen them, or try another "
        "start"
    ),
    Status.UNBOUNDED: (
        "the objective falls without end along feasible points; a constraint, a term or a sign may "
        "be missing"
    ),
}
_BAD_START = "the problem or its derivative is NaN or infinite at the start; give another x0"

HISTORY_ROW = np.dtype(
    [
        ("fun", "f8"),
        ("stationarity", "f8"),
        ("step", "f8"),
        ("time", "f8"),
        ("n_subproblems", "i8"),
        ("n_inner", "i8"),
        ("n_cg", "i8"),
    ]
)


@dataclass(frozen=True, eq=False)
class Iterate:
    """What a callback receives after each iteration. `x` is a copy."""

    x: Matrix = field(repr=False)
    fun: float
    nit: int
    stationarity: float
    time: float


@dataclass(eq=False, repr=False)
class Result:
    """The outcome of `solve`.

    Attributes:
        x: the point, on the manifold.
        fun: the objective at x.
        status: why the solve stopped; `message` says it in words.
        stationarity: the relative residual of the certificate at x. It is the largest of
            `|P(grad f + sum F'^* xi)| / gradient_scale` and each `|F(x) - z| / term_scale`.
            Where small residuals hide a larger error, the scales shrink until it shows here.
        gap, distance: estimates of how far `fun` is above the minimum nearby, and of how far x is
            from that minimizer, relative to its length. They are NaN unless the residuals met tol.
        nit: the number of iterations.
        n_subproblems, n_inner, n_cg: totals of subproblems, inner (Newton or gradient) steps and
            conjugate gradient steps.
        time: seconds spent iterating, without compilation.
        history: a record array with a row for the start and one for each iteration, the last being
            x. Its columns are `fun`, `stationarity`, `step`, `time` and the three running totals.
    """

    x: Matrix = field(repr=False)
    fun: float
    status: Status
    stationarity: float
    nit: int
    n_subproblems: int
    n_inner: int
    n_cg: int
    time: float
    method: str
    history: np.recarray = field(repr=False)
    gradient_scale: float = field(repr=False)
    term_scales: tuple[float, ...] = field(repr=False)
    # Witnesses can be as large as n x n, so each takes its full form only when asked for.
    _witnesses: tuple[Witness, ...] = field(repr=False)
    gap: float = field(default=math.nan, repr=False)
    distance: float = field(default=math.nan, repr=False)

    def __post_init__(self) -> None:
        if isinstance(self.history, np.ndarray):
            self.history = self.history.view(History)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={text}" for name, text in self._figures())
        return f"Result(status={self.status.name}, {fields}, method={self.method!r})"

    def _repr_html_(self) -> str:
        rows = [*self._figures(), ("method", self.method)]
        rows.append(("x", f"{' x '.join(map(str, self.x.shape))} array"))
        return html_table(f"{self.status.name}: {self.message}", rows)

    def _figures(self) -> list[tuple[str, str]]:
        names = "fun", "stationarity", "nit", "time"
        return [(name, formatted(name, getattr(self, name))) for name in names]

    @property
    def success(self) -> bool:
        """Whether the certificate met `tol`, and nothing else."""
        return self.status is Status.CONVERGED

    @property
    def message(self) -> str:
        is_start = self.status is Status.NUMERICAL_FAILURE and self.nit == 0
        reason = _BAD_START if is_start else MESSAGES[self.status]
        return f"{reason} (stationarity {self.stationarity:.2g})"

    @cached_property
    def z(self) -> Sequence[Matrix]:
        """For each term, a point near F(x) that has the regularizer's exact zeros."""
        return OnDemand([witness.z for witness in self._witnesses])

    @cached_property
    def xi(self) -> Sequence[Matrix]:
        """For each term, a subgradient of the regularizer at z."""
        return OnDemand([witness.xi for witness in self._witnesses])


class OperatorError(RuntimeError):
    """An operator raised the `__cause__`. `result` has the last good point."""

    result: Result
