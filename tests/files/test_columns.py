"""Parquet, Feather, ARFF and libsvm."""

import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.datasets import dump_svmlight_file

from rivmpl_nb._files import DataFileError

from .advice import follow, read_with

X = np.array([[0, 0, 0], [1.5, 0, 3], [0, -2, 0], [4, 0.25, 1]])
FRAME = pd.DataFrame(X, list("pqrs"), list("abc"))
ARFF = """% Made up.
@RELATION flowers
@attribute a numeric
@attribute 'b c' real
@attribute c {0,1,3}
@attribute class {u,v}
@data
0,0,0,u
1.5,0,3,u
% A comment.
0,-2,0,v
4,0.25,1,v
"""


@pytest.fixture(params=["to_parquet", "to_feather"])
def saved(request, tmp_path):
    pytest.importorskip("pyarrow")
    return lambda frame: getattr(frame, request.param)(tmp_path / "a") or tmp_path / "a"


@pytest.mark.parametrize("frame", [FRAME, FRAME.reset_index(), FRAME.astype({"c": "Int64"})])
def test_a_frame_keeps_its_names(saved, frame):
    matrix = read_with(saved(frame))
    assert_array_equal(matrix.values, X)
    assert (matrix.row_names, matrix.column_names) == (tuple("pqrs"), tuple("abc"))


@pytest.mark.parametrize(
    "more",
    [
        {"kind of": list("uuvv"), "day": pd.date_range("2020", periods=4)},
        {"kind": pd.Categorical([1, 1, 2, 2])},
        {"gaps": [1, None, 2, 2]},
    ],
)
def test_columns_that_are_not_data_can_be_dropped_as_advised(saved, more):
    (matrix,) = follow(saved(FRAME.assign(**more)))
    assert_array_equal(matrix.values, X)


def test_identifiers_in_a_frame_are_judged_as_in_a_text_table(saved):
    frame = pd.DataFrame(np.c_[np.arange(4), X], columns=list("tabc"))
    as_names, as_data = follow(saved(frame.astype({"t": int})))
    assert (as_names.values.tolist(), as_names.row_names) == (X.tolist(), tuple("0123"))
    assert_array_equal(as_data.values, frame)


def test_without_pyarrow_the_format_and_the_package_are_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    (tmp_path / "a").write_bytes(b"PAR1\x15\x04")
    with pytest.raises(DataFileError, match="Parquet files: pip install pyarrow"):
        read_with(tmp_path / "a")


def test_arff(tmp_path):
    (path := tmp_path / "a.arff").write_text(ARFF)
    (matrix,) = follow(path)
    assert (matrix.values.tolist(), matrix.column_names) == (X.tolist(), ("a", "b c", "c"))
    path.write_text(ARFF.replace("u\n", "1\n").replace("v\n", "2\n").replace("{u,v}", "{1,2}"))
    assert [matrix.values.shape for matrix in follow(path)] == [(4, 3), (4, 4)]


def test_arff_is_a_plain_table_to_a_user_who_skips_its_header(tmp_path):
    (path := tmp_path / "a.arff").write_text(ARFF.replace("% A comment.\n", ""))
    assert_array_equal(read_with(path, "--skip-lines 7 --drop-column 4").values, X)


@pytest.mark.parametrize(
    "content",
    [ARFF.replace("{u,v}", "string"), ARFF.partition("@data")[0] + "@data\n{0 1.5, 3 u}\n"],
)
def test_arff_that_scipy_cannot_read_is_named_and_not_called_damaged(tmp_path, content):
    (path := tmp_path / "a").write_text(content)
    with pytest.raises(DataFileError, match=r"^(?!.*: .*damaged).*ARFF.*save"):
        read_with(path)


@pytest.mark.parametrize(
    "options", [{}, {"zero_based": False, "comment": "hi"}, {"query_id": [1] * 4}]
)
def test_libsvm(tmp_path, options):
    dump_svmlight_file(X, [1, -1, 1, -1], str(tmp_path / "a"), **options)
    (tmp_path / "b").write_bytes((tmp_path / "a").read_bytes().replace(b"\n", b"\r"))
    for name in "ab":
        assert_array_equal(read_with(tmp_path / name).values.toarray(), X)
