"""Boils Numba's pages of nested failures down to the cause, its line and a remedy."""

import re
from typing import Any

_NOISE = ("Failed in", "- Resolution failure", "During:")
_MISSING = re.compile(r"Unknown attribute '(\w+)' of type instance\.jitclass")
_ASSIGNED = re.compile(r"Cannot resolve setattr: \(instance\.jitclass.*\)\.(\w+) = ")
_IN_PLACE = "'NoneType' object has no attribute 'args'"  # how Numba refuses `readonly += ...`
_WRITES = re.compile(f"setitem.*readonly|(modify|writes to a) readonly|{_IN_PLACE}")
_ANY_PYTHON = "For any Python, see op.PythonSmooth, op.PythonMapping, op.from_jax or op.from_torch."


class CompileError(TypeError):
    """Numba cannot compile a method of an operator, or would change its meaning."""

    _widen: str | None = None


class Misread(Exception):
    """Numba would compile this, to something other than what it means in Python.

    It is no NumbaError, so that it passes through Numba unchanged. `widen` names an attribute that
    would compile if it started as a real number.
    """

    def __init__(self, cause: str, place: Any = None, widen: str | None = None) -> None:
        super().__init__(cause)
        self.place, self.widen = place, widen


def explain(method: str, error: Exception, unreadable: dict[str, str], locked: list[str]) -> str:
    """`unreadable` and `locked` say why compiled code cannot see an attribute, or write to it."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error)) or repr(error)
    if isinstance(error, Misread):
        place = error.place and (error.place.filename, error.place.line)
    else:
        found = re.search(r'File "([^"]+)", line (\d+)', text)
        place = found and found.groups()
    where = f" ({place[0]}, line {place[1]})" if place else ""
    if locked and _WRITES.search(text):
        text = "; ".join(locked[:2]) + "."
    elif _IN_PLACE in text:
        text = "it changes a global or another read-only array in place. Store it on self."
    elif not isinstance(error, Misread):
        text = _cause_and_remedy(text, unreadable)
    return f"{method} cannot be compiled{where}: {text} {_ANY_PYTHON}"


def _cause_and_remedy(text: str, unreadable: dict[str, str]) -> str:
    if found := _MISSING.search(text) or _ASSIGNED.search(text):
        if found[1] in unreadable:
            return f"self.{found[1]} {unreadable[found[1]]}."
        return (
            f"self.{found[1]} does not exist, or is given a value of another type. Create it in "
            "__init__ or allocate, as a number or an array of the kind that it will hold."
        )
    lines = [line.strip() for line in text.splitlines()]
    causes = [line for line in lines if line and not line.startswith(_NOISE)]
    cause = " ".join(causes[:2] if causes[0].endswith(":") else causes[:1])
    cause = re.sub(r"instance\.jitclass\.(\w+)#\w+<.*>", r"\1", cause)
    cause = re.sub(
        r"Function\(<[\w -]*?(\w+)'?(?: at 0x\w+)?>\) found for signature: >>>", r"\1:", cause
    )
    return (
        f"{cause[:300].rstrip('.')}. Use only the Python and NumPy that Numba supports; "
        "NUMBA_DISABLE_JIT=1 lets you debug it."
    )
