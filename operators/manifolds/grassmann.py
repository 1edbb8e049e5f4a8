"""Released pickles look for the class here."""

from .stiefel import Grassmann

__all__ = ["Grassmann"]
