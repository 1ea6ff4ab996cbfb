"""Names for the numpy records in which the stages keep their state.

Compiled code reads and writes a record's fields as attributes. No type checker can follow that, so these names only
tell a record from an array of them. They are apart from `compiled.py`, because editing a file that imports that module
compiles the engine again.
"""

from typing import Any

Record = Any
Records = Any
