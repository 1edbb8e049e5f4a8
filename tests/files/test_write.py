import os

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from rivmpl_nb._files import DataFileError, atomic_write, read_matrix, write_table

FORMULAS = ("=1+1", "+x", "-1", "@sum", "\t=a")
NAME_SETS = [
    FORMULAS,
    ("a,b", 'say "hi"', "c;d\te", "two\nlines", "細胞"),
    ("'=quoted", "'plain", "NA", "# x", "name"),
    ("1", "2", "3", "4", "5"),
    ("0.5", "1e3", "007", "2,5", "3"),
]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")


@pytest.mark.parametrize("name", ["t.csv", "t.tsv", "t.csv.gz", "t.TSV.GZ"])
@pytest.mark.parametrize("names", NAME_SETS)
@pytest.mark.parametrize("width", [1, 5])
def test_a_table_reads_back_exactly(tmp_path, name, names, width):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(5, width)) * 10.0 ** rng.integers(-300, 300, (5, width))
    write_table(tmp_path / name, values, row_names=names, column_names=names[:width])
    matrix = read_matrix(tmp_path / name)
    assert_array_equal(matrix.values, values)
    assert (matrix.row_names, matrix.column_names) == (names, names[:width])


def test_formulas_stay_text_and_negative_values_stay_numbers(tmp_path):
    write_table(tmp_path / "t.tsv.gz", -np.ones((5, 5)), row_names=FORMULAS, column_names=FORMULAS)
    frame = pd.read_csv(tmp_path / "t.tsv.gz", sep="\t", index_col=0)
    assert list(frame.index) == list(frame.columns) == ["'" + name for name in FORMULAS]
    assert_array_equal(frame, -1.0)


def test_integer_vectors_and_sparse_matrices(tmp_path):
    path = tmp_path / "t.csv"
    write_table(path, np.array([2, 0]), column_names=["cluster"])
    assert path.read_text() == "name,cluster\n1,2\n2,0\n"
    write_table(path, sparse.eye_array(3))
    assert_array_equal(read_matrix(path).values, np.eye(3))
    with pytest.raises(ValueError, match="row_names has 1 names"):
        write_table(path, np.eye(3), row_names=["a"])


def test_an_interrupted_write_changes_nothing(tmp_path):
    path = tmp_path / "out.json"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as file:
        file.write("new")
        file.flush()
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_bad_destination_is_refused(tmp_path):
    for path in tmp_path, tmp_path / "absent" / "t.csv":
        with pytest.raises(DataFileError, match="cannot be written"):
            write_table(path, np.eye(2))


@posix_only
def test_permissions_are_normal_and_links_are_kept(tmp_path):
    plain, path, link = tmp_path / "plain", tmp_path / "t.csv", tmp_path / "link"
    plain.touch()
    write_table(path, np.eye(2))
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o640)
    link.symlink_to(path)
    with atomic_write(link, "wb") as file:
        file.write(b"new")
    assert (path.read_bytes(), path.stat().st_mode & 0o777) == (b"new", 0o640)
    assert link.is_symlink()
