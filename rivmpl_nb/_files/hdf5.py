"""HDF5 files, told apart by their content: AnnData, loom, 10x Genomics, or plain data sets."""

import warnings
from typing import IO, Any

import numpy as np
from scipy import sparse

from . import tenx
from .matrix import DataFileError, NamedMatrix, Request, checked_values, optional_module
from .variables import choose_name, listing

# loom leaves the names of attributes open. These are what loompy, Seurat and AnnData write.
_LOOM_GENES = ("Gene", "var_names", "gene_names", "Accession")
_LOOM_CELLS = ("CellID", "obs_names", "cell_names")
_BLOCK_ENTRIES = 2**24


def read_hdf5(stream: IO[bytes], request: Request) -> NamedMatrix:
    h5py = optional_module("h5py", "HDF5 files, such as .h5, .loom and .h5ad")
    with h5py.File(stream, "r") as file:
        groups = {name: item for name, item in file.items() if isinstance(item, h5py.Group)}
        if genomes := {name: group for name, group in groups.items() if tenx.is_matrix(group)}:
            return tenx.read_groups(genomes, request)
        if "matrix" in file and "row_attrs" in groups:
            return _read_loom(file, request.variable)
        if any("pandas_type" in group.attrs for group in groups.values()):
            raise DataFileError("the file is a pandas HDF store; save the table with to_csv")
        if "obs" not in file or "var" not in file or "mod" in groups:
            return _read_data_set(file, request.variable)
    return _read_h5ad(stream, request.variable)


def _read_loom(file: Any, variable: str | None) -> NamedMatrix:
    layers = {"matrix": file["matrix"]}
    layers |= {f"layers/{name}": layer for name, layer in file.get("layers", {}).items()}
    name = choose_name(layers, _in_full(variable or "matrix", layers))
    stored = layers[name]
    values = np.empty(stored.shape) if 0 in stored.shape else _sparse_by_blocks(stored)
    genes, cells = (
        next((tenx.strings(group[key]) for key in keys if key in group), None)
        for group, keys in [(file["row_attrs"], _LOOM_GENES), (file["col_attrs"], _LOOM_CELLS)]
    )
    values = checked_values(values, f"variable {name!r}")
    return NamedMatrix(values, genes, cells, (f"read variable {name!r}",), "cells")


def _sparse_by_blocks(stored: Any) -> Any:
    """loom stores the zeros too, and they may not fit in the memory all at once."""
    step = max(_BLOCK_ENTRIES // stored.shape[1], 1)
    blocks = (stored[i : i + step].astype(float) for i in range(0, len(stored), step))
    return sparse.vstack([sparse.csr_array(block) for block in blocks], format="csr")


def _read_data_set(file: Any, variable: str | None) -> NamedMatrix:
    """With no convention to go by, the only matrix may be a by-product, so the user chooses."""
    paths: list[str] = []
    file.visit(paths.append)
    arrays = {path: file[path] for path in paths if getattr(file[path], "shape", None)}
    if variable is None and len(arrays) > 1:
        raise DataFileError(
            "this HDF5 file is not AnnData, loom or 10x; choose a data set with --variable from "
            + listing(arrays)
        )
    name = choose_name(arrays, variable and variable.lstrip("/"))
    values = checked_values(arrays[name][()], f"variable {name!r}")
    return NamedMatrix(values, notes=(f"read variable {name!r}",))


def _in_full(variable: str, names: Any) -> str:
    """`counts` stands for `layers/counts`."""
    matches = [name for name in names if name.partition("/")[2] == variable]
    return matches[0] if matches and variable not in names else variable


def _read_h5ad(stream: IO[bytes], variable: str | None) -> NamedMatrix:
    anndata = optional_module("anndata", ".h5ad files")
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
    name = choose_name(arrays, variable and _in_full(variable, arrays))
    columns = choices[name][1]
    return NamedMatrix(
        checked_values(arrays[name], f"variable {name!r}"),
        tuple(map(str, data.obs_names)),
        None if columns is None else tuple(map(str, columns)),
        (f"read variable {name!r}",),
    )
