"""How problems, results and progress look, as text and in a notebook."""

import copy
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import rivmpl_nb as rv
from rivmpl_nb import operators as op

X = op.Identity()


@pytest.fixture(scope="module")
def result():
    data = rv.datasets.unit_columns(20, 60, random_state=0)
    result = rv.solve(rv.problems.sparse_pca(data, 3, 0.4), method="rivmpl-paper", max_iter=40)
    assert result.nit > 20
    return result


def test_a_result_is_one_line(result):
    assert repr(result).startswith(f"Result(status={result.status.name}, fun={result.fun:.8g}, ")
    assert len(repr(result)) < 130 and f"nit={result.nit}," in repr(result)


def test_a_history_shows_its_ends(result):
    header, *rows = (line.split() for line in str(result.history).splitlines())
    assert tuple(header) == result.history.dtype.names and len(rows) == 11
    assert rows[0][:2] == ["0", f"{result.history.fun[0]:.8g}"] and rows[5][0] == "..."
    assert rows[-1][:2] == [str(result.nit), f"{result.fun:.8g}"]


def test_a_history_is_still_a_record_array(result):
    history, plain = result.history, result.history.view(np.recarray)
    assert isinstance(history, np.recarray) and history.dtype == plain.dtype
    assert type(history.fun) is type(history["fun"]) is np.ndarray
    assert history[-1].fun == result.fun and history.tolist() == plain.tolist()
    assert repr(history[:0]).split() == list(history.dtype.names)
    assert repr(history[["fun", "time"]]).split()[:3] == ["fun", "time", "0"]
    for derive in lambda h: h[:4].reshape(2, 2), lambda h: h == h, lambda h: h.view("f8"):
        assert (repr(derive(history)), str(derive(history))) == (
            repr(derive(plain)),
            str(derive(plain)),
        )


def test_a_history_is_stored_as_a_plain_array(result):
    assert b"rivmpl" not in pickle.dumps(result.history)
    for clone in pickle.loads(pickle.dumps(result)), copy.deepcopy(result):
        assert_array_equal(clone.history, result.history)
        assert repr(clone.history) == repr(result.history)


def test_a_problem_of_many_terms_shows_its_ends():
    problem = rv.Problem(op.Euclidean(300), terms=[(op.L1(i + 1.0), X[i]) for i in range(300)])
    lines = str(problem).splitlines()
    assert len(lines) == 13 and lines[-1] == "  terms[299]: L1(weight=300.0) of X[299]"
    assert len(repr(problem)) < 500 and problem._repr_html_().count("<tr>") == 12


CELLS = {
    "problem": """
import rivmpl_nb as rv
data = rv.datasets.unit_columns(20, 60, random_state=0)
problem = rv.problems.sparse_pca(data, 3, 0.4)
problem""",
    "result": "result = rv.solve(problem, progress=True)\nresult",
    "history": "result.history",
    "compile": """
import os, tempfile
class Cubes:
    def value(self, x): return (x**3).sum()
    def gradient(self, x): return 3 * x**2
with tempfile.TemporaryDirectory() as os.environ["RIVMPL_CACHE_DIR"]:
    value = rv.Problem(rv.operators.Euclidean(1), Cubes()).objective([2.0])
value""",
}


def test_in_a_notebook():
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS.values())))
    nbclient.execute(notebook, cwd=str(Path(__file__).parents[1]))
    outputs = {name: cell.outputs for name, cell in zip(CELLS, notebook.cells, strict=True)}
    shown = {name: found[-1].data for name, found in outputs.items()}
    assert all(len(data["text/plain"]) < 1200 for data in shown.values())
    assert "&lt;20x60 array&gt;" in shown["problem"]["text/html"]
    assert "CONVERGED" in shown["result"]["text/html"]
    assert "stationarity</th>" in shown["history"]["text/html"]

    bar = "".join(output.text for output in outputs["result"][:-1])
    first, *_, last = filter(None, bar.split("\r"))
    assert first.strip() == "rivmpl: loading or compiling kernels"
    fun, nit = re.search(r"fun=(.*?),.*nit=(\d+)", shown["result"]["text/plain"]).groups()
    assert f" {nit}it" in last and f"objective {fun}," in last
    assert not re.search(r"\b(nan|inf)\b", bar)

    # With an empty cache, an earlier cell has already given the notice.
    printed = "".join(output.get("text", "") for found in outputs.values() for output in found)
    assert printed.count("compiling kernels, once") == 1 and shown["compile"]["text/plain"] == "8.0"
