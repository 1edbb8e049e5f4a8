"""Manifolds, mappings, regularizers and smooth terms, and the base classes for your own."""

from ._protocol import Manifold, Mapping, Regularizer, Smooth
from .manifolds.stiefel import Stiefel
from .manifolds.symplectic_stiefel import SymplecticStiefel
from .mappings.identity import Identity
from .mappings.off_diagonal_gram import OffDiagonalGram
from .mappings.outer_product import OuterProduct
from .mappings.projection_residual import ProjectionResidual
from .mappings.symplectic_residual import SymplecticResidual
from .regularizers.frobenius import Frobenius
from .regularizers.l1 import L1
from .regularizers.l21 import L21
from .smooth.factored_quadratic import FactoredQuadratic
from .smooth.trace_quadratic import TraceQuadratic
from .smooth.zero import Zero

__all__ = [
    "L1",
    "L21",
    "FactoredQuadratic",
    "Frobenius",
    "Identity",
    "Manifold",
    "Mapping",
    "OffDiagonalGram",
    "OuterProduct",
    "ProjectionResidual",
    "Regularizer",
    "Smooth",
    "Stiefel",
    "SymplecticResidual",
    "SymplecticStiefel",
    "TraceQuadratic",
    "Zero",
]
