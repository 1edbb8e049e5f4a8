import gzip
import os

import numpy as np
import pandas as pd
import pytest

from rivmpl_nb._files import DataFileError, read_matrix

VALUES = [[1234.5, -2.0, 0.25], [4.0, 5.5, 6e-3], [7.0, 8.0, 9.75]]
ROWS, COLUMNS = ("café", "b 2", "c"), ("x", "Größe", "z")
HEADER = "label,x,Größe,z\n"
BODY = "café,1234.5,-2,0.25\nb 2,4,5.5,6e-3\nc,7,8,9.75\n"
CLEAN = HEADER + BODY
BARE = "1234.5,-2,0.25\n4,5.5,6e-3\n7,8,9.75\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_matrix(path, **options)

    return read


SAME_AS_CLEAN = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"]},
    "code page": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned by tabs": CLEAN.replace(",", "\t").replace("c\t", "c\t\t").replace("x", "x\t"),
    "padded": CLEAN.replace(",", " , "),
    "aligned": CLEAN.replace("b 2", '"b 2"').replace(",", "   "),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands spaces": GERMAN.replace("1234", "1\u00a0234"),
    "typeset minus": CLEAN.replace("-2", "\u22122"),
    "full width": CLEAN.replace("-2", "\uff0d\uff12").replace("5.5", "\uff15\uff0e\uff15"),
    "sep line": "sep=;\n" + GERMAN,
    "title": "Results, May\nYear,2024\n\n" + CLEAN,
    "padded title": "Results;;;\n;;;\n" + GERMAN,
    "wide title": "one, two, three, four, five, six\n" + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "margin": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "empty corner": CLEAN.replace("label", '""'),
    "short header": CLEAN.replace("label,", ""),
    "title and short header": "Results\n" + CLEAN.replace("label,", ""),
    "totals": CLEAN + "Total,1245.5,11.5,10.006\n",
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_saved_forms_match_the_clean_table(read, form):
    matrix = read(SAME_AS_CLEAN[form])
    assert (matrix.values.tolist(), matrix.row_names, matrix.column_names) == (
        VALUES,
        ROWS,
        COLUMNS,
    )


@pytest.mark.parametrize(
    ("content", "rows", "columns"),
    [
        (BARE, None, None),
        ("Results\n" + BARE, None, None),
        ("# made by a script today\n" + BARE.replace(",", " "), None, None),
        (BODY, ROWS, None),
        ("x,Größe,z\n" + BARE, None, COLUMNS),
        ("# x,Größe,z\n" + BARE, None, COLUMNS),
        ("# x Größe z\n" + BARE.replace(",", " "), None, COLUMNS),
        ("x,y,7\n" + BARE, None, ("x", "y", "7")),
        ("gene,10,20,30\n" + BODY, ROWS, ("10", "20", "30")),
        ("10,20,30\n" + BODY, ROWS, ("10", "20", "30")),
        (CLEAN.replace("b 2", "NA"), ("café", "NA", "c"), COLUMNS),
        ("id,x,Größe,z\n" + "9,{}\n007,{}\n3,{}".format(*BARE.split()), ("9", "007", "3"), COLUMNS),
        ("x,Größe,z\n" + '"1",{}\n"2",{}\n"5",{}'.format(*BARE.split()), ("1", "2", "5"), COLUMNS),
        (pd.DataFrame(VALUES).to_csv(), ("0", "1", "2"), ("0", "1", "2")),
    ],
)
def test_header_and_row_names_are_inferred(read, content, rows, columns):
    matrix = read(content)
    assert (matrix.values.tolist(), matrix.row_names, matrix.column_names) == (
        VALUES,
        rows,
        columns,
    )


