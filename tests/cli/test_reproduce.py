import json
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import savemat

from rivmpl_nb import Status, __version__, datasets, solve
from rivmpl_nb._cli import exits, main
from rivmpl_nb._reproduce.figures import FIGURES
from rivmpl_nb._reproduce.instances import RealCells
from rivmpl_nb._reproduce.trial import Trial


def save_cells(path, seed=0, clusters=3):
    cells, labels = datasets.synthetic_cells(30, clusters, random_state=seed)
    savemat(path, {"in_X": cells, "true_labs": labels[:, None] + 1})
    return labels + 1


@pytest.fixture
def clustering(tmp_path):
    """The arguments for two quick solves, of made-up cells in the place of Ting's."""
    save_cells(tmp_path / "Data_Ting.mat")
    folders = ["--data", str(tmp_path), "--output", str(tmp_path / "out")]
    return ["reproduce", "clustering", "--method", "rialm", *folders]


@pytest.fixture
def solved(monkeypatch):
    """The trials that were run."""
    trials, run = [], Trial.run
    monkeypatch.setattr(Trial, "run", lambda self, limit: trials.append(self) or run(self, limit))
    return trials


def test_published_values_stand_beside_ours_and_bad_files_are_skipped(clustering, tmp_path, capsys):
    (tmp_path / "Data_Deng.mat").write_bytes(b"MATLAB 5.0 MAT and then nothing")
    assert main([*clustering, "--full", "--trials", "2"]) == exits.SUCCESS
    out, err = capsys.readouterr()
    lines = out.splitlines()
    row = next(i for i, line in enumerate(lines) if "Ting 1e-4" in line)
    assert "ours" in lines[row]
    assert "paper" in lines[row + 1]
    assert "3.8529" in lines[row + 1]
    assert "Data_Treutlin.mat is missing" in err
    assert "Skipped Deng" in err
    assert "4/4" in err
    assert (tmp_path / "out/report.md").read_text().strip() == out.strip()


def test_an_interrupted_run_reports_and_resumes(clustering, solved, monkeypatch, capsys):
    run = Trial.run

    def interrupt_the_second(self, limit):
        if solved:
            raise KeyboardInterrupt
        return run(self, limit)

    with monkeypatch.context() as patch:
        patch.setattr(Trial, "run", interrupt_the_second)
        assert main(clustering) == exits.INTERRUPTED
    out = capsys.readouterr().out
    assert "Ting 1e-4" in out
    assert "Ting 1e-5" not in out
    assert main(clustering) == exits.SUCCESS
    assert [trial.instance.lam for trial in solved] == [1e-4, 1e-5]


def test_other_data_under_the_same_name_is_solved_afresh(clustering, solved, tmp_path):
    main(clustering)
    save_cells(tmp_path / "Data_Ting.mat", seed=1)
    main(clustering)
    assert len(solved) == 4


def test_a_solve_that_was_cut_short_is_repeated_only_with_more_time(
    clustering, solved, monkeypatch, capsys
):
    def out_of_time(*args, max_time=None, **kwargs):
        """A real limit would race with so small a solve."""
        result = solve(*args, **kwargs)
        return replace(result, status=Status.MAX_TIME) if max_time else result

    monkeypatch.setattr("rivmpl_nb._reproduce.trial.solve", out_of_time)
    for limit in ("5", "5", "1"):
        main([*clustering, "--max-time", limit])
        assert "1* |" in capsys.readouterr().out
    assert len(solved) == 2
    main([*clustering, "--max-time", "inf"])
    assert len(solved) == 4
    assert "1* |" not in capsys.readouterr().out


def test_trials_of_another_version_are_kept_and_marked(clustering, solved, tmp_path, capsys):
    main(clustering)
    assert "solved by" not in capsys.readouterr().out
    path = tmp_path / "out/results.json"
    old = json.loads(path.read_text())["trials"]
    for outcome in old.values():
        del outcome["library"]
    path.write_text(json.dumps({"version": 1, "library": "0.0.1", "trials": old}))
    for _ in range(2):
        assert main([*clustering, "--trials", "3"]) == exits.SUCCESS
        out = capsys.readouterr().out
        assert out.count(f"0.0.1 (1), {__version__} (2)") == 2
        assert "solve them afresh" in out
    assert [trial.seed for trial in solved] == [1, 1, 2, 2, 3, 3]
    kept = json.loads(path.read_text())["trials"]
    assert all(kept[key] == outcome | {"library": "0.0.1"} for key, outcome in old.items())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"version": 2}, "format version 2"),
        ({"version": 1, "library": __version__, "trials": {"a": {}}}, "damaged"),
        ([1, 2], "not a results file"),
    ],
)
def test_a_foreign_results_file_is_refused_and_kept(clustering, tmp_path, capsys, content, message):
    path = tmp_path / "out/results.json"
    path.parent.mkdir()
    path.write_text(json.dumps(content))
    assert main(clustering) == exits.BAD_INPUT
    assert message in capsys.readouterr().err
    assert json.loads(path.read_text()) == content


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["tables"], "EXPERIMENT must be one of"),
        (["--trials", "0"], "--trials must be at least 1"),
        (["--max-time", "-1"], "--max-time must be positive"),
        (["--data", "nowhere"], "--data must be a folder"),
        (["--output", __file__], "--output must be a folder"),
        (["clustering"], "name the folder of its files with --data"),
    ],
)
def test_a_mistake_is_named_and_writes_nothing(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert main(["reproduce", *arguments]) == exits.BAD_INPUT
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_only_the_first_four_types_of_macosko_are_kept(tmp_path):
    labels = save_cells(tmp_path / "Data_Macosko.mat", clusters=6)
    np.testing.assert_array_equal(RealCells(tmp_path, "Macosko").labels, labels[labels <= 4])


def test_every_synthetic_experiment_reports_and_every_figure_is_drawn(tmp_path, capsys):
    image = pytest.importorskip("matplotlib.image")
    names = ["pca", "symplectic", "sparse-symplectic", *FIGURES]
    assert main(["reproduce", *names, "--max-time", "0.03", "--output", str(tmp_path)]) == 0
    assert capsys.readouterr().out.count("## ") == len(names)
    for name in FIGURES:
        pixels = image.imread(tmp_path / f"{name}.png")[..., :3]
        assert np.ptp(pixels, axis=2).max() > 0.5, "no coloured curve"


def test_without_matplotlib_a_figure_is_still_a_table(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert main(["reproduce", "gamma", "--max-time", "0.01", "--output", str(tmp_path)]) == 0
    out = capsys.readouterr().out
    assert "| gamma" in out
    assert "needs matplotlib" in out
