"""Turning files and tables into readings."""

from .reading import frame_batches, read_batches, read_file, read_frame
from .side_tables import read_table

__all__ = ["frame_batches", "read_batches", "read_file", "read_frame", "read_table"]
