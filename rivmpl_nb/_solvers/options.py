"""The settings of the methods."""

from dataclasses import dataclass
from typing import Literal, get_args

from .. import _validate

InnerSolverName = Literal["newton-cg", "dfg", "dfg-averaged"]


@dataclass(frozen=True, kw_only=True)
class Options:
    """A method's own settings. None stands for the method's default.

    A setting that the method does not use is an error. docs/methods.md has a table of them.

    Attributes:
        accelerate: whether RiVMPL extrapolates. The default is True, and False for "rivmpl-paper".
        ftol: stop when the objective changes by at most this, relative to max(1, |objective|).
            It is the paper's stop rule, and off for "rivmpl".
        mu_max: the tolerance of the inexactness test: a multiple of alpha (default 0.5), or the
            paper's mu_max for "rivmpl-paper" (default 500).
        gamma: the sufficient decrease (default 1e-5): a multiple of alpha, or the paper's gamma.
        inner_solver: "newton-cg" (the default), or the dual fast gradient method with the last
            ("dfg") or the averaged ("dfg-averaged") primal iterate.
        step_size: the fixed proximal step of "manpl". The default is 1 / Lipschitz constant.
            For "radmm", a fixed gradient step in place of the default line search.
        penalty: the fixed rho of "radmm", or the first sigma of "rialm". The default is scaled to
            each term, and adapts.
        smoothing: the parameter gamma of the Moreau envelope in "radmm". The default is 0.
        growth: the factor b by which every iteration of "rialm" raises its penalty and lowers its
            inner tolerance. By default the penalty grows only when it has to.
        inner_tol: the gradient norm at which the first subproblem of "rialm" ends. The default is
            relative to the norm at the start.
    """

    accelerate: bool | None = None
    ftol: float | None = None
    mu_max: float | None = None
    gamma: float | None = None
    inner_solver: InnerSolverName | None = None
    step_size: float | None = None
    penalty: float | None = None
    smoothing: float | None = None
    growth: float | None = None
    inner_tol: float | None = None

    def __post_init__(self) -> None:
        if self.accelerate not in (None, True, False):
            raise ValueError(f"accelerate must be True, False or None, got {self.accelerate!r}")
        if self.inner_solver is not None:
            _validate.choice("inner_solver", self.inner_solver, get_args(InnerSolverName))
        for name in ("mu_max", "gamma", "step_size", "penalty", "growth", "inner_tol"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _validate.positive(name, getattr(self, name)))
        for name in ("ftol", "smoothing"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _validate.nonnegative(name, getattr(self, name)))
        if self.growth is not None and self.growth <= 1.0:
            raise ValueError(f"growth must be above 1, got {self.growth}")
