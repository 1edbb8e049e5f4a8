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


if __name__ == "__main__":  # prints the value for each factor
    from tests.compile import tiny

    for factor in sys.argv[1:]:
        helper = f"FACTOR = {factor}\ndef helper(t):\n    return FACTOR * t"
        print(tiny.evaluate(tiny.define("helper(t)", helper)))
