"""Copying the store to one file while it is in use, and putting such a copy back."""

from __future__ import annotations

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from ..core.errors import InputError, NotFoundError, WearlineError
from .database import FILE_NAME, connect, explained, lock_folder, stored_version
from .gap import note_gap

if TYPE_CHECKING:
    from ..core.config.storage import StorageConfig


def back_up(config: StorageConfig, target: Path, *, force: bool = False) -> None:
    """Copy the store as it is at one commit. The copy gets its name only once it is complete."""
    store = config.path / FILE_NAME
    if not stored_version(store):
        raise NotFoundError(f"There is no store in {config.path} to back up.")
    if target.resolve().parent == config.path.resolve() and target.name.startswith(("wearline.db", "wearline.lock")):
        raise InputError(f"{target} belongs to the store itself. Choose another name.")
    if target.is_dir():
        raise InputError(f"{target} is a folder. Name a file, such as {target / 'wearline-backup.db'}.")
    if target.exists() and not force:
        raise InputError(f"{target} exists. Choose another name, or add --force to replace it.")
    if not target.parent.is_dir():
        raise InputError(f"There is no folder {target.parent}.")
    with _copy_of(store, beside=target) as copy:
        copy.replace(target)


def restore(config: StorageConfig, source: Path, *, force: bool = False) -> Path | None:
    """Make a backup the store. Returns where the store that it replaces was put, if there was one."""
    _check_backup(source)
    store = config.path / FILE_NAME
    lock = lock_folder(config.path)
    try:
        if store.exists() and not force:
            raise InputError(f"There is a store in {config.path} already. Add --force to replace it.")
        with _copy_of(source, beside=store) as copy:
            aside = _set_aside(store)
            copy.replace(store)
        note_gap(config.path, time.time_ns())
        return aside
    finally:
        lock.release()


def _check_backup(source: Path) -> None:
    if not source.is_file():
        raise InputError(f"There is no file {source}.")
    try:
        if not stored_version(source):
            raise WearlineError(f"{source} is empty.")
        with explained(source), closing(connect(source)) as db:
            ((verdict,),) = db.execute("PRAGMA integrity_check(1)")
        if verdict != "ok":
            raise WearlineError(f"{source} is damaged: {verdict}.")
    except WearlineError as error:
        raise InputError(f"Nothing was restored. {str(error).removesuffix(' Restore a backup.')}") from None


@contextmanager
def _copy_of(file: Path, beside: Path) -> Iterator[Path]:
    try:
        with TemporaryDirectory(prefix=".wearline-", dir=beside.parent) as folder:
            copy = Path(folder) / FILE_NAME
            with closing(connect(file)) as db:
                db.execute("VACUUM INTO ?", (str(copy.absolute()),))
            with copy.open("rb+") as written:
                os.fsync(written.fileno())
            yield copy
    except (OSError, sqlite3.Error) as error:
        raise WearlineError(f"Can't copy {file} to {beside}: {getattr(error, 'strerror', error)}.") from None


def _set_aside(store: Path) -> Path | None:
    """Rename the old store and its write-ahead log, which SQLite would otherwise apply to the restored file."""
    aside = next(path for n in count(1) if not (path := store.with_name(f"replaced-{n}.db")).exists())
    for suffix in ("", "-wal", "-shm"):
        if (part := Path(f"{store}{suffix}")).exists():
            part.replace(f"{aside}{suffix}")
    return aside if aside.exists() else None
