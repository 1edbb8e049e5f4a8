import io
import json
import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import loadmat, mmwrite
from sklearn.datasets import make_blobs
from sklearn.preprocessing import scale

import rivmpl_nb as rv
from rivmpl_nb import _memory
from rivmpl_nb._cli import main

SAMPLES, BLOBS = make_blobs(45, n_features=6, cluster_std=3, random_state=1)
FRAME = pd.DataFrame(SAMPLES, [f"cell {i}" for i in range(45)], [*"abcde", "=1+1"])


@pytest.fixture
def rivmpl(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder with data.csv. Gives the exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("data.csv")
    return lambda line, *more: (main([*line.split(), *map(str, more)]), *capsys.readouterr())


def table(source):
    return pd.read_csv(io.StringIO(source) if "\n" in source else source, index_col=0)


def test_cluster(rivmpl):
    code, out, err = rivmpl("cluster data.csv -k 3 --embedding x.csv")
    model = rv.SparseSpectralClustering(3, random_state=0).fit(SAMPLES)
    assert code == 0
    assert table(out).cluster.to_dict() == dict(zip(FRAME.index, model.labels_ + 1, strict=True))
    np.testing.assert_allclose(table("x.csv"), model.embedding_)
    assert "45 samples, 6 features" in err
    assert "certificate met" in err


def test_cluster_finds_the_number_of_clusters(rivmpl):
    code, out, _ = rivmpl("cluster data.csv -k auto --lam scale --json --embedding x.csv")
    assert (code, json.loads(out)["cluster_sizes"]) == (0, [15, 15, 15])
    assert table("x.csv").shape == (45, 3)


def test_cluster_labels_new_samples_in_the_scale_of_the_fitted_ones(rivmpl):
    frame = FRAME * 10.0 ** np.arange(6)
    frame.to_csv("data.csv")
    new = 1.001 * frame[BLOBS == 2]
    new.to_csv("new.csv")
    line = "cluster data.csv -k 3 --standardize"
    fitted, (code, out, _) = table(rivmpl(line)[1]), rivmpl(f"{line} --predict new.csv")
    assert (code, table(out).to_dict()) == (0, fitted.loc[new.index].to_dict())
    assert "is the input" in rivmpl(f"{line} --predict new.csv -o new.csv")[2]
    for wrong, fault in (new.iloc[:, :5], "5 instead of 6"), (new.iloc[:, ::-1], "in place of 'a'"):
        wrong.to_csv("new.csv")
        code, _, err = rivmpl(f"{line} --predict new.csv")
        assert (code, fault in err) == (2, True)


@pytest.mark.parametrize(
    ("name", "kind"), [("group", rv.GroupSparsePCA), ("robust", rv.RobustSparsePCA)]
)
def test_pca(rivmpl, name, kind):
    line = "pca data.csv -k 2 --max-features 4 --standardize -q -o v.csv --scores s.csv --model"
    assert rivmpl(line, name) == (0, "", "")
    model = kind(2, max_features=4).fit(scale(SAMPLES))
    assert list(table("v.csv").index) == [*"abcde", "'=1+1"]
    np.testing.assert_allclose(table("v.csv"), model.components_.T, atol=1e-5)
    np.testing.assert_allclose(table("s.csv"), model.transform(scale(SAMPLES)), atol=1e-4)


def test_symplectic(rivmpl):
    snapshots = rv.datasets.wave_snapshots(20, 15, width=0.1).snapshots
    np.save("wave.npy", snapshots)
    code, out, _ = rivmpl("symplectic wave.npy --transpose -k 3 --json --reduced y.csv")
    report = json.loads(out)
    basis = pd.DataFrame(**report["table"])
    assert (code, report["success"], report["status"]) == (0, True, "CONVERGED")
    assert list(basis.columns) == ["q1", "q2", "q3", "p1", "p2", "p3"]
    error = np.linalg.norm(basis.to_numpy() @ table("y.csv").to_numpy().T - snapshots)
    assert report["projection_error"] == pytest.approx(error / np.linalg.norm(snapshots))


def test_a_mat_file_and_its_csv_give_the_same_labels(rivmpl, data_folder):
    stored = data_folder / "Data_Treutlin.mat"
    pd.DataFrame(loadmat(stored)["in_X"]).add_prefix("gene").to_csv("cells.csv", index=False)
    code, labels, _ = rivmpl("cluster -k 5", stored)
    assert (code, labels) == rivmpl("cluster -k 5 cells.csv")[:2]
    assert set(table(labels).cluster) == {1, 2, 3, 4, 5}


def test_a_10x_folder_gives_its_cells_clusters_and_is_never_overwritten(rivmpl, tmp_path):
    (tmp_path / "run").mkdir()
    mmwrite("run/matrix.mtx", sparse.coo_array(SAMPLES.T))
    (tmp_path / "run/barcodes.tsv").write_text("\n".join(FRAME.index))
    expected = rivmpl("cluster data.csv -k 3")[:2]
    for source in "run", "run/matrix.mtx", "run/matrix.mtx --transpose":
        assert rivmpl(f"cluster {source} -k 3")[:2] == expected
        code, _, err = rivmpl(f"cluster {source} -k 3 -o run/barcodes.tsv")
        assert (code, "is the input" in err) == (2, True)


def test_every_table_option_reaches_the_reader(rivmpl):
    text = FRAME.assign(kind=np.array(["ž", "y", "z"])[BLOBS]).to_csv(sep="|", decimal=",")
    with open("odd.txt", "w", encoding="cp1250") as file:
        file.write("1|2\n" + text)
    options = "--delimiter | --decimal , --encoding cp1250 --header --row-names --skip-lines 1"
    odd = rivmpl(f"pca odd.txt -k 2 --drop-column kind {options}")
    assert odd[:2] == (0, rivmpl("pca data.csv -k 2")[1])


def test_a_sparse_affinity_with_an_isolated_sample(rivmpl):
    cliques = sparse.block_diag([np.ones((3, 3)), [[0.0]], np.ones((4, 4))])
    mmwrite("graph.mtx", cliques)
    code, out, err = rivmpl("cluster graph.mtx -k 2 --precomputed")
    assert (code, table(out).cluster.tolist()) == (0, [1, 1, 1, 0, 2, 2, 2, 2])
    assert "rivmpl: warning: the affinity falls into 3 unconnected parts" in err


def test_a_missed_certificate_has_its_own_exit_code_and_still_writes(rivmpl):
    code, out, err = rivmpl("pca data.csv -k 2 --max-iter 1 --json -o v.csv")
    assert (code, json.loads(out)["status"]) == (3, "MAX_ITER")
    assert "raising --max-iter" in err
    assert table("v.csv").shape == (6, 2)


@pytest.mark.parametrize(
    ("line", "own"),
    [("cluster", "clusters"), ("pca --max-features 3", "loadings"), ("symplectic", "loadings")],
)
def test_plots(rivmpl, tmp_path, line, own):
    kinds = f"--plot-kind {own} --plot-kind convergence --plot-kind path"
    assert rivmpl(f"{line} data.csv -k 2 --tol 1e-3 --plot all.svg {kinds}")[0] == 0
    drawing = (tmp_path / "all.svg").read_text()
    assert all(text in drawing for text in ("<image", "stationarity", "nonzero entries"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("cluster absent.csv -k 2", "absent.csv: cannot be read"),
        ("cluster data.csv -k 50", "--clusters is too large"),
        ("cluster data.csv -k 2 --lam -1", "--lam must not be negative"),
        ("cluster data.csv -k 2 --seed -1", "--seed must be"),
        ("cluster data.csv -k 2 --precomputed", "must not be negative"),
        ("pca data.csv -k 3 --max-features 2", "--max-features must be at least --components"),
        ("pca data.csv -k 2 --rho 1", "--model robust"),
        ("pca data.csv -k 2 --variable X", "--variable does not apply"),
        ("symplectic data.csv -k 1 --drop-column a", "5 is odd"),
        ("pca data.csv -k 2 -o ./data.csv", "is the input"),
        ("pca data.csv -k 2 -o a.csv --scores a.csv", "two outputs"),
        ("pca data.csv -k 2 -o a.csv --scores absent/b.csv", "folder does not exist"),
        ("pca data.csv -k 2 -o .", "is a folder"),
        ("pca data.csv -k 2 -o a.xlsx", "written as text"),
        ("pca data.csv -k 2 -o a.csv --plot a.doc", "--plot must name"),
        ("pca data.csv -k 2 --plot-kind path", "needs --plot"),
    ],
)
def test_a_mistake_gets_a_message_and_changes_nothing(rivmpl, tmp_path, line, message):
    code, out, err = rivmpl(line)
    assert (code, out) == (2, "")
    assert message in err.splitlines()[-1]
    assert os.listdir() == ["data.csv"]
    assert (tmp_path / "data.csv").read_text() == FRAME.to_csv()


def test_without_matplotlib_it_is_named_before_any_work(rivmpl, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    code, out, err = rivmpl("pca data.csv -k 2 --plot a.png")
    assert (code, out) == (2, "")
    assert "need matplotlib" in err


def test_too_little_memory(rivmpl, monkeypatch):
    monkeypatch.setattr(_memory, "available", lambda: 10**8)
    np.save("many.npy", np.arange(3000.0))
    code, _, err = rivmpl("cluster many.npy -k 2 --lam scale --tol 1e-8")
    assert code == 4
    assert "0.1 GB is available" in err


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar_and_ctrl_c_writes_nothing(rivmpl):
    import termios

    np.save("many.npy", np.random.default_rng(0).standard_normal((1000, 8)))
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 120))
    line = "-m rivmpl_nb cluster many.npy -k 10 --tol 0 -o labels.csv"
    environment = {**os.environ, "PYTHONPATH": os.path.dirname(rv.__path__[0])}
    with subprocess.Popen(
        [sys.executable, *line.split()],
        stderr=terminal,
        env=environment,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a job may ignore it
    ) as process:
        os.close(terminal)
        shown = b""
        while b"stationarity" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        while b"rivmpl: interrupted" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    assert process.returncode == 130
    assert not os.path.exists("labels.csv")
