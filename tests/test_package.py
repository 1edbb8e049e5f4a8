import subprocess
import sys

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
