"""Keeps users' code the same in another process, which may hold an earlier version of it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numba.extending import is_jitted

from .._compile import internals
from .._compile.bytecode import reached
from .._compile.fingerprint import Uncacheable, fingerprint
from .._compile.members import Members, functions_in
from .._compile.values import is_constant


def relabel_helpers(target: Any, kernels: Iterable[str]) -> None:
    """Before pickling: a reused worker would swap an `njit` helper for the one it got last time."""
    members = Members(target)
    methods = members.compiled(members.use_by(kernels)).values()
    for helper in filter(is_jitted, reached(f for m in methods for f in functions_in(m))):
        try:
            internals.relabel(helper, fingerprint(helper))
        except Uncacheable as reason:
            internals.relabel(helper, reason.local)


def code_version(target: Any, kernels: Iterable[str]) -> str | None:
    """A hash of what a pickle may leave to the receiver's own modules, if that can be hashed."""
    members = Members(target)
    use = members.use_by(kernels)
    shared = {name: members.declared.get(name) for name in sorted(use.names)}
    constants = {k: v for k, v in shared.items() if is_constant(v) or isinstance(v, np.ndarray)}
    try:
        return fingerprint(members.compiled(use), constants)
    except Uncacheable:
        return None
