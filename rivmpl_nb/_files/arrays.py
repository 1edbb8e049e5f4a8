"""Array formats: NumPy, MATLAB, Matrix Market and AnnData."""

import importlib
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from types import ModuleType
from typing import IO, Any

import numpy as np
import scipy.io
from scipy import sparse

from .matrix import DataFileError, NamedMatrix, checked_values
from .text import to_utf8

_NO_PICKLE = "Python objects, which are never unpickled; save an array of numbers instead"


def read_npy(stream: IO[bytes], variable: None) -> NamedMatrix:
    array = _load_npy(stream)
    if array is None:
        raise DataFileError(f"the file holds {_NO_PICKLE}")
    return NamedMatrix(checked_values(array, "the array"))


def _load_npy(stream: IO[bytes]) -> np.ndarray | None:
    """The stored array, or None if it is a pickle."""
    try:
        return np.lib.format.read_array(stream, allow_pickle=False)
    except ValueError as error:
        if "allow_pickle" in str(error):
            return None
        raise


def read_npz(stream: IO[bytes], variable: str | None) -> NamedMatrix:
    arrays = {}
    with zipfile.ZipFile(stream) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        if not members:
            raise DataFileError(
                "this is a workbook or a zip archive with no NumPy arrays; save the table as CSV"
            )
        is_sparse = {"format.npy", "shape.npy", "data.npy"} <= set(members)
        for name in [] if is_sparse else members:
            with archive.open(name) as member:
                arrays[name.removesuffix(".npy")] = _load_npy(member)
    if is_sparse:
        stream.seek(0)
        arrays["matrix"] = sparse.load_npz(stream)
    return _choose(arrays, variable)


def read_mat(stream: IO[bytes], variable: str | None) -> NamedMatrix:
    if scipy.io.matlab.matfile_version(stream)[0] == 2:
        h5py = _import_extra("h5py", "MATLAB v7.3 files (or save with -v7)")
        with h5py.File(stream, "r") as file:
            return _choose(dict(_hdf5_variables(file, "")), variable)
    stored = {k: v for k, v in scipy.io.loadmat(stream).items() if not k.startswith("__")}
    return _choose(dict(_mat_variables(stored, "")), variable)


