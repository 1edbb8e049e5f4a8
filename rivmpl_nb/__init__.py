"""Fast nonsmooth optimization on manifolds: min f(x) + theta(F(x)).

Every name is imported on first use, so that a script loads only the libraries that it needs, and
`rivmpl --help` none.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from . import datasets, graphs, operators, plots, problems
    from ._check.check import check
    from ._estimators.group_sparse_pca import GroupSparsePCA
    from ._estimators.robust_sparse_pca import RobustSparsePCA
    from ._estimators.sparse_spectral_clustering import SparseSpectralClustering
    from ._estimators.symplectic_basis import SymplecticBasis
    from ._many import multi_start, regularization_path
    from ._problem import Problem
    from ._solvers.options import Options
    from ._solvers.result import Iterate, OperatorError, Result, Status
    from ._solvers.solve import solve

__version__ = "0.3.0"

__all__ = [
    "GroupSparsePCA",
    "Iterate",
    "OperatorError",
    "Options",
    "Problem",
    "Result",
    "RobustSparsePCA",
    "SparseSpectralClustering",
    "Status",
    "SymplecticBasis",
    "check",
    "datasets",
    "graphs",
    "multi_start",
    "operators",
    "plots",
    "problems",
    "regularization_path",
    "solve",
]

# Where each class and function lives. The other names of __all__ are modules.
_HOMES = {
    "GroupSparsePCA": "_estimators.group_sparse_pca",
    "Iterate": "_solvers.result",
    "OperatorError": "_solvers.result",
    "Options": "_solvers.options",
    "Problem": "_problem",
    "Result": "_solvers.result",
    "RobustSparsePCA": "_estimators.robust_sparse_pca",
    "SparseSpectralClustering": "_estimators.sparse_spectral_clustering",
    "Status": "_solvers.result",
    "SymplecticBasis": "_estimators.symplectic_basis",
    "check": "_check",
    "multi_start": "_many",
    "regularization_path": "_many",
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
