import ast
import graphlib
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import rivmpl_nb as rv


def test_the_solver_loads_neither_scikit_learn_nor_matplotlib():
    script = (
        "import sys, rivmpl_nb as rv; rv.solve, rv.problems, rv.graphs, rv.operators; "
        "assert 'numba' in sys.modules; assert not {'sklearn', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("name", rv.__all__)
def test_every_public_name_resolves(name):
    assert getattr(rv, name).__name__.rpartition(".")[2] == name
    assert name in dir(rv)


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="no attribute 'slove'"):
        rv.slove  # noqa: B018


def test_a_thread_solves_after_the_script_has_ended():
    script = """
import threading, rivmpl_nb as rv
def solve():
    threading.main_thread().join()
    op = rv.operators
    print(rv.solve(rv.Problem(op.Sphere(3), op.Identity().sum())).status.name)
threading.Thread(target=solve).start()
"""
    child = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert child.stdout.strip() == "CONVERGED", child.stderr


def imports_by_module():
    """Among the operators and their adapters, inside functions too."""
    trees = {}
    for package in "operators", "_adapt":
        folder = Path(rv.__file__).parent / package
        for path in folder.rglob("*.py"):
            parts = ["rivmpl_nb", package, *path.relative_to(folder).with_suffix("").parts]
            name = ".".join(parts).removesuffix(".__init__")
            trees[name] = ".".join(parts[:-1]), ast.parse(path.read_text())
    found = {name: set() for name in trees}
    for name, (package, tree) in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                found[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), package)
                named = (f"{base}.{alias.name}" for alias in node.names)
                found[name] |= {module if module in trees else base for module in named}
    return {name: imported & trees.keys() for name, imported in found.items()}


def test_the_protocol_is_at_the_bottom_and_formulas_are_on_top():
    imports, top = imports_by_module(), "rivmpl_nb.operators"
    graphlib.TopologicalSorter(imports).prepare()  # it raises on a circle
    assert imports[f"{top}._protocol"] == {f"{top}._arithmetic"}
    assert not imports[f"{top}._arithmetic"]
    users = {name for name in imports if any(".formulas" in other for other in imports[name])}
    assert {name for name in users if ".formulas" not in name} == {top}
