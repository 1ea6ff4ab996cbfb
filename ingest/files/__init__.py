"""Files and tables to readings."""

from .reading import read_file, read_frame, read_table

__all__ = ["read_file", "read_frame", "read_table"]
