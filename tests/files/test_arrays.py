import bz2
import gzip
import os
import pickle
import struct
import sys
import tarfile
from pathlib import Path

import anndata
import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from scipy import sparse

from rivmpl_nb._files import DataFileError, read_matrix, write_table

X = np.array([[1.5, 0, 3], [0, -2, 0], [4, 0, 0], [0, 0.25, 7]])
S = sparse.csc_array(X)


def save_mat73(path, matrix):
    with h5py.File(path, "w", userblock_size=512) as file:
        if sparse.issparse(matrix):
            item = file.create_group("X")
            item.update(data=matrix.data, ir=matrix.indices, jc=matrix.indptr)
            item.attrs["MATLAB_sparse"] = np.uint64(matrix.shape[0])
        else:
            item = file.create_dataset("X", data=matrix.T)
        item.attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


SAVERS = {
    "dense.npy": lambda path: np.save(path, X.astype(">f4")),
    "dense.npz": lambda path: np.savez(path, X=X, y=np.arange(4), k=3),
    "sparse.npz": lambda path: sparse.save_npz(path, S),
    "dense.mat": lambda path: scipy.io.savemat(path, {"X": X, "y": np.arange(4), "about": "hi"}),
    "struct.mat": lambda path: scipy.io.savemat(path, {"data": {"X": X, "k": 3}}),
    "v4.mat": lambda path: scipy.io.savemat(path, {"X": X}, format="4"),
    "sparse.mat": lambda path: scipy.io.savemat(path, {"X": S}, do_compression=True),
    "dense73.mat": lambda path: save_mat73(path, X),
    "sparse73.mat": lambda path: save_mat73(path, S),
    "dense.mtx": lambda path: scipy.io.mmwrite(path, X),
    "sparse.mtx": lambda path: scipy.io.mmwrite(path, S, comment="two\nlines"),
    "dense.h5ad": lambda path: anndata.AnnData(X).write_h5ad(path),
    "sparse.h5ad": lambda path: anndata.AnnData(sparse.csr_matrix(S)).write_h5ad(path),
}


@pytest.fixture(params=SAVERS)
def saved(request, tmp_path):
    SAVERS[request.param](tmp_path / request.param)
    return tmp_path / request.param


@pytest.mark.parametrize("transpose", [False, True])
def test_every_format_gives_the_matrix_also_when_gzipped(saved, transpose):
    packed = Path(f"{saved}.gz")
    packed.write_bytes(gzip.compress(saved.read_bytes()))
    for path in saved, packed:
        values = read_matrix(path, transpose=transpose).values
        assert values.dtype == np.float64
        if path.name.startswith("sparse"):
            assert values.format == "csr"
            values = values.toarray()
        assert_array_equal(values, X.T if transpose else X)


@pytest.mark.parametrize("share", [0, 0.05, 0.4, 0.7])
def test_a_truncated_file_is_refused(saved, share):
    content = saved.read_bytes()
    saved.write_bytes(content[: int(share * len(content))])
    with pytest.raises(DataFileError, match=saved.name):
        read_matrix(saved)


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    for path in tmp_path / "absent.csv", tmp_path:
        with pytest.raises(DataFileError, match="cannot be read"):
            read_matrix(path)


def test_several_matrices_are_listed(tmp_path):
    path = tmp_path / "two.npz"
    np.savez(path, a=X, b=2 * X.T)
    for variable in None, "c":
        with pytest.raises(DataFileError, match=r"--variable .* a \(4 x 3\), b \(3 x 4\)"):
            read_matrix(path, variable=variable)
    assert_array_equal(read_matrix(path, variable="b").values, 2 * X.T)
    with pytest.raises(DataFileError, match="--no-header applies to text tables"):
        read_matrix(path, header=False)


def test_distinct_strings_become_names(tmp_path):
    stored = {"X": X, "genes": np.array(["a", "bb", "c"]), "classes": np.array(list("uuvv"))}
    np.savez(tmp_path / "m.npz", **stored)
    scipy.io.savemat(tmp_path / "m.mat", stored | {"genes": stored["genes"].astype(object)})
    for name in "m.npz", "m.mat":
        matrix = read_matrix(tmp_path / name)
        assert (matrix.row_names, matrix.column_names) == (None, ("a", "bb", "c"))


def test_h5ad_names_and_variables(tmp_path, monkeypatch):
    path = tmp_path / "cells.h5ad"
    data = anndata.AnnData(X, layers={"counts": 2 * X}, obsm={"X_pca": X[:, :2]})
    data.obs_names, data.var_names = list("abcd"), list("xyz")
    data.write_h5ad(path)
    matrix = read_matrix(path)
    assert (matrix.row_names, matrix.column_names) == (tuple("abcd"), tuple("xyz"))
    assert_array_equal(read_matrix(path, variable="counts").values, 2 * X)
    assert_array_equal(read_matrix(path, variable="obsm/X_pca").values, X[:, :2])
    monkeypatch.setitem(sys.modules, "anndata", None)
    with pytest.raises(DataFileError, match="pip install anndata"):
        read_matrix(path)


