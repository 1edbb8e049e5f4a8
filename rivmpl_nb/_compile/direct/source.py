"""The syntax tree of a function, from a source file that still matches the loaded code."""

import ast
import functools
import linecache
from collections import defaultdict
from types import CodeType, FunctionType
from typing import Any

from ..bytecode import nested_code
from .values import Unsupported

_files: dict[str, dict[CodeType, Any]] = {}


def definition_of(function: FunctionType) -> ast.FunctionDef | ast.Lambda:
    code = function.__code__
    if code.co_filename not in _files:
        text = "".join(linecache.getlines(code.co_filename, function.__globals__))
        _files[code.co_filename] = _definitions(text)
    if code not in _files[code.co_filename]:
        raise Unsupported(f"the source of {function.__qualname__} is missing, or has changed")
    return _files[code.co_filename][code]


def _definitions(text: str) -> dict[CodeType, Any]:
    """Of two lambdas on one line, neither is found."""
    try:
        tree, compiled = ast.parse(text), compile(text, "", "exec", dont_inherit=True)
    except SyntaxError:
        return {}
    found = defaultdict(list)
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            found[node.name, min([node.lineno, *(d.lineno for d in node.decorator_list)])].append(
                node
            )
        elif isinstance(node, ast.Lambda):
            found["<lambda>", node.lineno].append(node)  # type: ignore[arg-type]
    nodes = {code: found[code.co_name, code.co_firstlineno] for code in nested_code(compiled)}
    return {code: matches[0] for code, matches in nodes.items() if len(matches) == 1}


@functools.cache
def assigned_in(node: ast.AST) -> tuple[str, ...]:
    names = (n for n in ast.walk(node) if isinstance(n, ast.Name))
    return tuple(dict.fromkeys(n.id for n in names if isinstance(n.ctx, ast.Store)))
