"""Runs every script in examples/. Each asserts its own known answer."""

import ast
import runpy
from pathlib import Path

import pytest

SCRIPTS = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_example_reaches_its_known_answer(script, tmp_path, monkeypatch):
    nodes = list(ast.walk(ast.parse(script.read_text(encoding="utf-8"))))
    assert any(isinstance(node, ast.Assert) for node in nodes), "the example checks nothing"
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert not [name for name in modules if "._" in name], "the example imports private code"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.setattr("sys.argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
