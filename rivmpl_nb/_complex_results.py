"""Solves the real form of a problem with complex numbers, and translates what goes in and out."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ._linalg import Matrix
from ._problem import Problem
from ._solvers.result import Iterate, OperatorError, Result
from ._solvers.witness import Witness
from .operators._protocol import Mapping
from .operators.formulas.complex_numbers.real_matrices import Packing


class ComplexWitness(Witness):
    def __init__(self, real: Witness, packing: Packing) -> None:
        self.real, self.packing = real, packing

    def z(self) -> Any:
        return self.packing.value(self.real.z())

    def xi(self) -> Any:
        return self.packing.multiplier(self.real.xi())

    def multiplier_for(self, mapping: Mapping) -> Matrix | None:
        return None  # it serves a real problem only as `real`


def solve_complex(solve: Callable[..., Result], problem: Problem, x0: Any, callback: Any) -> Result:
    """`solve(problem, x0, callback)` has all other settings."""
    real, layout = problem._real_form, problem._layout

    def stated(result: Result) -> Result:
        witnesses = (
            ComplexWitness(witness, real._packings[k]) if k in real._packings else witness
            for k, witness in enumerate(result._witnesses)
        )
        return replace(result, x=layout.stated_point(result.x), _witnesses=tuple(witnesses))

    def report(iterate: Iterate) -> Any:
        return callback(replace(iterate, x=layout.stated_point(iterate.x)))

    if isinstance(x0, Result):
        witnesses = tuple(getattr(witness, "real", witness) for witness in x0._witnesses)
        x0 = replace(x0, x=layout.real_point("x0", x0.x), _witnesses=witnesses)
    elif x0 is not None:
        x0 = layout.real_point("x0", x0)
    try:
        return stated(solve(real, x0, None if callback is None else report))
    except OperatorError as error:
        error.result = stated(error.result)
        raise
