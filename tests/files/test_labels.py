"""Headers and identifiers that are numbers."""

from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rivmpl_nb._files import DataFileError

from . import survey
from .advice import follow, read_with
from .survey import as_text

RNG = np.random.default_rng(0)
SPECTRA = RNG.normal(0.4, 0.05, (9, 7)).round(4)
COUNTS = RNG.poisson(RNG.normal(500, 40, (9, 7)))
LEVELS = RNG.normal(7, 1, (9, 7)).round(3)
SAMPLES, NAMES = [f"S{j}" for j in range(7)], [f"G{i}" for i in range(9)]
ENTREZ = np.array([2, 9, 10, 14, 176, 355, 1956, 7157, 100287])


@pytest.fixture
def saved(tmp_path):
    def save(*args):
        (tmp_path / "table.csv").write_text(as_text(*args))
        return tmp_path / "table.csv"

    return save


@pytest.mark.parametrize(
    ("header", "values", "corner"),
    [
        ("512.0 513.5 515.0 516.5 518.0 519.5 521.0", SPECTRA, None),
        ("3600 3596 3592 3588 3584 3580 3576", SPECTRA, "Specimen"),
        ("0 2 4 8 24 72 96", COUNTS, "Symbol"),
    ],
)
def test_a_clear_header_of_numbers_is_read(saved, header, values, corner):
    path = saved(values, [corner] * bool(corner) + header.split(), corner and NAMES)
    matrix = read_with(path)
    assert_array_equal(matrix.values, values)
    assert matrix.column_names == tuple(header.split())
    assert "line 1 is the header" in matrix.notes
    assert read_with(path, "--no-header").values.shape == (10, 7)
    assert_array_equal(
        read_with(path, f"--drop-column {header.split()[5]}").values, np.delete(values, 5, 1)
    )


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("0 6 24", COUNTS),
        ("0 0.1 1 10", COUNTS),
        ("0 0 2 2 8 8", COUNTS),
        ("1 5 10 1 5 10", LEVELS),
        ("0 1 2 3 0 1 2", LEVELS),
        ("2001 2002", COUNTS),
        ("1043 877 2210 951", LEVELS),
        ("100234 100871 100119 100560 100007", COUNTS),
        ("0 1 2 3 4", COUNTS % 7),
    ],
)
def test_an_unclear_header_gets_a_question_whose_answers_work(saved, header, values):
    values = values[:, : len(header.split())]
    with_header, without = follow(saved(values, header.split()))
    assert_array_equal(with_header.values, values)
    assert_array_equal(without.values, [[float(cell) for cell in header.split()], *values])


def test_a_header_does_not_silently_change_which_column_a_number_drops(saved):
    path = saved(SPECTRA, list("7654321"))
    with_header, without = follow(path, "--drop-column 1")
    assert_array_equal(with_header.values, SPECTRA[:, :-1])
    assert_array_equal(without.values[1:], SPECTRA[:, 1:])


@pytest.mark.parametrize("heading", ["ENTREZID", "ID_REF", "Entrez Gene ID"])
@pytest.mark.parametrize("identifiers", [ENTREZ, ENTREZ[::-1], 6500001 + ENTREZ % 97])
def test_identifiers_under_a_telling_heading_are_row_names(saved, heading, identifiers):
    path = saved(np.c_[identifiers, LEVELS], [heading, *SAMPLES])
    matrix = read_with(path)
    assert_array_equal(matrix.values, LEVELS)
    assert matrix.row_names == tuple(map(str, identifiers))
    assert read_with(path, "--no-row-names").values.shape == (9, 8)


@pytest.mark.parametrize("header", [None, ["Locus", *SAMPLES]])
@pytest.mark.parametrize(
    "identifiers",
    [ENTREZ, RNG.permutation(ENTREZ), 1990 + np.arange(9), 400.5 + 0.5 * np.arange(9)],
)
def test_identifiers_under_any_heading_get_a_question_whose_answers_work(
    saved, header, identifiers
):
    as_names, as_data = follow(saved(np.c_[identifiers, LEVELS], header))
    assert_array_equal(as_names.values, LEVELS)
    assert_array_equal(as_data.values, np.c_[identifiers, LEVELS])


@pytest.mark.parametrize(
    ("position", "heading"), [(0, "Entrez"), (7, "the gene's number"), (4, "-Entrez_Gene_Id")]
)
def test_identifiers_in_another_column_can_be_dropped_or_kept(saved, position, heading):
    values = np.insert(LEVELS, position, ENTREZ, axis=1)
    header = ["Symbol", *SAMPLES[:position], heading, *SAMPLES[position:]]
    dropped, kept = follow(saved(values, header, NAMES))
    assert_array_equal(dropped.values, LEVELS)
    assert_array_equal(kept.values, values)


