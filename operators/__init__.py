"""Manifolds, mappings, regularizers and smooth terms, and the base classes for your own."""

from rivmpl_nb._compile import CompileError

from . import _arithmetic
from ._protocol import Manifold, Mapping, Regularizer, Smooth
from .formulas import vocabulary as _vocabulary
from .formulas.functions import expm, logm, logsumexp, sqrtm
from .manifolds.euclidean import Euclidean
from .manifolds.generalized_stiefel import GeneralizedStiefel
from .manifolds.hyperboloid import Hyperboloid
from .manifolds.oblique import Oblique
from .manifolds.positive_definite import PositiveDefinite
from .manifolds.product import Product
from .manifolds.rotations import Rotations
from .manifolds.sphere import Sphere
from .manifolds.stiefel import Grassmann, Stiefel
from .manifolds.symplectic_stiefel import SymplecticStiefel
from .mappings.affine import Affine
from .mappings.composition import Composition
from .mappings.identity import Identity
from .mappings.jax_function import from_jax
from .mappings.off_diagonal_gram import OffDiagonalGram
from .mappings.outer_product import OuterProduct
from .mappings.projection_residual import ProjectionResidual
from .mappings.python_mapping import PythonMapping
from .mappings.quadratic_forms import QuadraticForms
from .mappings.row_differences import RowDifferences
from .mappings.symplectic_residual import SymplecticResidual
from .mappings.torch_function import from_torch
from .regularizers.ball import Ball
from .regularizers.box import Box
from .regularizers.elastic_net import ElasticNet
from .regularizers.frobenius import Frobenius
from .regularizers.group_norm import GroupNorm
from .regularizers.hinge import Hinge
from .regularizers.huber import Huber
from .regularizers.l1 import L1
from .regularizers.l21 import L21
from .regularizers.l_infinity import LInfinity
from .regularizers.max import Max
from .regularizers.mcp import MCP
from .regularizers.nuclear import Nuclear
from .regularizers.scad import SCAD
from .regularizers.spectral import Spectral
from .regularizers.weighted_l1 import WeightedL1
from .smooth.factored_quadratic import FactoredQuadratic
from .smooth.least_squares import LeastSquares
from .smooth.linear import Linear
from .smooth.python_smooth import PythonSmooth
from .smooth.trace_quadratic import TraceQuadratic
from .smooth.weighted_sum import WeightedSum
from .smooth.zero import Zero

_arithmetic.write_with(_vocabulary.write)

__all__ = [
    "L1",
    "L21",
    "MCP",
    "SCAD",
    "Affine",
    "Ball",
    "Box",
    "CompileError",
    "Composition",
    "ElasticNet",
    "Euclidean",
    "FactoredQuadratic",
    "Frobenius",
    "GeneralizedStiefel",
    "Grassmann",
    "GroupNorm",
    "Hinge",
    "Huber",
    "Hyperboloid",
    "Identity",
    "LInfinity",
    "LeastSquares",
    "Linear",
    "Manifold",
    "Mapping",
    "Max",
    "Nuclear",
    "Oblique",
    "OffDiagonalGram",
    "OuterProduct",
    "PositiveDefinite",
    "Product",
    "ProjectionResidual",
    "PythonMapping",
    "PythonSmooth",
    "QuadraticForms",
    "Regularizer",
    "Rotations",
    "RowDifferences",
    "Smooth",
    "Spectral",
    "Sphere",
    "Stiefel",
    "SymplecticResidual",
    "SymplecticStiefel",
    "TraceQuadratic",
    "WeightedL1",
    "WeightedSum",
    "Zero",
    "expm",
    "from_jax",
    "from_torch",
    "logm",
    "logsumexp",
    "sqrtm",
]
