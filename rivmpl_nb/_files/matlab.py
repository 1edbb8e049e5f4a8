"""MATLAB's .mat files."""

import re
import warnings
from collections.abc import Iterator, Mapping
from typing import IO, Any

import numpy as np
import scipy.io
from scipy import sparse
from scipy.io.matlab import MatlabFunction, MatlabOpaque

from .matrix import NamedMatrix, Request, optional_module
from .variables import Unreadable, choose

_ADVICE = "save the numbers as a plain matrix, such as the result of table2array"
_FUNCTION = Unreadable("a MATLAB function", _ADVICE)
_OBJECT = Unreadable("a MATLAB string, table or other object", _ADVICE)


def read_mat(stream: IO[bytes], request: Request) -> NamedMatrix:
    if scipy.io.matlab.matfile_version(stream)[0] == 2:
        h5py = optional_module("h5py", "MATLAB v7.3 files (or save with -v7)")
        with h5py.File(stream, "r") as file:
            return choose(dict(_hdf5_variables(file, "")), request.variable)
    with warnings.catch_warnings():
        # Before 1.18, SciPy calls every object "None".
        warnings.filterwarnings("ignore", 'Duplicate variable name "None"')
        stored = {k: v for k, v in scipy.io.loadmat(stream).items() if not k.startswith("__")}
    return choose(dict(_mat_variables(stored, "")), request.variable)


def _mat_variables(stored: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """The variables, with a struct's fields as `struct.field` and cell strings as text."""
    for name, value in stored.items():
        if isinstance(value, str):  # SciPy leaves a message in place of a damaged variable.
            raise ValueError(value)
        if isinstance(value, MatlabFunction):
            yield prefix + name, _FUNCTION
        elif isinstance(value, MatlabOpaque):
            yield prefix + (name if name != "None" else value["s0"][0].decode()), _OBJECT
        elif value.dtype.names and value.size == 1:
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
        elif kind == "function_handle":
            yield prefix + name, _FUNCTION
        elif "MATLAB_object_decode" in item.attrs:
            yield prefix + name, _OBJECT
        elif kind == "struct" and hasattr(item, "items"):
            yield from _hdf5_variables(item, f"{prefix}{name}.")
        elif re.fullmatch(r"double|single|logical|u?int\d+", kind):
            is_empty = "MATLAB_empty" in item.attrs  # Then the data set holds the dimensions.
            yield prefix + name, np.empty((0, 0)) if is_empty else item[()].T
