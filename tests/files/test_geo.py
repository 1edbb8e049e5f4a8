import gzip

import pytest

from rivmpl_nb._files import DataFileError

from .advice import follow, read_with

EXPECTED = ([[1.5, 4.0, 7.125], [2.5, 5.0, -8.0]], ("GSM1", "GSM2"), ("6501", "6505", "6511"))
SERIES = """!Series_title\t"A 5" study, made up"

!Sample_title\t"liver"\t"lung"
!Sample_data_row_count\t"3"\t"3"
!series_matrix_table_begin
"ID_REF"\t"GSM1"\t"GSM2"
6501\t1.5\t2.5
6505\t4\t5
6511\t7.125\t-8
!series_matrix_table_end
"""
DATA_SET = """^DATABASE = Geo
!Database_name = Gene Expression Omnibus (GEO)
^DATASET = GDS0
!dataset_sample_count = 2
#ID_REF = Platform reference identifier
!dataset_table_begin
ID_REF\tIDENTIFIER\tGSM1\tGSM2\tGene title\tGene ID
6501\tDDR1\t1.5\t2.5\t"5' end\t780
6505\tRFC2\t4\t5\t\t
6511\t--Control\t7.125\t-8
!dataset_table_end
"""
FAMILY = """^DATABASE = GeoMiame
^PLATFORM = GPL0
!platform_table_begin
ID\tGB_ACC
6501\tU48705
!platform_table_end
^SAMPLE = GSM1
!sample_table_begin
ID_REF\tVALUE\tABS_CALL
6501\t1.5\tP
6505\t4\tA
6511\t7.125\tP
!sample_table_end
^SAMPLE = GSM2
!sample_table_begin
ID_REF\tABS_CALL\tVALUE
6511\tP\t-8
6501\tP\t2.5
6505\tP\t5
!sample_table_end
"""


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "GSE0.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def parts(matrix):
    return matrix.values.tolist(), matrix.row_names, matrix.column_names


FORMS = {
    "series": SERIES,
    "data set": DATA_SET,
    "family": FAMILY,
    "gzip": gzip.compress(SERIES.encode()),
    "Windows": SERIES.replace("\n", "\t\t\r\n").encode("utf-16"),
    "spreadsheet": SERIES.replace('5" ', "").replace("\t", ","),
}


@pytest.mark.parametrize("flags", ["", "--transpose", "--skip-lines 5 --transpose"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_samples(saved, form, flags):
    assert parts(read_with(saved(FORMS[form]), flags)) == EXPECTED


def test_probes_are_the_samples_on_request(saved):
    assert read_with(saved(SERIES), "--no-transpose").row_names == EXPECTED[2]


@pytest.mark.parametrize("cell", ["null", "", "NaN"])
def test_a_probe_with_a_missing_value_is_left_out_with_a_note(saved, cell):
    matrix = read_with(saved(DATA_SET.replace("\t4\t", f"\t{cell}\t")))
    assert parts(matrix) == ([[1.5, 7.125], [2.5, -8]], EXPECTED[1], ("6501", "6511"))
    assert "left out 1 of 3 probes" in matrix.notes[0]


def test_a_sample_that_would_cost_most_probes_is_named(saved):
    (matrix,) = follow(saved(SERIES.replace("2.5", "null").replace("-8", "null")))
    assert parts(matrix) == (EXPECTED[0][:1], ("GSM1",), EXPECTED[2])


def test_a_file_that_was_cut_short_is_read_only_on_request(saved):
    (matrix,) = follow(saved(SERIES.replace("!series_matrix_table_end\n", "")))
    assert parts(matrix) == EXPECTED


def test_decimal_commas_are_not_taken_for_thousands(saved):
    (matrix,) = follow(saved(SERIES.replace(".", ",")))
    assert parts(matrix) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SERIES[: SERIES.index("6501")] + "!series_matrix_table_end", "supplementary files"),
        (SERIES.replace("\t4\t", "\tlow\t"), r"line 8, column 2 \('GSM1'\): 'low' is not a number"),
        (SERIES.replace("\t4\t", "\t4\t4\t"), "line 8 has more cells"),
        (FAMILY.replace("6505\tP", "6501\tP"), "lists a probe twice"),
    ],
)
def test_a_fault_is_named(saved, content, message):
    with pytest.raises(DataFileError, match=message):
        read_with(saved(content))
