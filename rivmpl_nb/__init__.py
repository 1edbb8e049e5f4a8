"""Fast nonsmooth optimization on manifolds: min f(x) + theta(F(x))."""

from . import graphs, operators, problems
from ._problem import Problem
from ._solvers.options import Options
from ._solvers.result import Iterate, OperatorError, Result, Status
from ._solvers.solve import solve

__version__ = "0.1.0"

__all__ = [
    "Iterate",
    "OperatorError",
    "Options",
    "Problem",
    "Result",
    "Status",
    "graphs",
    "operators",
    "problems",
    "solve",
]
