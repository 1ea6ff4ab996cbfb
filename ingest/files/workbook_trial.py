"""Opens the xls or ods workbook on standard input, as a process of its own.

calamine holds a sheet as one block of cells, and ends the whole process if a damaged file makes that block too large.
"""

from __future__ import annotations

import io
import sys

_MEMORY = 3 * 2**30

if __name__ == "__main__":
    from python_calamine import CalamineWorkbook

    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY, _MEMORY))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    for title in book.sheet_names:
        book.get_sheet_by_name(title)
