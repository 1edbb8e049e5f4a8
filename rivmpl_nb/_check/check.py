"""`check`: finds out what it was given, and where to test it."""

import warnings
from typing import Any

import numpy as np

from .. import _validate
from .._adapt import adapters_in, role_of
from .._linalg import Matrix
from .._problem import Problem
from ..operators import Manifold, Mapping, Regularizer, Smooth
from ..operators._adapters import as_operator
from ..operators.manifolds._field import is_complex
from .derivatives import check_mapping, check_smooth
from .manifold import check_manifold
from .probe import Probe
from .regularizer import check_regularizer

_DEFAULT_SHAPE = (7, 3)
_POINTS = 3


def check(subject: Any, at: Any = None, *, random_state: Any = 0) -> None:
    """Verify an operator, or every operator of a `Problem`, at random points.

    It tests first and second derivatives against finite differences, adjoints, sparsity patterns,
    the optimality of a prox, projections and retractions, that kernels fill `out` and leave their
    inputs alone, and that your own give the same results compiled as in plain Python.

    Args:
        subject: a manifold, mapping, regularizer, smooth term or problem.
        at: a point to test at, or a tuple (rows, columns) for random points of that shape. A
            manifold or a problem needs neither. For the others the default is (7, 3).
        random_state: a seed or NumPy generator.

    Raises:
        AssertionError: with a line for each identity that fails.
    """
    rng = _validate.generator(random_state)
    if not isinstance(subject, Problem):
        subject = as_operator("subject", subject, role_of(subject))
    if is_complex(subject):
        subject = Problem(subject)
    if isinstance(subject, Problem) and subject._real_form:
        if at is not None and not _is_shape(at):
            at = subject._layout.real_point("at", at)
        elif at == subject.shape:
            at = None
        subject = subject._real_form
    for adapter in adapters_in(subject):
        for sentence in adapter.unused_methods():
            warnings.warn(sentence, stacklevel=2)
    with np.errstate(all="ignore"):
        if isinstance(subject, Problem):
            failures = _check_problem(subject, at, rng)
        else:
            failures = _check_operator(subject, at, rng)
    if failures:
        raise AssertionError("\n".join(failures))


def _check_operator(operator: Any, at: Any, rng: np.random.Generator) -> list[str]:
    role = role_of(operator)
    if role is Manifold:
        points = _manifold_points(Problem(operator), at, rng)
    elif at is None or _is_shape(at):
        shape = [_validate.count("each size in at", size) for size in at or _DEFAULT_SHAPE]
        points = list(rng.standard_normal((_POINTS, *shape)))
    else:
        points = [_validate.dense("at", at, vector_as_column=True)]
    try:
        operator.check_shape(points[0].shape)
    except ValueError as error:
        raise ValueError(f"{error}. Pass check a shape or a point that fits, as `at`.") from None
    probe = Probe(operator, points[0].shape, rng)
    probe.run(_CHECKS[role], points)
    return probe.failures()


def _check_problem(problem: Problem, at: Any, rng: np.random.Generator) -> list[str]:
    points, failures = _manifold_points(problem, at, rng), list[str]()

    def examine(place: str, operator: Any, role: type, inputs: list[Matrix]) -> Any:
        probe = Probe(operator, inputs[0].shape, rng)
        outputs = probe.run(_CHECKS[role], inputs)
        failures.extend(f"{place}: {failure}" for failure in probe.failures())
        return outputs

    examine("manifold", problem.manifold, Manifold, points)
    examine("smooth", problem.smooth, Smooth, points)
    for i, (regularizer, mapping) in enumerate(problem.terms):
        images = examine(f"terms[{i}]", mapping, Mapping, points)
        images = images or [rng.standard_normal(mapping.output_shape(problem.shape))]
        examine(f"terms[{i}]", regularizer, Regularizer, images)
    return failures


def _manifold_points(problem: Problem, at: Any, rng: np.random.Generator) -> list[Matrix]:
    if at is not None and not _is_shape(at):
        return [problem._point("at", at)]
    if at is not None and at != problem.shape:
        raise ValueError(f"at must be the manifold's shape {problem.shape}, got {at}")
    name = f"the result of {type(problem.manifold).__name__}.random_point"
    return [problem._matrix(name, problem.manifold.random_point(rng)) for _ in range(_POINTS)]


def _is_shape(at: Any) -> bool:
    return isinstance(at, tuple) and len(at) == 2


_CHECKS: dict[type, Any] = {
    Manifold: check_manifold,
    Mapping: check_mapping,
    Regularizer: check_regularizer,
    Smooth: check_smooth,
}
