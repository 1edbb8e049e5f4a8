"""Verifies operators numerically, each identity from two independent sides."""

from .check import check

__all__ = ["check"]
