"""The key with which commands on the service's own machine act as an administrator.

Whoever may read it in the storage folder could change the store itself, so it gives nobody a new right.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_FILE_NAME = "command-line.key"


@contextmanager
def published_key(folder: Path, key: str) -> Iterator[None]:
    """Only the service's own user can read the file, and it is gone when the service stops."""
    file = folder / _FILE_NAME
    file.unlink(missing_ok=True)
    with os.fdopen(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as stream:
        stream.write(key)
    try:
        yield
    finally:
        file.unlink(missing_ok=True)


def read_key(folder: Path) -> str | None:
    try:
        return (folder / _FILE_NAME).read_text(encoding="ascii")
    except OSError:
        return None
