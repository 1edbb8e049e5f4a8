import io
import re
import subprocess
import sys

import pytest
from sklearn.datasets import load_wine
from sklearn.metrics import normalized_mutual_info_score
from sklearn.preprocessing import scale

import rivmpl_nb as rv
from rivmpl_nb._cli import main
from rivmpl_nb._compile import cache


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "rivmpl_nb", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "demo" in done.stdout
    assert "argparse" in done.stderr
    assert "numpy" not in done.stderr


def test_an_unknown_command_is_a_usage_error(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["clutser"])
    assert "invalid choice: 'clutser'" in capsys.readouterr().err


def test_demo(capsys):
    assert main(["demo"]) == 0
    output = capsys.readouterr().out
    assert re.search("objective.*certificate met tol.*NMI.*time", output, re.S)
    samples, cultivars = load_wine(return_X_y=True)
    labels = rv.SparseSpectralClustering(3, random_state=0).fit_predict(scale(samples))
    nmi = normalized_mutual_info_score(cultivars, labels, average_method="geometric")
    assert f"NMI          {nmi:.3f}" in output


@pytest.mark.parametrize("action", ["show", "clear"])
@pytest.mark.parametrize(
    ("encoding", "folder", "shown"),
    [("ascii", "é", rb"\xe9"), ("cp1252", "é数", b"\xe9\\u6570"), ("utf-8", "\udcff", rb"\udcff")],
)
def test_a_path_that_the_console_cannot_encode_is_escaped(
    tmp_path, monkeypatch, action, encoding, folder, shown
):
    monkeypatch.setenv("RIVMPL_CACHE_DIR", str(tmp_path / folder))
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(console := io.BytesIO(), encoding))
    assert main(["cache", action]) == 0
    assert shown + b": " in console.getvalue()


def test_cache_is_shown_and_cleared_and_other_files_stay(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("RIVMPL_CACHE_DIR", str(tmp_path))
    (tmp_path / "notes.txt").write_text("mine")
    cache.write("key", bytes(2**20))
    assert main(["cache"]) == 0
    assert f"{tmp_path}: 1 file, 1.0 MiB" in capsys.readouterr().out
    assert main(["cache", "clear"]) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]
