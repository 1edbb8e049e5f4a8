"""Functions that NumPy lacks, and that SciPy does not hand over to a formula. Arrays do as well."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._protocol import Mapping
from .vocabulary import formula_of


def logsumexp(a: Any, axis: Any = None, keepdims: bool = False) -> Any:
    """log(sum(exp(a))) along the axis, without overflow. It is a smooth maximum."""
    if isinstance(a, Mapping):
        options = {"axis": axis, "keepdims": keepdims or None}
        return formula_of("logsumexp", [a], {k: v for k, v in options.items() if v is not None})
    from scipy import special

    return special.logsumexp(a, axis, keepdims=keepdims)


def logm(a: Any) -> Any:
    """The logarithm of the Hermitian part of a matrix, or of each in a stack."""
    return _of_eigenvalues("logm", np.log, a)


def expm(a: Any) -> Any:
    """The exponential of the Hermitian part of a matrix, or of each in a stack."""
    return _of_eigenvalues("expm", np.exp, a)


def sqrtm(a: Any) -> Any:
    """The semidefinite root of the Hermitian part of a matrix, or of each in a stack."""
    return _of_eigenvalues("sqrtm", np.sqrt, a)


def _of_eigenvalues(name: str, function: Callable[[Any], Any], a: Any) -> Any:
    if isinstance(a, Mapping):
        return formula_of(name, [a], {})
    a = np.asarray(a)
    if a.ndim < 2 or a.shape[-2] != a.shape[-1]:
        raise ValueError(f"{name} takes a square matrix or a stack of them, got shape {a.shape}")
    values, vectors = np.linalg.eigh((a + a.conj().mT) / 2.0)
    return (vectors * function(values)[..., None, :]) @ vectors.conj().mT