@pytest.mark.parametrize("position", [0, 1, 3])
@pytest.mark.parametrize(
    "steps",
    [
        np.r_[:20, :20, :20],
        np.r_[1:14, 1:6, 1:9],
        np.r_[:400, :350],
        np.r_[:500:50, 300:900:50],
        np.r_[:11, 10:16],
        np.r_[9:0:-1, 9:0:-1],
        (np.r_[:12, :7] / 3).round(2),
        np.resize([0, 2, 8, 24, 72], 13),
    ],
    ids="equal unequal long resumed repeated falling rounded uneven".split(),
)
def test_a_counter_that_restarts_gets_a_question_whose_answers_work(saved, steps, position):
    data = np.random.default_rng(0).random((len(steps), 3)).round(4)
    values = np.insert(data, position, steps, axis=1)
    without, with_it = follow(saved(values, list("abcd")))
    assert_array_equal(without.values, data)
    assert_array_equal(with_it.values, values)


def test_a_time_that_restarts_with_the_step_hides_neither(saved):
    steps = np.r_[:5, :4]
    path = saved(np.c_[steps, steps / 8, LEVELS], ["step", "time", *SAMPLES])
    with pytest.raises(DataFileError, match="'step'"):
        read_with(path)
    assert_array_equal(follow(path, "--row-names")[0].values, LEVELS)


def test_genes_and_samples_whose_names_hold_id_are_data(saved):
    counts = np.random.default_rng(0).poisson(5000, (9, 30))
    genes = ["ID1", "ID2", *(f"G{j}" for j in range(28))]
    genes[15] = "BID"
    for header in genes, [f"ID_{j}" for j in range(29)] + ["control"]:
        assert_array_equal(read_with(saved(counts, header)).values, counts)


@pytest.mark.parametrize("with_header", [0, 1])
def test_totals_under_a_header_of_numbers_are_left_out(saved, with_header):
    hours = np.array([0, 2, 4, 8, 24, 72, 96])
    values = np.vstack([hours, COUNTS, COUNTS.sum(axis=0) + with_header * hours])
    assert_array_equal(read_with(saved(values, None, ["Symbol", *NAMES, "Total"])).values, COUNTS)


def test_a_column_to_keep_must_exist(saved):
    with pytest.raises(DataFileError, match="--keep-column: there is no column 'S9'"):
        read_with(saved(LEVELS, SAMPLES), "--keep-column S9")


def test_a_header_of_numbers_above_identifiers(saved):
    path = saved(np.c_[ENTREZ, LEVELS], ["ENTREZID", *"0 2 4 8 24 72 96".split()])
    assert_array_equal(read_with(path, "--header").values, LEVELS)


@pytest.mark.parametrize(
    "values",
    [
        np.arange(63.0).reshape(9, 7),
        np.eye(7),
        np.add.outer(np.arange(30), np.arange(4)) % 10,
        np.vstack([np.zeros(7), LEVELS]),
        np.vstack([100 * COUNTS[0], COUNTS[1:]]),
        np.vstack([LEVELS[0] + 1000, LEVELS[1:]]),
        np.sort(COUNTS, axis=1),
        np.abs(np.subtract.outer(np.arange(8), np.arange(8))),
        np.c_[np.sort(LEVELS[:, 0]), LEVELS],
        np.c_[[1971, 1985, 1962, 1985, 1990, 1954, 2001, 1977, 1969], LEVELS],
        LEVELS * 1e300,
        LEVELS * 1e-300,
    ],
)
@pytest.mark.filterwarnings("error")
def test_data_that_resembles_labels_is_data(saved, values):
    assert_array_equal(read_with(saved(values)).values, values)


def outcomes(path, kinds, draw, count, *sizes):
    rng = np.random.default_rng(1)
    tables = (draw(rng, make, *sizes) for make in kinds.values() for _ in range(count))
    return Counter(survey.outcome(path, *table) for table in tables)


def test_ordinary_tables_are_never_misread_and_seldom_questioned(tmp_path):
    tally = outcomes(tmp_path / "t.csv", survey.ORDINARY, survey.ordinary, 15, (5, 9, 30))
    assert tally["misread"] == 0
    assert tally["asked"] <= 0.02 * tally.total()


def test_headers_of_numbers_are_seldom_missed(tmp_path):
    tally = outcomes(tmp_path / "t.csv", survey.HEADERS, survey.under_numbers, 20, (9, 30), (7, 12))
    assert tally["misread"] <= 0.02 * tally.total()


def test_the_sets_of_scikit_learn_need_no_option(tmp_path):
    for _, values in survey.bundled(None, 0):
        assert survey.outcome(tmp_path / "t.csv", as_text(values), values) == "right"
