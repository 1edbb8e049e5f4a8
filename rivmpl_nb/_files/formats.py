"""The formats, and how each is recognised: by its content first, and by its suffix last."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import IO, NamedTuple

from . import arff, arrays, columns, geo, hdf5, matlab, table, tenx
from .matrix import DataFileError, NamedMatrix, Request

_DAMAGED = "it may be damaged or cut short"
_SAVE = "save the matrix as CSV or .npy"


class Format(NamedTuple):
    name: str
    read: Callable[[IO[bytes], Request], NamedMatrix]  # A text format gets UTF-8.
    signature: bytes = b""  # A regular expression for the start of the file.
    suffixes: tuple[str, ...] = ()
    options: tuple[str, ...] = ()  # The fields of `Request` that its reader looks at.
    failure: str | None = _DAMAGED  # What it means if a library that the reader calls raises.


_VARIABLE = ("variable",)
_COLUMNS = ("drop_columns", "row_names")
_TEXT = ("delimiter", "decimal", "encoding", "header", "skip_lines", *_COLUMNS)
_BINARY = [
    Format("NumPy", arrays.read_npy, rb"\x93NUMPY", (".npy",)),
    Format("NumPy archive", arrays.read_npz, rb"PK\x03\x04|PK\x05\x06", (".npz",), _VARIABLE),
    Format("MATLAB", matlab.read_mat, rb"MATLAB \d\.\d MAT", (".mat",), _VARIABLE),
    Format("HDF5", hdf5.read_hdf5, rb"\x89HDF", (".h5ad", ".h5", ".hdf5", ".loom"), _VARIABLE),
    Format("Parquet", columns.read_parquet, rb"PAR1[\x00-\x08\x0e-\x1f]", (".parquet",), _COLUMNS),
    Format("Feather", columns.read_feather, rb"ARROW1\0", (".feather",), _COLUMNS),
]
_MATRIX_MARKET = Format(
    "Matrix Market",
    tenx.read_matrix_file,
    rb"(?i)\s*%%?MatrixMarket",
    options=("variable", "encoding"),
)
_GEO = Format("GEO", geo.read_geo, geo.SIGNATURE, (), _TEXT, failure=None)
_ARFF = Format(
    "ARFF",
    arff.read_arff,
    rb"(?i)(?:\s*+%[^\r\n]*+)*+\s*+@relation\s",
    options=("encoding", *_COLUMNS),
    failure=None,
)
_LIBSVM = Format(
    "libsvm",
    columns.read_libsvm,
    # Comments, samples that are all zero, and then a label before index:value pairs.
    rb"(?:\s*+(?:#[^\r\n]*+|[-+.\d]++(?: qid:\d++)?+[ \t]*+(?=[\r\n])))*+"
    rb"\s*+[-+.,\deE]*+(?: qid:\d++)?+(?:[ \t]++\d++:[-+.\deE]++)++[ \t]*+(?:[#\r\n]|$)",
    options=("encoding",),
    failure="each line needs a label and then index:value pairs, with rising indices",
)
_TABLE = Format("text", table.read_table, options=_TEXT, failure=None)

_UNPACK = "unpack it, and name the file or the folder inside"
_NOT_READ = {
    rb"\x80[\x02-\x05]": f"a pickle, which is never loaded; {_SAVE}",
    rb"\xd0\xcf\x11\xe0": f"an Excel workbook; {_SAVE}",
    rb"RD[XA][23]\n|X\n\0\0": f"an R data file; {_SAVE}",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "compressed, but not with gzip; unpack it",
    rb"(?s).{257}ustar[\0 ]": f"a tar archive; {_UNPACK}",
    rb"7z\xbc\xaf|Rar!\x1a": f"an archive; {_UNPACK}",
    rb"SQLite format 3\0": f"an SQLite database; {_SAVE}",
    rb"<stata_dta>": f"a Stata data set; {_SAVE}",
    rb"\$FL[23]@": f"an SPSS data set; {_SAVE}",
    rb"CDF[\x01\x02\x05]": f"a NetCDF data set; {_SAVE}",
    rb"FEA1\0": f"in the first version of Feather; {_SAVE}",
    rb"version https://git-lfs": "a Git LFS pointer, not the data; run git lfs pull",
    rb"(?i)\s*<(!doctype html|html)": "a web page, not the data; download the file itself",
    rb'\s*(\{\s*"|\[\s*[\[{])': f"JSON; {_SAVE}",
}
_START_BYTES = 512


def binary_format(stream: IO[bytes], request: Request) -> Format | None:
    """None for a file that may be text."""
    start = stream.read(_START_BYTES)
    stream.seek(0)
    if not start:
        raise DataFileError("the file is empty")
    for form in _BINARY:
        if re.match(form.signature, start):
            return form
    for signature, description in _NOT_READ.items():
        if re.match(signature, start) and not request.skip_lines:
            raise DataFileError(f"the file is {description}")
    suffix = Path(request.path.name.lower().removesuffix(".gz")).suffix
    if suffix == ".mat" and start.startswith(b"# Created by Octave"):
        raise DataFileError("the file is in Octave's text format; save it with -v7")
    # MATLAB v4 and HDF5 after a user block have no signature. Text may just be misnamed.
    if re.search(rb"[\x00-\x08]", start) or not re.search(rb"[\r\n]|.{100}", start):
        return next((form for form in _BINARY if suffix in form.suffixes), None)
    return None


def text_format(text: bytes, request: Request) -> Format:
    if re.match(_MATRIX_MARKET.signature, text):
        return _MATRIX_MARKET
    if request.path.name.lower().removesuffix(".gz").endswith(".mtx"):
        raise DataFileError("line 1 is not the %%MatrixMarket line that starts a .mtx file")
    # These formats hold a table, and a user who says where it lies gets it as a plain one.
    if request.skip_lines is None and request.delimiter is None:
        return next((f for f in (_GEO, _ARFF, _LIBSVM) if re.match(f.signature, text)), _TABLE)
    return _GEO if geo.has_end_mark(text) else _TABLE
