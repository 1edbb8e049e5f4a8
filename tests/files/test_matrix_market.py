import pytest
from scipy import sparse

from rivmpl_nb._files import DataFileError, read_matrix

BANNER = "%%MatrixMarket matrix "
PLAIN = BANNER + "coordinate real general\n% 1 + 1\n2 2 2\n1 1 1.5\n2 1 -20\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "a.mtx").write_bytes(text.encode(encoding))
        values = read_matrix(tmp_path / "a.mtx").values
        return (values.toarray() if sparse.issparse(values) else values).tolist()

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN.replace("1.5", "+1.5e+00").replace("-20", "-2E+1"), "utf-8"),
        (PLAIN.replace("\n", " \r\n\r\n  "), "utf-8-sig"),
        (PLAIN.replace("\n", "\r"), "utf-16"),
        (PLAIN.upper().replace(" ", "\t").rstrip(), "utf-8"),
        (BANNER + "array double general\n2 2\n+1.5\n-20\n0\n+.0", "utf-8"),
    ],
)
def test_spellings(read, text, encoding):
    assert read(text, encoding) == [[1.5, 0], [-20, 0]]


@pytest.mark.parametrize(
    ("kind", "body", "expected"),
    [
        ("array real symmetric", "2 2\n1\n2\n3", [[1, 2], [2, 3]]),
        ("array real hermitian", "2 2\n1\n2\n3", [[1, 2], [2, 3]]),
        ("array integer skew-symmetric", "3 3\n+1\n2\n3", [[0, -1, -2], [1, 0, -3], [2, 3, 0]]),
        ("array real general", "1 2\n1\n2", [[1, 2]]),
        ("coordinate pattern symmetric", "2 2 2\n1 1\n2 1", [[1, 1], [1, 0]]),
        ("coordinate real symmetric", "2 2 2\n2 1 1\n2 1 2", [[0, 3], [3, 0]]),
    ],
)
def test_every_kind_needs_exactly_its_entries(read, kind, body, expected):
    text = f"{BANNER}{kind}\n{body}"
    assert read(text) == expected
    count, (shorter, _, last) = body.count("\n"), text.rpartition("\n")
    with pytest.raises(DataFileError, match=f"{count - 1} of its {count} entries; it was cut"):
        read(shorter)
    with pytest.raises(DataFileError, match=f"{count + 1} of its {count} entries"):
        read(f"{text}\n{last}")


def test_a_symmetric_matrix_that_is_listed_in_full_is_not_doubled(read):
    text = BANNER + "coordinate real symmetric\n2 2 2\n2 1 3\n1 2 3\n"
    with pytest.raises(DataFileError, match="change the last word of line 1 to 'general'"):
        read(text)
    assert read(text.replace("symmetric", "general")) == [[0, 3], [3, 0]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.5", "1,5", "line 4"),
        ("1.5", "1D3", "line 4"),
        ("real", "integer", "line 4"),
        ("real", "complex", "complex numbers"),
        ("matrix coordinate", "vector coordinate", "does not declare a matrix"),
        ("2 2 2", "2 2", "numbers of rows, columns and entries"),
        ("2 1 -20", "3 1 -20", "index out of bounds"),
        (BANNER, "%", "not the %%MatrixMarket line"),
    ],
)
def test_a_fault_is_named(read, old, new, message):
    with pytest.raises(DataFileError, match=message):
        read(PLAIN.replace(old, new))
