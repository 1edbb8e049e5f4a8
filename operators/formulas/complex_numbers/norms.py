"""The modulus and the norms of complex values, as norms of real ones."""

from typing import Any

from ..kinks import reduction
from .parts import Parts, Sizes, call
from .real_matrices import as_blocks, as_pairs


def modulus(shape: Sizes, z: Parts) -> Parts:
    return Parts(call("vector_norm", as_pairs(z), axis=-1), None, shape)


def norm(function: str, shape: Sizes, z: Parts, **options: Any) -> Parts:
    name, _, axes = reduction(function, z.shape, **options)
    if name == "euclidean":
        result = call("vector_norm", as_pairs(z), axis=(*axes, len(z.shape)))
    elif name in ("one", "infinity"):
        result = call("sum" if name == "one" else "max", modulus(z.shape, z).re, axis=axes)
    elif len(z.shape) > 2:
        raise ValueError("it takes a stack of matrices. Write a norm for each of them")
    elif name == "nuclear":
        result = call("multiply", 0.5, call("matrix_norm", as_blocks(z), ord="nuc"))
    else:
        result = call("matrix_norm", as_blocks(z), ord=2)
    is_kept = options.get("keepdims", False)
    return Parts(call("reshape", result, shape=shape) if is_kept else result, None, shape)
