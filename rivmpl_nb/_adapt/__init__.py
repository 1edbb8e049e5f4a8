"""Fits users' own classes to the protocol. Operators enter through `operators._adapters`."""

from .adapters import Adapter, adapt, adapters_in, is_written, role_of

__all__ = ["Adapter", "adapt", "adapters_in", "is_written", "role_of"]
