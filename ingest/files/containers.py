"""A file's bytes, out of whatever compressed them, and never more than the limit."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

from ...core import limits
from ...core.errors import InputError

ZIP = b"PK\x03\x04"
_OPENERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY&SY": bz2.open, rb"\xfd7zXZ\x00": lzma.open}


def content(path: Path) -> bytes:
    """A workbook stays the zip archive that it is."""
    try:
        with path.open("rb") as file:
            data = _bounded(file, path)
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror}.") from None
    try:
        if opener := next((opener for mark, opener in _OPENERS.items() if re.match(mark, data)), None):
            data = _bounded(opener(io.BytesIO(data)), path)
        return _unzipped(data, path) if data.startswith(ZIP) else data
    except InputError:
        raise
    except zipfile.BadZipFile as error:
        raise InputError(f"{path} is not a readable xlsx workbook or zip archive: {error}.") from None
    except (OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{path} is damaged, or has a password: {error}.") from None


def _bounded(stream: Any, path: Path) -> bytes:
    data = stream.read(limits.FILE_BYTES + 1)
    _check_size(len(data), path)
    return data


def _check_size(size: int, path: Path) -> None:
    if size > limits.FILE_BYTES:
        raise InputError(f"{path} holds more than {limits.FILE_BYTES // 2**20} MiB. Split it.")


def _unzipped(data: bytes, path: Path) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()), path)
        names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX/")]
        if "[Content_Types].xml" in names:
            return data
        if "mimetype" in names:
            raise InputError(f"{path} is an OpenDocument file. Save it as xlsx or CSV.")
        if len(names) != 1:
            raise InputError(f"{path} is an archive of {len(names)} files. Unpack it, and name one.")
        inner = _bounded(archive.open(names[0]), path)
    if inner.startswith(ZIP):
        with zipfile.ZipFile(io.BytesIO(inner)) as workbook:
            _check_size(sum(member.file_size for member in workbook.infolist()), path)
    return inner
