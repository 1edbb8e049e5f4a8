"""Fast nonsmooth optimization on manifolds: min f(x) + theta(F(x)).

Every name is imported on first use, so that a script loads only the libraries that it needs, and
`rivmpl --help` none.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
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

# Where each class and function lives. The other names of __all__ are modules.
_HOMES = {
    "Iterate": "_solvers.result",
    "OperatorError": "_solvers.result",
    "Options": "_solvers.options",
    "Problem": "_problem",
    "Result": "_solvers.result",
    "Status": "_solvers.result",
    "solve": "_solvers.solve",
}

if not TYPE_CHECKING:  # a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = import_module(f"{__name__}.{_HOMES.get(name, name)}")
        globals()[name] = getattr(module, name) if name in _HOMES else module
        return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
