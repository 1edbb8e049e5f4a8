"""What the commands report of their estimators."""

import json

import numpy as np
import pytest
from scipy.io import mmwrite
from sklearn.datasets import load_iris

import rivmpl_nb as rv
from rivmpl_nb._cli import main

WAVE = rv.datasets.wave_snapshots(40, 30, width=0.1)


@pytest.fixture
def rivmpl(tmp_path, monkeypatch, capsys):
    """Runs a command line. Gives the exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    np.save("iris.npy", load_iris().data)
    np.save("wave.npy", WAVE.snapshots.T)
    np.save("wrong.npy", np.eye(80))
    mmwrite("h.mtx", WAVE.hamiltonian)
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_pca_reports_the_span(rivmpl):
    assert (
        "explain 100.0% of the variance in the span"
        in rivmpl("pca iris.npy -k 4 --model robust")[2]
    )
    assert "explain 100.0% of the variance (92.5%" in rivmpl("pca iris.npy -k 4")[2]
    report = json.loads(rivmpl("pca iris.npy -k 4 --model robust --json")[1])
    assert report["span_variance_ratio"] == pytest.approx(1)
    assert sum(report["explained_variance_ratio"]) < 0.9


def test_symplectic_says_what_it_optimized(rivmpl):
    assert "only the projection is optimized" in rivmpl("symplectic wave.npy -k 3")[2]
    assert json.loads(rivmpl("symplectic wave.npy -k 3 --json")[1])["simulation_error"] is None


@pytest.mark.parametrize("step", ["", f"--time-step {WAVE.times[1]}"])
def test_symplectic_with_a_hamiltonian(rivmpl, step):
    line = f"symplectic wave.npy -k 3 --hamiltonian h.mtx {step}"
    model = rv.SymplecticBasis(3, hamiltonian=WAVE.hamiltonian).fit(WAVE.snapshots.T)
    assert f"simulation error {model.simulation_error_:.3g}" in rivmpl(line)[2]
    report = json.loads(rivmpl(line + " --json")[1])
    assert report["simulation_error"] == pytest.approx(model.simulation_error_)
    assert report["svd_simulation_error"] == pytest.approx(model.svd_simulation_error_)
    assert report["basis_source"] == model.basis_source_
    np.testing.assert_allclose(report["table"]["data"], model.basis_, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--time-step 1", "needs --hamiltonian"),
        ("--hamiltonian absent.npy", "absent.npy: cannot be read"),
        ("--hamiltonian iris.npy", "hamiltonian must be square"),
        ("--hamiltonian wrong.npy", "give --time-step"),
        ("--hamiltonian h.mtx --time-step -1", "--time-step must be positive"),
        ("--hamiltonian h.mtx -o ./h.mtx", "is the input"),
    ],
)
def test_a_mistake_with_the_hamiltonian_is_named(rivmpl, options, message):
    code, out, err = rivmpl(f"symplectic wave.npy -k 3 {options}")
    assert (code, out) == (2, "")
    assert message in err