@pytest.mark.parametrize("top", ["", "x\ty\tz\n"])
@pytest.mark.parametrize("gap", ["\t\t", "\t \t\t", " ", "   "])
def test_a_stray_gap_among_tabs_is_read_as_numpy_does(read, top, gap):
    pieces = BARE.split(",")
    for i in range(1, len(pieces)):
        body = "\t".join(pieces[:i]) + gap + "\t".join(pieces[i:])
        assert read(top + body).values.tolist() == np.loadtxt(body.splitlines()).tolist()


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("1\t2\t3\n4\t\t6\n7\t8\t9\n", {}),
        ("1\t2\t\n4\t\t6\n7\t\t9\n", {}),
        ("1\t\t3\t\n4\t\t6\n7\t\t9\n", {}),
        ("x\ty\tz\n1\t2\n4\t\t6\n7\t8\n", {}),
        ("a\t1\t2\nb 2\t4\nc\t7\t8\n", {}),
        ("1\t2\n4\t\t6\n7\t8\n", {"delimiter": "tab"}),
    ],
)
def test_a_missing_value_is_not_taken_for_alignment(read, content, options):
    with pytest.raises(DataFileError, match=r"line \d, column \d"):
        read(content, **options)


COUNTED = "t,x\n" + "".join(f"{i},0.5\n" for i in range(3))


@pytest.mark.parametrize(
    ("content", "message", "options", "first_row"),
    [
        ("0,1,2\n" + BARE, "line 1 .* --header or --no-header", {"header": True}, VALUES[0]),
        ("0,1,2\n" + BARE, "line 1 .* --header or --no-header", {"header": False}, [0, 1, 2]),
        ("land,2001,2002\na,5,3\nb,4,1\n", "line 1 .* --header", {"header": True}, [5, 3]),
        ("0,1\n4,4\n5,2\n", "line 1 .* --header", {"header": True}, [4, 4]),
        (COUNTED, "line 2, column 1 .* --no-row-names", {"row_names": False}, [0, 0.5]),
        (COUNTED, "line 2, column 1 .* --row-names", {"row_names": True}, [0.5]),
        (",y,z\n" + BARE, "line 1, column 1 has no name", {"row_names": False}, VALUES[0]),
        ("x;y\n1.234;5\n6;7\n", "line 2, column 1 .* --decimal", {"decimal": ","}, [1234, 5]),
        ("x\ty\n1,234\t5\n6\t7\n", "line 2, .* 1234 or 1.234", {"decimal": "."}, [1234, 5]),
        ("x\n1,5\n2,25\n", "line 1 is one cell shorter", {"delimiter": ";"}, [1.5]),
        ("a,b,c,d\n" + CLEAN, "lines 1 and 2 .* --skip-lines 1", {"skip_lines": 1}, VALUES[0]),
        ("x,y\n、,1\n".encode("cp932"), "line 2 .* --encoding", {"encoding": "cp932"}, [1]),
    ],
)
def test_an_ambiguous_table_names_the_option_that_settles_it(
    read, content, message, options, first_row
):
    with pytest.raises(DataFileError, match=message):
        read(content)
    assert read(content, **options).values[0].tolist() == first_row


@pytest.mark.parametrize("cell", ["", "NA", "nan", "inf", "1e999", "1_0", "5%", "oops", "1.2.3"])
@pytest.mark.parametrize("top", ["", "x,y,z\n"])
def test_a_bad_cell_is_reported_wherever_it_is(read, cell, top):
    for row, column in np.ndindex(3, 3):
        cells = [line.split(",") for line in BARE.split()]
        cells[row][column] = cell
        line = row + 1 + bool(top)
        with pytest.raises(DataFileError, match=rf"line {line}\b.* column {column + 1}\b"):
            read(top + "\n".join(map(",".join, cells)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("\n ,\n", "no data"),
        (HEADER, "no numbers below line 1"),
        (CLEAN[:-6], r"line 4, column 4 \('z'\): missing value"),
        ("1,2\n" + BARE, "line 1, column 3: missing value"),
        ("w,x,y,z\n" + BARE, r"line 2, column 4 \('z'\): missing value"),
        (CLEAN + "d,1,2,3,4\n", "line 5, column 5: the row has 5 cells"),
        (CLEAN + CLEAN, "line 5, column 2 .* 'x' is not a number"),
        (CLEAN + '"d,1,2,3\n"e,1,2,3\n', "line 5: an unclosed quote"),
        (GERMAN + "d;1.5;2;3\n", "line 5, column 2 .* decimal mark"),
        ("x,y,kind\n1,2,cat\n3,4,dog\n", r"line 2, column 3 \('kind'\)"),
        (CLEAN.encode() + b"\xff,1,2,3\n", "line 5 is not valid UTF-8"),
        (CLEAN + "\0\0", "line 5 holds binary data"),
        (CLEAN.encode("utf-16")[:-1], "line 4 is not valid utf-16"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
    ],
)
def test_a_faulty_table_is_refused(read, content, message):
    with pytest.raises(DataFileError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("delimiter", "ab"),
        ("decimal", ";"),
        ("encoding", "?"),
        ("skip_lines", -1),
        ("variable", ""),
    ],
)
def test_a_bad_option_is_named(read, option, value):
    with pytest.raises(DataFileError, match="--" + option.replace("_", "-")):
        read(CLEAN, **{option: value})


