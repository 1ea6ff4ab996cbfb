"""The configuration file of a running service."""

from __future__ import annotations

import os
import stat
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from secrets import token_hex

from ...core.config import Config
from ...core.config.editing import rewritten
from ...core.config.loading import parse_toml, read_text, validated, with_environment
from ...core.errors import ConflictError, InputError
from .settings import Settings, differences, key_text, value_at, with_live_part

_FIRST_LINES = "# Wearline's configuration. The console keeps your comments when it saves a change here.\n"


class ConfigFile:
    """Remembers the text that the service last took up, and so can tell when somebody else has edited the file."""

    def __init__(
        self,
        path: Path,
        fleet_path: Path | None = None,
        *,
        may_be_missing: bool = False,
        environment: Mapping[str, str] = os.environ,
    ) -> None:
        self._environment = environment
        self.path, self.fleet_path = path.absolute(), fleet_path
        self._name, self._may_be_missing = str(path), may_be_missing
        self.text = self.read()
        self.settings = self.parse(self.text)

    def read(self) -> str:
        return "" if self._may_be_missing and not self.path.exists() else read_text(self.path)

    def parse(self, text: str) -> Settings:
        return parse_toml(text, self._name)

    def config(self, settings: Settings | None = None, *, needs_types: bool = False) -> Config:
        """Build the configuration with the environment's overrides, as every command does."""
        overridden = _overridden(self.settings if settings is None else settings, self._environment)
        return validated(overridden, self._name, self.path.parent, needs_types=needs_types)

    def was_edited(self) -> bool:
        try:
            return self.read() != self.text
        except InputError:
            return True

    def why_read_only(self) -> str | None:
        target = self.path.resolve()
        if target.exists():
            # The mode is looked at too, since root may write to a file that its owner has marked as read-only.
            is_writable = os.access(target, os.W_OK) and target.stat().st_mode & 0o222
        else:
            is_writable = os.access(target.parent, os.W_OK)
        return None if is_writable else f"{self.path} is read-only. Edit it by other means, and then reload it."

    def check_not_overridden(self, old: Settings, new: Settings) -> None:
        """Refuse to change a key that an environment variable sets, because saving it would have no effect."""
        effective = _overridden(new, self._environment)
        for keys, _, value in differences(old, new):
            if not isinstance(value, dict | list) and value_at(effective, keys) != value:
                raise InputError(f"{key_text(keys)} is set by an environment variable, which wins over the file.")

    def text_with(self, live: Settings, renamed_assets: Mapping[str, str] | None = None) -> str:
        text = rewritten(self.text or _FIRST_LINES, with_live_part(self.settings, live), renamed_assets)
        try:
            text.encode()
        except UnicodeError:
            raise InputError("The change holds text that is not valid Unicode.") from None
        return text

    def save(self, text: str, settings: Settings) -> None:
        if self.was_edited():
            raise ConflictError(f"{self.path} has been edited since it was last read. Reload it, then try again.")
        try:
            _write(self.path.resolve(), text.encode())
        except OSError as error:
            raise InputError(f"Can't write {self.path}: {error.strerror}.") from None
        self.text, self.settings = text, settings


def _overridden(settings: Settings, environment: Mapping[str, str]) -> Settings:
    """The register is copied only if a variable names it, since it may be large."""
    named = {variable.split("__")[0].removeprefix("WEARLINE_").lower() for variable in environment}
    copy = {key: deepcopy(value) if key in named else value for key, value in settings.items()}
    return with_environment(copy, environment)


def _write(path: Path, data: bytes) -> None:
    """A new file takes the old one's place in one step, unless only the file itself may be written."""
    new = path.with_name(f".{path.name}.{token_hex(4)}")
    try:
        before = path.stat() if path.exists() else None
        file = open(new, "xb", opener=lambda name, flags: os.open(name, flags, 0o600 if before else 0o644))  # noqa: SIM115
    except OSError:
        return _overwrite(path, data)
    try:
        with file:  # A full disk stops it here, with the old file whole.
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        try:
            if before:
                _copy_access(before, new)
            new.replace(path)
        except OSError:
            return _overwrite(path, data)
    finally:
        new.unlink(missing_ok=True)
    with suppress(OSError):  # Windows can't open a folder.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    return None


def _copy_access(before: os.stat_result, new: Path) -> None:
    own = new.stat()
    if (own.st_uid, own.st_gid) != (before.st_uid, before.st_gid):
        os.chown(new, before.st_uid, before.st_gid)
    new.chmod(stat.S_IMODE(before.st_mode))


def _overwrite(path: Path, data: bytes) -> None:
    """Write in place, as a file needs that is mounted into a container or lies in another user's folder.

    The file is first extended with blank lines, and the new text is padded with them. So it is valid after each step.
    """
    with path.open("r+b", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        if len(data) > size and file.write(b"\n" * (len(data) - size)) != len(data) - size:
            raise OSError(0, "the disk is full")
        file.seek(0)
        file.write(data.ljust(size, b"\n"))
        file.truncate(len(data))
        os.fsync(file.fileno())
