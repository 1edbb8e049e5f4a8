"""Cholesky factors of a symmetric matrix that is known by its products and its sparsity pattern."""

from .columns import ColumnSolver
from .plan import Plan, analyze, analyze_sparse
from .protocol import Cholesky

__all__ = ["Cholesky", "ColumnSolver", "Plan", "analyze", "analyze_sparse"]