class MakesFolder:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([MakesFolder(tmp_path / "unpickled")])
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "b.npz", objects=objects)
    (tmp_path / "c.npy").write_bytes(pickle.dumps(objects))
    for name in "a.npy", "b.npz", "c.npy":
        with pytest.raises(DataFileError, match="never"):
            read_matrix(tmp_path / name)
    np.savez(tmp_path / "d.npz", objects=objects, X=X)
    assert_array_equal(read_matrix(tmp_path / "d.npz").values, X)
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (X * 1j, "complex"),
        (X.astype(str), "text"),
        (np.ones((2, 2, 2)), r"shape \(2, 2, 2\)"),
        (np.ones((0, 3)), r"shape \(0, 3\)"),
        (np.where(X == 0.25, np.nan, X), "row 4, column 2"),
    ],
)
def test_an_unusable_array_is_refused(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(DataFileError, match=message):
        read_matrix(tmp_path / "a.npy")


def test_sparse_indices_out_of_range_are_refused(tmp_path):
    damaged = S.copy()
    damaged.indices[0] = 10**6
    sparse.save_npz(tmp_path / "a.npz", damaged)
    with pytest.raises(DataFileError, match="damaged"):
        read_matrix(tmp_path / "a.npz")


def mat_element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def mat_array(matlab_class, *parts):
    return mat_element(14, mat_element(6, struct.pack("<II", matlab_class, 0)) + b"".join(parts))


def mat_string(name):
    """MATLAB saves a `string` as an object that points into a workspace at the end of the file."""
    pointer = mat_element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    shape = mat_element(5, struct.pack("<ii", 6, 1))
    names = (mat_element(1, word) for word in (name, b"MCOS", b"string"))
    return mat_array(17, *names, mat_array(13, shape, mat_element(1, b""), pointer))


@pytest.mark.filterwarnings("error")
def test_matlab_strings_and_functions_do_not_hide_the_matrix(tmp_path):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"file": "handles.m"})
    header, content = path.read_bytes()[:128], path.read_bytes()[128:]
    shape = mat_element(5, struct.pack("<ii", 1, 1))
    objects = mat_string(b"title") + mat_string(b"unit")
    objects += mat_array(16, shape, mat_element(1, b"f"), content)
    path.write_bytes(header + objects)
    with pytest.raises(
        DataFileError, match=r"only .*unit \(a MATLAB string.*f \(a MATLAB function"
    ):
        read_matrix(path)
    scipy.io.savemat(path, {"X": X})
    path.write_bytes(path.read_bytes() + objects)
    assert_array_equal(read_matrix(path).values, X)
    with pytest.raises(DataFileError, match="'f' holds a MATLAB function; save"):
        read_matrix(path, variable="f")


@pytest.mark.parametrize("name", ["a.mat", "a.npy", "a.h5"])
def test_a_text_table_is_read_whatever_its_name(tmp_path, name):
    with open(tmp_path / name, "w") as file:
        np.savetxt(file, X)  # as MATLAB's save -ascii does
    assert_array_equal(read_matrix(tmp_path / name).values, X)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"# Created by Octave 9.2.0\n# name: X\n# type: matrix\n 1 2\n", "Octave"),
        (gzip.compress(tarfile.TarInfo("hg19/matrix.mtx").tobuf()), "tar archive; unpack"),
        (bz2.compress(b"1,2\n", 1), "not with gzip"),
        (b'{"X": [[1, 2]]}', "JSON"),
        (b"<!DOCTYPE html>\n<title>404</title>", "web page"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, content, message):
    (tmp_path / "a.mat").write_bytes(content)
    with pytest.raises(DataFileError, match=message):
        read_matrix(tmp_path / "a.mat")


@pytest.mark.skipif("RIVMPL_DATA" not in os.environ, reason="RIVMPL_DATA is not set")
def test_treutlein_reads_the_same_from_mat_and_csv(tmp_path):
    path = Path(os.environ["RIVMPL_DATA"], "Data_Treutlin.mat")
    expected = scipy.io.loadmat(path)["in_X"]
    np.savetxt(tmp_path / "bare.csv", expected, delimiter=",")
    write_table(tmp_path / "named.csv", expected)
    for source in path, tmp_path / "bare.csv", tmp_path / "named.csv":
        assert_array_equal(read_matrix(source).values, expected)
