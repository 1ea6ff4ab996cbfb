"""Opens the SQLite file, locks its folder, and turns its failures into clear errors."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, Timeout

from ..core.errors import UnavailableError, WearlineError
from .schema import version_of

FILE_NAME = "wearline.db"
MOST_VARIABLES = 990  # Every build of SQLite takes this many in one statement.

_DAMAGED = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class StoreBusyError(WearlineError):
    """Another process is writing to the store."""


def lock_folder(folder: Path) -> BaseFileLock:
    """Lock the store's folder. The operating system drops the lock when the process dies."""
    lock = FileLock(folder / "wearline.lock", thread_local=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        raise StoreBusyError(
            f"Another Wearline process is using the store in {folder}. Stop it, or give this one its own storage.path."
        ) from None
    except OSError as error:
        raise WearlineError(f"Can't use {folder} for the store: {error.strerror}.") from None
    return lock


def is_in_use(folder: Path) -> bool:
    """Whether a service is running on this store."""
    try:
        if (folder / FILE_NAME).exists():
            lock_folder(folder).release()
    except StoreBusyError:
        return True
    return False


def connect(file: Path, *, write: bool = False) -> sqlite3.Connection:
    address = f"{file.absolute().as_uri()}?mode={'rwc' if write else 'ro'}"
    return sqlite3.connect(address, uri=True, timeout=10, isolation_level=None, check_same_thread=False)


def insert_rows(db: sqlite3.Connection, statement: str, width: int, values: list[Any]) -> None:
    """Run `statement` with a VALUES clause, for each `width` of these values.

    A statement of many rows takes half the time of one for each row, and seldom waits for the interpreter's lock.
    """
    row, start = f"({','.join('?' * width)})", 0
    for count in (MOST_VARIABLES // width, 16, 1):
        size = count * width
        if (stop := len(values) - (len(values) - start) % size) > start:
            groups = (values[at : at + size] for at in range(start, stop, size))
            db.executemany(f"{statement} VALUES {','.join([row] * count)}", groups)
            start = stop


def stored_version(file: Path) -> int:
    """The store's version. It uses a read-only connection, since even closing a writable one may change the file."""
    if not file.exists():
        return 0
    with explained(file), closing(connect(file)) as db:
        return version_of(db, file)


@contextmanager
def explained(file: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise UnavailableError(f"Can't use the store {file}: {error}.") from error
    except sqlite3.DatabaseError as error:
        if getattr(error, "sqlite_errorcode", 0) & 0xFF not in _DAMAGED:
            raise
        raise WearlineError(f"{file} is damaged or is not a Wearline store ({error}). Restore a backup.") from error


@contextmanager
def transaction(db: sqlite3.Connection) -> Iterator[None]:
    db.execute("BEGIN IMMEDIATE")
    try:
        yield
        db.execute("COMMIT")
    finally:
        if db.in_transaction:
            db.rollback()
