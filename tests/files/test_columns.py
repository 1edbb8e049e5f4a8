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
@attribute c integer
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
        {"kind": pd.Categorical(list("uuvv"))},
        {"gaps": [1, None, 2, 2]},
    ],
)
def test_columns_that_are_not_data_can_be_dropped_as_advised(saved, more):
    (matrix,) = follow(saved(FRAME.assign(**more)))
    assert_array_equal(matrix.values, X)


def test_categories_that_are_numbers_can_be_dropped_or_kept(saved):
    dropped, kept = follow(saved(FRAME.assign(kind=pd.Categorical([1, 1, 2, 2]))))
    assert_array_equal(dropped.values, X)
    assert_array_equal(kept.values, np.c_[X, [1, 1, 2, 2]])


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


def arff_with_classes(path, *positions):
    """X, and nominal columns of numbers at these places."""
    frame = FRAME.copy()
    for position in positions:
        frame.insert(position, f"k{position}", [1, 1, 2, 3])
    kinds = (f"@attribute {name} {'{1,2,3}' if 'k' in name else 'real'}\n" for name in frame)
    path.write_text(
        f"@relation r\n{''.join(kinds)}@data\n{frame.to_csv(header=False, index=False)}"
    )
    return frame.to_numpy()


def test_a_nominal_first_column_names_the_rows_as_words_do(tmp_path):
    values = arff_with_classes(path := tmp_path / "a.arff", 0)
    matrix = read_with(path)
    assert (matrix.values.tolist(), matrix.row_names) == (X.tolist(), tuple("1123"))
    for flags in "--keep-column k0", "--no-row-names":
        assert_array_equal(read_with(path, flags).values, values)


@pytest.mark.parametrize("positions", [(1,), (2,), (3,), (0, 2), (1, 4)])
def test_other_nominal_columns_are_data_only_on_request(tmp_path, positions):
    values = arff_with_classes(path := tmp_path / "a.arff", *positions)
    dropped, kept = follow(path)
    assert_array_equal(dropped.values, X)
    assert_array_equal(kept.values, values)


@pytest.mark.parametrize(
    "changes",
    [
        {"1.5,0,3,u": "  1.5,  0, 3, u"},
        {"0,0,0,u": "0, 0, 0, u", "{u,v}": "{ u , v }"},
        {"0,-2,0,v": "0 ,-2\t,\t0 , 'v' % odd"},
        {",": "\t"},
        {"\n": "\r"},
        {"{u,v}": "{u,'v, \\'w\\''}", ",v\n": ", 'v, \\'w\\''\n"},
        {",v": ",Größe"},
        {"{u,v}": "string", "3,u": '3,"one, two"'},
        {"3,u": "3,?", "a numeric": "a NUMERIC [0, 4]", "class {": "class{"},
    ],
    ids=str,
)
def test_arff_as_people_write_it(tmp_path, changes):
    content = ARFF
    for old, new in changes.items():
        content = content.replace(old, new)
    (path := tmp_path / "a.arff").write_bytes(content.encode())
    (matrix,) = follow(path)
    assert (matrix.values.tolist(), matrix.column_names) == (X.tolist(), ("a", "b c", "c"))


def test_arff_is_a_plain_table_to_a_user_who_skips_its_header(tmp_path):
    (path := tmp_path / "a.arff").write_text(ARFF.replace("% A comment.\n", ""))
    assert_array_equal(read_with(path, "--skip-lines 7 --drop-column 4").values, X)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0,0,0,u", "{0 1.5, 3 u}", "sparse ARFF; save"),
        ("c integer", "c relational", "line 5: an ARFF attribute needs"),
        ("1.5,0,3,u", "1,5,0,3,u", "line 9 has 5 values for 4 attributes"),
        ("1.5,0,3,u", "1.5,0,u", "line 9 has 3 values"),
        ("1.5,0,3,u", "1.5,o,3,u", "line 9: 'o' in 'b c' is not a number"),
        ("1.5,0,3,u", "1.5,0,3,w", "line 9: 'w' in 'class' is not one of its categories"),
        ("1.5,0,3,u", "1.5,?,3,u", "'b c' has a missing .* row 2"),
        ("@data", "", "no @data line"),
        (ARFF.partition("@data")[2], "", "no rows"),
    ],
)
def test_faulty_arff_is_refused_with_the_place(tmp_path, old, new, message):
    (path := tmp_path / "a").write_text(ARFF.replace(old, new))
    with pytest.raises(DataFileError, match=message):
        read_with(path, "" if "missing" not in message else "--drop-column class")


@pytest.mark.parametrize(
    "options", [{}, {"zero_based": False, "comment": "hi"}, {"query_id": [1] * 4}]
)
def test_libsvm(tmp_path, options):
    dump_svmlight_file(X, [1, -1, 1, -1], str(tmp_path / "a"), **options)
    (tmp_path / "b").write_bytes((tmp_path / "a").read_bytes().replace(b"\n", b"\r"))
    for name in "ab":
        assert_array_equal(read_with(tmp_path / name).values.toarray(), X)
