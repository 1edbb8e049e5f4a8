"""The smallest thing that compiles: an object with one method from a number to a number."""

import sys
import textwrap
from types import ModuleType

from rivmpl_nb._compile import Compiled, Interface, instantiate

_HEADER = """
import numpy as np
from numba import njit, vectorize
from tests.compile.tiny import Function
"""


class Function(Compiled):
    def value(self, t: float) -> float:
        raise NotImplementedError

    _interface = Interface("Function", [value])


def define(body, above="", name="cell"):
    """Like a notebook cell: a module with no file, whose class `Mine` has `value` return `body`."""
    source = (
        f"{_HEADER}{textwrap.dedent(above)}\n"
        f"class Mine(Function):\n    def value(self, t):\n        return {body}\n"
    )
    module = ModuleType(name)
    exec(source, vars(module))
    return module


def evaluate(module, **attributes):
    """`value(1.0)`, compiled."""
    function = module.Mine()
    vars(function).update(attributes)
    return instantiate(function).value(1.0)


def times(factor):
    """t -> factor * t, through a helper that is too long to be inlined and so keeps its symbol."""
    waves = " + ".join(f"np.sin({k} * t)" for k in range(1, 60))
    helper = f"def helper(t):\n    return {factor} * t if {waves} < 100 else 0.0"
    return define("helper(t) + helper(t - 1)", helper)


if __name__ == "__main__":
    from tests.compile import tiny  # under its own name, as in the tests

    for factor in sys.argv[1:]:
        print(tiny.evaluate(tiny.times(factor)))
