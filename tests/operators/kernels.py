"""Calls an operator's compiled kernels from Python."""

import numpy as np

from rivmpl_nb._compile import instantiate


def twin(operator, shape):
    return instantiate(operator.prepared(shape))


def filled(kernel, shape, *inputs):
    """The `out` of a kernel."""
    out = np.full(shape, np.nan)
    kernel(*inputs, out)
    return out
