"""With an empty cache, a second process compiles the finisher while this one compiles the rest.

The finisher is half of the work, and the same for every problem. The cache hands it over. If the
other process fails, or cannot store it, this one compiles it as usual.
"""

import contextlib
import copy
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from .._compile import Compiled, instantiate, is_cache_cold
from .._threads import default_threads
from ..operators._protocol import Manifold, Smooth
from .cost import estimate
from .lagrangian.refinement import Refinement
from .model.certificate import Certificate
from .model.finisher import Finisher
from .model.model import Model
from .model.quasi_newton import QuasiNewton
from .model.run import Method, Run
from .model.scales import Scales

_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as m; m.compile_finisher()"
_has_had_its_chance = False


def instantiate_method(method: Method, n_threads: int | None) -> Any:
    global _has_had_its_chance
    is_first, _has_had_its_chance = not _has_had_its_chance, True
    with contextlib.ExitStack() as stack:
        if is_first and is_cache_cold() and (helper := _start(n_threads)):
            stack.enter_context(helper)
            stack.callback(helper.kill)
            rest = copy.copy(method)
            vars(rest)["finisher"] = Finisher._interface
            instantiate(rest)
        return instantiate(method)


def _start(n_threads: int | None) -> subprocess.Popen[bytes] | None:
    # A program that embeds Python would be started again, and Windows cannot wait for an entry.
    is_python = Path(sys.executable or "").name.startswith("python") and not hasattr(sys, "frozen")
    if not is_python or sys.platform == "win32" or (n_threads or default_threads()) < 2:
        return None
    command, nowhere = [sys.executable, "-c", _PROGRAM, *map(str, sys.path)], subprocess.DEVNULL
    try:
        return subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
    except OSError:
        return None


def compile_finisher() -> None:
    """Its code depends on no operator, so the bare roles stand in for them."""
    manifold = Manifold()
    manifold.shape = (2, 1)
    model, run = Model(manifold, Smooth(), []), Run(np.zeros(manifold.shape), 0.0, 0.0, 0.0, 0)
    cost = estimate(manifold.shape, 0, 0)
    finisher = Refinement(run, Certificate(Scales(model)), cost, QuasiNewton(model))
    _cut_loose(finisher, set())
    instantiate(finisher)


def _cut_loose(part: Compiled, seen: set[int]) -> None:
    """Leave only the interface of each part that is compiled by itself."""
    seen.add(id(part))
    for name, value in vars(part).items():
        for inner in value if isinstance(value, list) else [value]:
            if isinstance(inner, Compiled) and inner._interface:
                vars(part)[name] = inner._interface
            elif isinstance(inner, Compiled) and id(inner) not in seen:
                _cut_loose(inner, seen)
