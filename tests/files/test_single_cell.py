"""10x Genomics output, loom and other HDF5 files."""

import gzip
import io
import shutil

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.io import mmread, mmwrite

from rivmpl_nb._files import DataFileError, hdf5

from .advice import follow, read_with

COUNTS = np.array([[1, 0, 3, 0], [0, 2, 0, 0], [4, 0, 0, 5]])  # genes by cells
CELLS = ("AAAC-1", "AAAG-1", "AAGT-1", "ACGT-1")
IDS, SYMBOLS = ("ENSG1", "ENSG2", "ENSG3"), ("TP53", "TBCE", "TBCE")
GENES = ("TP53", "TBCE (ENSG2)", "TBCE (ENSG3)")
RNA, MIXED = ["Gene Expression"] * 3, ["Gene Expression", "Antibody Capture", "Gene Expression"]


def save_folder(folder, kinds=RNA, prefix="", cells=CELLS, counts=COUNTS):
    """Without `kinds`, as Cell Ranger 2 did."""
    folder.mkdir(parents=True, exist_ok=True)
    mmwrite(matrix := io.BytesIO(), sparse.coo_array(counts), symmetry="general")
    features = zip(IDS, SYMBOLS, *[kinds] * bool(kinds), strict=True)
    files = {
        "matrix.mtx": matrix.getvalue(),
        "barcodes.tsv": "".join(f"{cell}\n" for cell in cells).encode(),
        "features.tsv" if kinds else "genes.tsv": "\n".join(map("\t".join, features)).encode(),
    }
    for name, content in files.items():
        path = folder / (prefix + name + ".gz" * bool(kinds))
        path.write_bytes(gzip.compress(content) if kinds else content)
    return folder / (prefix + "matrix.mtx" + ".gz" * bool(kinds))


def save_h5(path, kinds=RNA, groups=("matrix",)):
    with h5py.File(path, "w") as file:
        for factor, name in enumerate(groups, 1):
            group, counts = file.create_group(name), sparse.csc_array(factor * COUNTS)
            group.update(data=counts.data, indices=counts.indices, indptr=counts.indptr)
            group.update(shape=counts.shape, barcodes=np.bytes_(CELLS))
            lists = {"genes": IDS, "gene_names": SYMBOLS}
            if kinds:
                lists = {
                    "features/id": IDS,
                    "features/name": SYMBOLS,
                    "features/feature_type": kinds,
                }
            group.update({key: np.bytes_(texts) for key, texts in lists.items()})
    return path


def save_loom(path):
    with h5py.File(path, "w") as file:
        file.update({"matrix": COUNTS.astype("f4"), "layers/spliced": 2 * COUNTS})
        file.update({"row_attrs/Gene": list(GENES), "col_attrs/CellID": np.bytes_(CELLS)})
    return path


SAVERS = {
    "folder": lambda at: save_folder(at).parent,
    "old folder": lambda at: save_folder(at, None).parent,
    "folder above": lambda at: save_folder(at / "matrices/hg19", None) and at,
    "folder from GEO": lambda at: save_folder(at, prefix="GSM1_liver_").parent,
    "matrix": save_folder,
    "old matrix": lambda at: save_folder(at, None),
    "h5": lambda at: save_h5(at / "a.h5"),
    "old h5": lambda at: save_h5(at / "a.h5", None, ["GRCh38"]),
    "loom": lambda at: save_loom(at / "a.loom"),
}


def parts(matrix):
    return matrix.values.toarray().tolist(), matrix.row_names, matrix.column_names


@pytest.mark.parametrize("form", SAVERS)
def test_cells_are_the_samples_unless_the_user_says_otherwise(tmp_path, monkeypatch, form):
    monkeypatch.setattr(hdf5, "_BLOCK_ENTRIES", 8)
    path = SAVERS[form](tmp_path)
    for flags in "", "--transpose":
        assert parts(read_with(path, flags)) == (COUNTS.T.tolist(), CELLS, GENES)
    assert parts(read_with(path, "--no-transpose")) == (COUNTS.tolist(), GENES, CELLS)
    assert read_with(path, "--drop-column AAAG-1").row_names == (CELLS[0], *CELLS[2:])


