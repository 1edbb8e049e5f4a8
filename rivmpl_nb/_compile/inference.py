"""Type inference that remembers its answers, for the library's functions.

Numba tries every template anew for each operation, in each of its rounds over each function.
This relies on its private typing context. tests/compile/ guards it.
"""

from typing import Any

from numba import types
from numba.core import typed_passes
from numba.core.compiler_machinery import register_pass

_answers: dict[tuple[Any, ...], Any] = {}


def _is_settled(kind: Any) -> bool:
    """Not a container, whose type may be refined, and can hide what it was first filled with."""
    if isinstance(kind, types.BaseTuple):
        return all(map(_is_settled, kind.types))  # type: ignore[attr-defined]
    simple = (types.Number, types.Boolean, types.Record, types.ClassInstanceType, types.Array)
    return isinstance(kind, (*simple, types.Function, types.BoundFunction, types.Module))


class _Remembering:
    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        if keywords or not all(map(_is_settled, (function, *args))):
            return self._context.resolve_function_type(function, args, keywords)
        if (key := (function, *args)) not in _answers:
            _answers[key] = self._context.resolve_function_type(function, args, keywords)
        return _answers[key]

    def resolve_getattr(self, owner: Any, name: str) -> Any:
        if not _is_settled(owner):
            return self._context.resolve_getattr(owner, name)
        if (key := (name, owner)) not in _answers:
            _answers[key] = self._context.resolve_getattr(owner, name)
        return _answers[key]


@register_pass(mutates_CFG=True, analysis_only=False)
class Inference(typed_passes.NopythonTypeInference):
    _name = "rivmpl_inference"

    def run_pass(self, state: Any) -> bool:
        context, state.typingctx = state.typingctx, _Remembering(state.typingctx)
        try:
            return super().run_pass(state)
        finally:
            state.typingctx = context
