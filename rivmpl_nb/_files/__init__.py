"""The command line's files: matrices in, tables out.

``read`` opens a file, and ``formats`` recognises it and names its reader. A text table goes through
``text`` (bytes to cells), ``layout`` (header and row names), ``cells`` (cells to numbers) and
``labels`` (numbers that are names).
"""

from .matrix import DataFileError, NamedMatrix
from .read import read_matrix, sources
from .write import atomic_write, check_writable, table_lines, write_table

__all__ = [
    "DataFileError",
    "NamedMatrix",
    "atomic_write",
    "check_writable",
    "read_matrix",
    "sources",
    "table_lines",
    "write_table",
]