def test_a_square_matrix_has_its_cells_in_columns_too(tmp_path):
    path = save_folder(tmp_path, cells=CELLS[:3], counts=COUNTS[:, :3])
    assert parts(read_with(path)) == (COUNTS.T[:3].tolist(), CELLS[:3], GENES)


def test_other_matrices_beside_the_barcodes_stay_as_they_are(tmp_path):
    path = save_folder(tmp_path, counts=COUNTS.T)
    assert parts(read_with(path)) == (COUNTS.T.tolist(), CELLS, GENES)
    for other in np.triu(np.ones((4, 4))), np.ones((2, 5)):
        mmwrite(tmp_path / "graph.mtx", other)
        assert_array_equal(read_with(tmp_path / "graph.mtx").values, other)


def test_barcodes_that_do_not_fit_get_a_question(tmp_path):
    in_columns, in_rows = follow(save_folder(tmp_path, cells=CELLS[:2]))
    assert parts(in_columns) == (COUNTS.T.tolist(), None, None)
    assert parts(in_rows) == (COUNTS.tolist(), None, None)


def test_several_samples_in_a_folder_are_listed_and_each_keeps_its_barcodes(tmp_path):
    save_folder(tmp_path, prefix="a_")
    save_folder(tmp_path, prefix="b_", cells=CELLS[::-1])
    with pytest.raises(DataFileError, match="name one of") as refusal:
        read_with(tmp_path)
    paths = str(refusal.value).partition("name one of ")[2].split(", ")
    assert [read_with(path).row_names for path in paths] == [CELLS, CELLS[::-1]]


def test_gene_expression_is_chosen_among_kinds_of_feature(tmp_path):
    matrix_file = save_folder(tmp_path / "folder", MIXED)
    for path in matrix_file.parent, save_h5(tmp_path / "a.h5", MIXED):
        assert parts(read_with(path)) == (COUNTS[::2].T.tolist(), CELLS, GENES[::2])
        assert read_with(path, "--variable 'Antibody Capture'").column_names == GENES[1:2]
        assert read_with(path, "--variable all").column_names == GENES
        with pytest.raises(DataFileError, match="one of 'Gene Expression', 'Antibody Capture'"):
            read_with(path, "--variable Peaks")
    assert read_with(matrix_file, "--transpose").column_names == GENES


def test_genomes_and_layers_are_variables(tmp_path):
    path = save_h5(tmp_path / "a.h5", None, ["hg19", "mm10"])
    with pytest.raises(DataFileError, match="--variable from hg19, mm10"):
        read_with(path)
    doubled = ((2 * COUNTS).T.tolist(), CELLS, GENES)
    assert parts(read_with(path, "--variable mm10")) == doubled
    assert parts(read_with(save_loom(tmp_path / "a.loom"), "--variable spliced")) == doubled


def test_any_other_hdf5_file_lists_its_data_sets(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["run/X"] = COUNTS
    assert_array_equal(read_with(path).values, COUNTS)
    with h5py.File(path, "a") as file:
        file["y"] = np.arange(3)
    with pytest.raises(DataFileError, match=r"--variable from run/X \(3 x 4\), y \(3\)$"):
        read_with(path)
    assert_array_equal(read_with(path, "--variable run/X").values, COUNTS)


@pytest.mark.parametrize("form", ["matrix", "old matrix", "h5", "loom"])
def test_a_file_that_was_cut_short_is_refused(tmp_path, form):
    path = SAVERS[form](tmp_path)
    path.write_bytes(path.read_bytes()[:-12])
    with pytest.raises(DataFileError, match="cut short"):
        read_with(path)


def test_real_output_of_cell_ranger(data_folder, tmp_path):
    folder = data_folder / "10x/folder"
    expected = mmread(folder / "matrix.mtx.gz").T.toarray()
    named = [folder, folder / "matrix.mtx.gz", folder.parent / "filtered_feature_bc_matrix.h5"]
    for path in named:
        matrix = read_with(path)
        assert_array_equal(matrix.values.toarray(), expected)
        assert (matrix.row_names[0], matrix.column_names[0]) == (
            "AAACCCAAGGAGAGTA-1",
            "CH507-9B2.2",
        )
    alone = shutil.copy(folder / "matrix.mtx.gz", tmp_path)
    assert read_with(alone).values.shape == (1107, 507)
