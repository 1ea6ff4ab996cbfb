"""A file's bytes, out of whatever compressed them, and never more than the limit."""

from __future__ import annotations

import bz2
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from ...core import limits
from ...core.errors import InputError, WearlineError

ZIP = b"PK\x03\x04"
_OPENERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY&SY": bz2.open, rb"\xfd7zXZ\x00": lzma.open}
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_IN_MEMORY = 32 * 2**20


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """The content, in a file that can be read more than once. A workbook stays the zip archive that it is."""
    with ExitStack() as files:
        try:
            file: IO[bytes] = files.enter_context(path.open("rb"))
            file = file if file.seekable() else _copied(file, path, limits.FILE_BYTES, files)
        except OSError as error:
            raise InputError(f"Can't read {path}: {error.strerror}.") from None
        check_size(size_of(file), limits.FILE_BYTES, path)
        try:
            file = _unpacked(file, path, files)
        except InputError:
            raise
        except zipfile.BadZipFile as error:
            raise InputError(f"{path} is not a readable xlsx workbook or zip archive: {error}.") from None
        except (OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"{path} is damaged, or has a password: {error}.") from None
        yield file


def start_of(file: IO[bytes], size: int = 16) -> bytes:
    file.seek(0)
    start = file.read(size)
    file.seek(0)
    return start


def size_of(file: IO[bytes]) -> int:
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    return size


def check_size(size: int, limit: int, name: Path | str) -> None:
    if size > min(limit, limits.FILE_BYTES):
        raise InputError(f"{name} holds more than {min(limit, limits.FILE_BYTES) // 2**20:,} MiB. Split it.")


def write_temporary(file: IO[bytes], data: Any) -> None:
    try:
        file.write(data)
    except OSError as error:
        raise WearlineError(f"Can't write a temporary file: {error.strerror}. TMPDIR can name a larger disk.") from None


def _unpacked(file: IO[bytes], path: Path, files: ExitStack) -> IO[bytes]:
    limit = max(limits.WHOLE_FILE_BYTES, limits.PACKING_RATIO * size_of(file))
    start = start_of(file)
    if opener := next((opener for mark, opener in _OPENERS.items() if re.match(mark, start)), None):
        file = _copied(opener(file), path, limit, files)
    for is_inner in (False, True):
        if not start_of(file).startswith(ZIP):
            break
        with zipfile.ZipFile(file) as archive:
            names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX/")]
            is_workbook = is_inner or not _WORKBOOK_PARTS.isdisjoint(names)
            size = sum(member.file_size for member in archive.infolist())
            check_size(size, limits.WHOLE_FILE_BYTES if is_workbook else limit, path)
            if is_workbook:
                break
            if len(names) != 1:
                raise InputError(f"{path} is an archive of {len(names)} files. Unpack it, and name one.")
            file = _copied(archive.open(names[0]), path, limit, files)
    return file


def _copied(stream: IO[bytes], path: Path, limit: int, files: ExitStack) -> IO[bytes]:
    copy = files.enter_context(SpooledTemporaryFile(_IN_MEMORY))  # noqa: SIM115
    while block := stream.read(2**20):
        write_temporary(copy, block)
        check_size(copy.tell(), limit, path)
    return copy
