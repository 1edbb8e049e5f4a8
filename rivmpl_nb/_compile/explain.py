"""Boils Numba's pages of nested failures down to the cause, its line and a remedy."""

import re

_NOISE = ("Failed in", "- Resolution failure", "During:")
_MISSING = re.compile(r"Unknown attribute '(\w+)' of type instance\.jitclass")
_ASSIGNED = re.compile(r"Cannot resolve setattr: \(instance\.jitclass.*\)\.(\w+) = ")


class CompileError(TypeError):
    """Numba cannot compile a method of an operator."""


def explain(method: str, error: Exception, unreadable: dict[str, str]) -> str:
    """`unreadable` has the class of each attribute that compiled code cannot see."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error)) or repr(error)
    place = re.search(r'File "([^"]+)", line (\d+)', text)
    where = f" ({place[1]}, line {place[2]})" if place else ""
    return f"{method} cannot be compiled{where}: {_cause_and_remedy(text, unreadable)}"


def _cause_and_remedy(text: str, unreadable: dict[str, str]) -> str:
    if found := _MISSING.search(text) or _ASSIGNED.search(text):
        if found[1] in unreadable:
            return (
                f"self.{found[1]} is a {unreadable[found[1]]}, which compiled code cannot use. "
                "Store numbers and NumPy arrays instead."
            )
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
        f"{cause[:300].rstrip('.')}. Use only the Python and NumPy that Numba supports, or set "
        "NUMBA_DISABLE_JIT=1 to run it as plain Python."
    )