def _mat_variables(stored: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """The variables, with a struct's fields as `struct.field` and cell strings as text."""
    for name, value in stored.items():
        if not hasattr(value, "dtype"):  # SciPy leaves a message in place of a damaged variable.
            raise ValueError(value)
        if value.dtype.names and value.size == 1:
            fields = dict(zip(value.dtype.names, value.item(), strict=True))
            yield from _mat_variables(fields, f"{prefix}{name}.")
        elif value.dtype == object and all(_is_one_string(cell) for cell in value.flat):
            yield prefix + name, np.array([cell.item() for cell in value.flat], dtype=str)
        else:
            yield prefix + name, value


def _is_one_string(cell: Any) -> bool:
    return isinstance(cell, np.ndarray) and cell.dtype.kind == "U" and cell.size == 1


def _hdf5_variables(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    """The numeric variables of a MATLAB v7.3 file, which stores columns as HDF5 rows."""
    for name, item in group.items():
        kind = np.bytes_(item.attrs.get("MATLAB_class", b"")).decode()
        if "MATLAB_sparse" in item.attrs:
            starts = item["jc"][()].astype(np.int64)
            rows = item["ir"][()].astype(np.int64) if "ir" in item else np.empty(0, np.int64)
            data = item["data"][()] if "data" in item else np.empty(0)
            shape = int(item.attrs["MATLAB_sparse"]), starts.size - 1
            if not data.dtype.names:  # Complex numbers are stored as records.
                yield prefix + name, sparse.csc_array((data, rows, starts), shape=shape)
        elif kind == "struct" and hasattr(item, "items"):
            yield from _hdf5_variables(item, f"{prefix}{name}.")
        elif re.fullmatch(r"double|single|logical|u?int\d+", kind):
            is_empty = "MATLAB_empty" in item.attrs  # Then the data set holds the dimensions.
            yield prefix + name, np.empty((0, 0)) if is_empty else item[()].T


def read_matrix_market(stream: IO[bytes], variable: None) -> NamedMatrix:
    data = to_utf8(stream.read(), None, []).rstrip() + b"\n"
    _check_entries(data)
    return NamedMatrix(checked_values(scipy.io.mmread(io.BytesIO(data)), "the matrix"))


def _check_entries(data: bytes) -> None:
    """Refuse what SciPy would cut short in silence: it reads 1,5 as 1, and an integer 2.5 as 2."""
    _, _, _, storage, field, _ = scipy.io.mminfo(io.BytesIO(data))
    if field == "complex":
        raise DataFileError("the matrix holds complex numbers, not real numbers")
    real = rb"[+-]?+(?:(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?+\d++)?+|(?i:nan|infinity|inf))"
    value = {"pattern": [], "real": [real], "double": [real]}.get(field, [rb"[+-]?+\d++"])
    entry = rb"[ \t]++".join(([rb"\d++"] * 2 if storage == "coordinate" else []) + value)
    comments_and_size = rb"(?:[ \t\r]*+(?:%.*+)?+\n)*+.*+\n"
    valid = re.match(comments_and_size + rb"(?:[ \t]*+(?:" + entry + rb")?+[ \t\r]*+\n)*+", data)
    end = valid.end() if valid else len(data)
    if end < len(data):
        line = data.count(b"\n", 0, end) + 1
        found = data[end : end + 60].splitlines()[0].decode(errors="replace")
        raise DataFileError(f"line {line}: {found!r} is not a valid {storage} {field} entry")


def read_h5ad(stream: IO[bytes], variable: str | None) -> NamedMatrix:
    anndata = _import_extra("anndata", ".h5ad files")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About repeated names and older versions of the format.
        data = anndata.read_h5ad(stream)
    choices = {} if data.X is None else {"X": (data.X, data.var_names)}
    choices |= {f"layers/{k}": (v, data.var_names) for k, v in data.layers.items() if k}
    choices |= {f"obsm/{k}": (v, getattr(v, "columns", None)) for k, v in data.obsm.items()}
    choices |= {f"obsp/{k}": (v, data.obs_names) for k, v in data.obsp.items()}
    if data.raw is not None:
        choices["raw"] = data.raw.X, data.raw.var_names
    arrays = {k: v if sparse.issparse(v) else np.asarray(v) for k, (v, _) in choices.items()}
    if variable is None and "X" in arrays:
        variable = "X"
    elif variable not in arrays:
        variable = next((k for k in arrays if k.partition("/")[2] == variable), variable)
    name = _choose_name(arrays, variable)
    columns = choices[name][1]
    return NamedMatrix(
        checked_values(arrays[name], f"variable {name!r}"),
        tuple(map(str, data.obs_names)),
        None if columns is None else tuple(map(str, columns)),
        (f"read variable {name!r}",),
    )


def _import_extra(module: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise DataFileError(
            f"{module} is needed to read {purpose}: pip install 'rivmpl-nb[h5ad]'"
        ) from error


def _choose(arrays: Mapping[str, Any], variable: str | None) -> NamedMatrix:
    name = _choose_name(arrays, variable)
    if arrays[name] is None:
        raise DataFileError(f"variable {name!r} holds {_NO_PICKLE}")
    values = checked_values(arrays[name], f"variable {name!r}")
    notes = [f"read variable {name!r}"] if len(arrays) > 1 else []
    names = []
    for axis, length in zip(["row", "column"], values.shape, strict=True):
        # Distinct strings, because repeated ones are class labels.
        fitting = [
            key
            for key, array in arrays.items()
            if isinstance(array, np.ndarray)
            and array.dtype.kind == "U"
            and array.shape == (length,)
            and len(set(array)) == length > 1
        ]
        if len(fitting) == 1:
            notes.append(f"{axis} names come from variable {fitting[0]!r}")
        names.append(tuple(map(str.strip, arrays[fitting[0]])) if len(fitting) == 1 else None)
    return NamedMatrix(values, names[0], names[1], tuple(notes))


def _choose_name(arrays: Mapping[str, Any], variable: str | None) -> str:
    """The variable asked for, or else the only matrix among scalars, vectors and text."""
    if not arrays:
        raise DataFileError("the file holds no arrays of numbers")
    listing = ", ".join(f"{name} ({_describe(array)})" for name, array in arrays.items())
    if variable is not None:
        if variable not in arrays:
            raise DataFileError(f"--variable {variable!r} is not in the file, which has {listing}")
        return variable
    # A complex matrix counts, since it may be the data that the user means.
    matrices = [
        name
        for name, array in arrays.items()
        if array is not None
        and array.dtype.kind in "biufc"
        and array.ndim == 2
        and min(array.shape) > 1
    ]
    candidates = matrices or list(arrays)
    if len(candidates) > 1:
        problem = "several matrices" if matrices else "no matrix of numbers"
        raise DataFileError(f"the file holds {problem}; choose with --variable from {listing}")
    return candidates[0]


def _describe(array: Any) -> str:
    if array is None:
        return "pickled, so never read"
    size = " x ".join(map(str, array.shape)) or "scalar"
    return size if array.dtype.kind in "biuf" else f"{size}, not real numbers"
