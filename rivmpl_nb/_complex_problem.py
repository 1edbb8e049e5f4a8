"""A problem with complex numbers is solved as a real one. This states that one."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ._linalg import Matrix
from ._whole_problem import named
from .operators import Manifold, Mapping, Zero
from .operators.formulas.comparison import Comparison
from .operators.formulas.complex_numbers.layout import Layout
from .operators.formulas.complex_numbers.lowering import (
    Lowering,
    mentions_complex,
    refusal_of_operator,
)
from .operators.formulas.complex_numbers.parts import Parts
from .operators.formulas.complex_numbers.terms import real_comparison, real_term
from .operators.formulas.splitting.reading import as_formula
from .operators.manifolds._field import is_complex
from .operators.manifolds._real_forms import real_form


def has_complex(manifold: Manifold, *others: Any) -> bool:
    return is_complex(manifold) or any(map(mentions_complex, others))


def real_arguments(
    manifold: Manifold,
    objectives: dict[str, Any],
    terms: Sequence[tuple[Any, Mapping]],
    comparisons: list[Comparison],
    start: Any,
) -> tuple[Layout, dict[str, Any]]:
    """Those of the real `Problem`. `objectives` has `smooth` and `minimize`."""
    lowering, arguments = Lowering(manifold), dict[str, Any](terms=[], subject_to=[])
    for name, objective in objectives.items():
        with named(name):
            arguments[name] = _real_objective(lowering, objective)
    for i, (regularizer, mapping) in enumerate(terms):
        with named(f"terms[{i}]"):
            z = lowering.lowered(mapping)
            is_real = not isinstance(z, Parts)
            term = (regularizer, as_formula(z)) if is_real else real_term(regularizer, z)
            arguments["terms"].append(term)
    for i, comparison in enumerate(comparisons):
        with named(f"subject_to[{i}]"):
            arguments["subject_to"].append(real_comparison(lowering, comparison))
    layout = lowering.layout
    if callable(start):
        start = partial(_drawn_start, layout, start)
    elif start is not None:
        start = layout.real_point("start", start)
    return layout, arguments | {"manifold": real_form(manifold), "start": start}


def _real_objective(lowering: Lowering, objective: Any) -> Any:
    if not isinstance(objective, Mapping):
        if lowering.layout.is_complex and not (objective is None or type(objective) is Zero):
            raise refusal_of_operator(objective)
        return objective
    if isinstance(value := lowering.lowered(objective), Parts):
        raise ValueError(
            f"{objective!r} is complex, and an objective must be real. If its imaginary part is "
            "zero, as for a Hermitian form, add .real"
        )
    return as_formula(value)


def _drawn_start(layout: Layout, draw: Callable[..., Any], rng: np.random.Generator) -> Matrix:
    return layout.real_point("start", draw(rng))
