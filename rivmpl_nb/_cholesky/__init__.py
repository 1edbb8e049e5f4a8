"""Cholesky factors of a symmetric matrix that is known by its products and its sparsity pattern."""

from .plan import Plan, analyze
from .protocol import Cholesky

__all__ = ["Cholesky", "Plan", "analyze"]
