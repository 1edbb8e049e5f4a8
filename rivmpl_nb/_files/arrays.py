"""NumPy's formats, and the sparse one of SciPy."""

import zipfile
from typing import IO, Any

import numpy as np
from scipy import sparse

from .matrix import DataFileError, NamedMatrix, Request, checked_values
from .variables import Unreadable, choose

_PICKLED = Unreadable("Python objects, which are never unpickled", "save an array of numbers")


def read_npy(stream: IO[bytes], request: Request) -> NamedMatrix:
    array = _load_npy(stream)
    if array is _PICKLED:
        raise DataFileError(f"the file holds {array.content}; {array.advice}")
    return NamedMatrix(checked_values(array, "the array"))


def _load_npy(stream: IO[bytes]) -> Any:
    try:
        return np.lib.format.read_array(stream, allow_pickle=False)
    except ValueError as error:
        if "allow_pickle" in str(error):
            return _PICKLED
        raise


def read_npz(stream: IO[bytes], request: Request) -> NamedMatrix:
    arrays = {}
    with zipfile.ZipFile(stream) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        if not members:
            raise DataFileError(
                "this is a workbook or a zip archive with no NumPy arrays; save the table as "
                "CSV, or unpack the archive"
            )
        is_sparse = {"format.npy", "shape.npy", "data.npy"} <= set(members)
        for name in [] if is_sparse else members:
            with archive.open(name) as member:
                arrays[name.removesuffix(".npy")] = _load_npy(member)
    if is_sparse:
        stream.seek(0)
        arrays["matrix"] = sparse.load_npz(stream)
    return choose(arrays, request.variable)
