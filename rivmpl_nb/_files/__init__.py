"""The command line's files: matrices in, tables out.

``read`` recognises a format and hands it to ``arrays`` or to ``table``. A table goes through
``text`` (bytes to cells), ``layout`` (header and row names) and ``cells`` (cells to numbers).
"""

from .matrix import DataFileError, NamedMatrix
from .read import read_matrix
from .write import atomic_write, check_writable, table_lines, write_table

__all__ = [
    "DataFileError",
    "NamedMatrix",
    "atomic_write",
    "check_writable",
    "read_matrix",
    "table_lines",
    "write_table",
]
