import numpy as np
import pytest
from scipy import stats

from rivmpl_nb._reproduce.experiment import Plan
from rivmpl_nb._reproduce.instances import Clustering, GroupPCA, RealCells, Symplectic
from rivmpl_nb._reproduce.store import Store
from rivmpl_nb._reproduce.tables import TITLES, Table, published
from rivmpl_nb._reproduce.trial import PAPER_METHODS, Trial


def test_the_published_tables_are_complete():
    assert [len(published(name)) for name in TITLES] == [16, 6, 12, 12]
    assert published("clustering")["Tasic 1e-5"]["radmm"]["iterations"] == 41650.1
    assert published("pca")["1000x3"]["rivmpl-paper"]["objective"] == 3.4671
    assert published("sparse-symplectic")["II 700x10"]["rialm"]["sparsity"] == 0.9484


def test_a_full_table_has_ten_trials_of_every_column_and_method(tmp_path):
    trials = list(Table("sparse-symplectic", Plan(True, 10, None, None, tmp_path)).trials())
    assert len({trial.key for trial in trials}) == 12 * 4 * 10
    assert Trial(Symplectic(2, 700, 10, 1e-4), "radmm", 10) in trials


def test_a_row_has_the_two_sample_statistic_and_the_unusual_ends(tmp_path):
    table = Table("pca", Plan(False, 4, ["rivmpl-paper"], None, tmp_path))
    store, objectives = Store(tmp_path / "results.json", None), [-13.0, -12.0, -12.5, -14.1]
    for trial, objective in zip(table.trials(), objectives, strict=True):
        store.add(
            trial, {"objective": objective, "iterations": 1, "time": 1.0, "status": "STALLED"}
        )
    headings, _, ours, paper = (
        [cell.strip() for cell in line.split("|")] for line in table.report(store).splitlines()
    )
    mean, spread = np.mean(objectives), np.std(objectives, ddof=1)
    expected = stats.ttest_ind_from_stats(mean, spread, 4, -11.7912, spread, 10).statistic
    assert float(ours[headings.index("z")]) == pytest.approx(expected, abs=0.05)
    assert float(ours[headings.index("error")]) == pytest.approx(stats.sem(objectives), abs=1e-5)
    assert float(paper[headings.index("objective")]) == -11.7912
    assert ours[headings.index("ended by")] == "4 stalled"


@pytest.mark.parametrize("method", PAPER_METHODS)
def test_the_published_settings_give_the_published_treutlein_row(data_folder, method):
    ours = Trial(Clustering(1e-4, RealCells(data_folder, "Treutlein")), method, 1).run(None)
    paper = published("clustering")["Treutlein 1e-4"][method]
    assert ours["status"] == "SMALL_CHANGE"
    assert round(ours["objective"], 4) == paper["objective"]
    assert ours["sparsity"] == pytest.approx(paper["sparsity"], rel=0.1)
    assert ours["iterations"] == pytest.approx(paper["iterations"], rel=0.4)


def test_group_pca_measures_zero_rows_and_correlated_scores():
    problem, _, measure = GroupPCA(n=20, rank=2).draw(np.random.default_rng(0))
    x = np.eye(20, 2)
    measured = measure(x)
    assert measured["sparsity"] == 0.9
    # The two columns of the data have unit norm, so only the last term is unknown.
    assert problem.objective(x) == pytest.approx(-2 + 2 * 2.05 + 0.5 * measured["infeasibility"])