def test_notes_tell_what_was_inferred(read):
    notes = "\n".join(read(("Results\n\n" + GERMAN).encode("cp1252")).notes)
    for part in ["1252", "semicolons", "skipped line 1", "line 3 is the header", "names", "comma"]:
        assert part in notes


def test_a_late_number_settles_the_decimal_mark(read):
    assert read("x;y\n" + "1.234;7\n" * 300 + "0,5;7\n").values[0, 0] == 1234


def test_transposing_swaps_the_names(read):
    matrix = read(CLEAN, transpose=True)
    assert (matrix.values.T.tolist(), matrix.row_names) == (VALUES, COLUMNS)
    assert matrix.values.flags.c_contiguous


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs /dev/fd")
def test_a_pipe_is_read():
    reader, writer = os.pipe()
    os.write(writer, CLEAN.encode())
    os.close(writer)
    assert read_matrix(f"/dev/fd/{reader}").values.tolist() == VALUES
    os.close(reader)


def with_column(table, position, cells):
    rows = [line.split(",") for line in table.splitlines()]
    pairs = zip(rows, cells, strict=True)
    return "".join(",".join([*row[:position], cell, *row[position:]]) + "\n" for row, cell in pairs)


@pytest.mark.parametrize("position", [1, 2, 4])
@pytest.mark.parametrize("cells", [("a", "b", "a"), ("1", "2", "3"), ("", '"1,5"', "NA")])
def test_a_dropped_column_leaves_no_trace(read, position, cells):
    matrix = read(with_column(CLEAN, position, ["kind", *cells]), drop_columns=["kind"])
    assert (matrix.values.tolist(), matrix.row_names, matrix.column_names) == (
        VALUES,
        ROWS,
        COLUMNS,
    )


@pytest.mark.parametrize("cells", [("a", "b", "a"), ("1", "2", "3")])
def test_a_dropped_first_column_gives_no_row_names(read, cells):
    matrix = read(with_column("x,y,z\n" + BARE, 0, ["kind", *cells]), drop_columns=["kind", "y"])
    assert (matrix.row_names, matrix.column_names) == (None, ("x", "z"))
    assert matrix.values.tolist() == [[row[0], row[2]] for row in VALUES]


def test_columns_are_dropped_under_a_short_header_and_before_transposing(read):
    matrix = read("x,Größe,z\n" + BODY, drop_columns=["x"], transpose=True)
    assert (matrix.row_names, matrix.column_names) == (COLUMNS[1:], ROWS)
    assert matrix.values.T.tolist() == [row[1:] for row in VALUES]


def test_columns_without_names_are_dropped_by_number(read, tmp_path):
    assert read(with_column(BARE, 3, "aba"), drop_columns=["4"]).values.tolist() == VALUES
    np.save(tmp_path / "a.npy", np.c_[np.ones(3), VALUES])
    assert read_matrix(tmp_path / "a.npy", drop_columns=["1"]).values.tolist() == VALUES


@pytest.mark.parametrize(
    ("content", "names", "message"),
    [
        (CLEAN, ["größe"], "no column 'größe'; there are 'Größe'"),
        (BARE, ["x"], "no names, so give 1 to 3"),
        (CLEAN, COLUMNS, "leaves no column"),
        (CLEAN.replace("9.75", "NA"), ["x"], r"line 4, column 4 \('z'\)"),
    ],
)
def test_mistakes_with_dropped_columns(read, content, names, message):
    with pytest.raises(DataFileError, match=message):
        read(content, drop_columns=names)
