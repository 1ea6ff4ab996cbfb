"""Changes of the configuration while readings flow. Each is checked, journaled, saved and then applied."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

from ...core.config import Config
from ...core.errors import ConflictError, InputError, NotFoundError, UnavailableError, WearlineError
from ...core.text import printable
from ...ingest.config_warnings import config_warnings
from ...ingest.decoder import Decoder
from ...models.fleet import FleetModel
from ...notify.channels import notification_channels
from ...processors.fleets.model_file import load_fleet
from ...processors.monitor import Monitor
from ...storage.records import RecordStore
from .file import ConfigFile
from .journal import HEAD, Origin, SetupJournal
from .settings import (
    RESTART_SECTIONS,
    Settings,
    changed_units,
    check_console_may,
    described,
    digest,
    keys_needing_restart,
    live_part,
    with_live_part,
    without_secrets,
)

_POLL, _RETRY = 0.1, 2.0
_WARNINGS_TOLD = 3
_NO_FILE = "This service was not started from a configuration file, so its set-up can't be changed."

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class SetupVersion:
    """A configuration that has been checked in every way that starting with it would check it."""

    settings: Settings  # These are the sections that can change, as the file writes them.
    config: Config  # The sections that need a restart keep their running values.
    fleet: FleetModel | None  # These models come from files.


class Reconfigurable(Protocol):
    config: Config
    records: RecordStore

    def reconfigure(self, config: Config, fleet: FleetModel | None, number: int) -> None:
        """Return once the configuration is in use. After `UnavailableError` the same call is made again."""
        ...


@dataclass(frozen=True, slots=True)
class ChangeResult:
    revision: int
    changes: Sequence[str]
    restart_needed: Sequence[str]
    warnings: Sequence[str]  # These are about changed units, and about settings that have no effect.

    @property
    def summary(self) -> list[str]:
        count = len(self.changes)
        taken = f"{count:,} change{'s are' if count > 1 else ' is'} in use." if count else "Nothing needed to change."
        restart = [f"These need a restart: {', '.join(self.restart_needed)}."] if self.restart_needed else []
        return [taken, *restart, *self.warnings[:_WARNINGS_TOLD]]


class LiveSetup:
    """Changes the set-up of a single machine, whose file decides. Its methods block, and any thread may call them."""

    shared = False

    def __init__(self, service: Reconfigurable, file: ConfigFile | None) -> None:
        self.file = file
        self.revision = 0  # This is the number of the journal's entry that is in force.
        self.settings = live_part(file.settings) if file else {}
        self.restart_needed: Sequence[str] = ()
        self.problem: str | None = None  # This says why the journal's last version is not in use here.
        self.journal = SetupJournal(service.records, shared=self.shared)
        self._service = service
        self._lock = threading.RLock()
        self._unapplied: SetupVersion | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._follow, name="setup", daemon=True)

    def start(self) -> None:
        if self.file:
            self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()

    def why_read_only(self) -> str | None:
        return self.file.why_read_only() if self.file else _NO_FILE

    def file_differs(self) -> bool:
        """Whether the file has been edited since it was read, or lacks changes of its cluster."""
        file = self.file
        with self._lock:
            return file is not None and (file.was_edited() or live_part(file.settings) != self.settings)

    def public_settings(self) -> tuple[int, Settings]:
        """The revision, and its settings without their secrets."""
        with self._lock:
            self._try_to_catch_up()
            return self.revision, without_secrets(self.settings, self._config_in_force())

    def reload(self, origin: Origin, person: str | None = None) -> ChangeResult:
        """Take up the file as it is now."""
        with self._lock:
            file = self._file()
            self._try_to_catch_up()
            text, before = file.read(), self._service.config
            settings = file.parse(text)
            wanted = file.config(settings, needs_types=bool(self._service.config.types))
            changes = self._take_file(live_part(settings), wanted, origin, person)
            file.text, file.settings = text, settings
            self.restart_needed = keys_needing_restart(self._service.config, wanted)
            self._finish_change()
            return self._result(changes, before)

    def check(self, change: Callable[[Settings], Settings]) -> SetupVersion:
        """What a change from the console would give. Nothing is saved."""
        with self._lock:
            file, settings = self._file(), change(self.settings)
            wanted = file.config(with_live_part(file.settings, settings), needs_types=bool(self.settings.get("types")))
            check_console_may(self._config_in_force(), wanted, settings)
            file.check_not_overridden(self.settings, settings)
            return self._version(settings, wanted)

    def change(
        self,
        revision: int,
        change: Callable[[Settings], Settings],
        person: str | None,
        comment: str | None = None,
        renamed_assets: Mapping[str, str] | None = None,
    ) -> ChangeResult:
        """Make a change from the console, whose user has seen the settings of `revision`."""
        with self._lock:
            file = self._file()
            if reason := file.why_read_only():
                raise InputError(reason)
            self._catch_up()
            if revision != self.revision:
                raise ConflictError("Somebody else has changed the set-up meanwhile. Look at it again, then try again.")
            if self.file_differs():
                raise ConflictError(f"{file.path} has edits that are not in use. Reload it, then try again.")
            version, before = self.check(change), self._service.config
            if version.settings == self.settings:
                return self._result([], before)
            text = file.text_with(version.settings, renamed_assets)
            number, changes = self._append(version, ("console", person, comment))
            self._save(text, version, number)
            self._put_in_force(version, number)
            self._finish_change()
            return self._result(changes, before)

    def _result(self, changes: Sequence[str], before: Config) -> ChangeResult:
        config = self._service.config
        warnings = [*changed_units(before, config), *(f"{each.key}: {each.detail}" for each in config_warnings(config))]
        return ChangeResult(self.revision, changes, self.restart_needed, warnings)

    def _file(self) -> ConfigFile:
        if self.file is None:
            raise InputError(_NO_FILE)
        return self.file

    def _config_in_force(self) -> Config:
        return self._unapplied.config if self._unapplied else self._service.config

    def _version(self, settings: Settings, wanted: Config) -> SetupVersion:
        running = self._service.config
        config = wanted.model_copy(update={name: getattr(running, name) for name in RESTART_SECTIONS})
        fleet = load_fleet(config, self._file().fleet_path)
        Monitor(config, fleet)
        Decoder(config)
        for channel in notification_channels(config):
            channel.close()
        return SetupVersion(settings, config, fleet)

    def _take_file(self, settings: Settings, wanted: Config, origin: Origin, person: str | None) -> Sequence[str]:
        """Equal settings are applied too, because a fleet model's file may have changed."""
        version = self._version(settings, wanted)
        is_new = self.shared or digest(settings) != digest(self.settings)
        number, changes = self._append(version, (origin, person, None)) if is_new else (self.revision, [])
        self._put_in_force(version, number)
        return changes

    def _append(self, version: SetupVersion, author: tuple[Origin, str | None, str | None]) -> tuple[int, list[str]]:
        public, before = without_secrets(version.settings, version.config), {}
        with suppress(NotFoundError):
            before = self.journal.settings_of(self.revision)
        changes = described(before, public)
        if self.revision and not changes and digest(version.settings) != self.journal.head().digest:
            changes = ["A secret, or the order of the types"]
        number = self.journal.append(self.revision, version.settings, public, changes, author)
        if self.revision:
            who = f"{author[0]}, {author[1]}" if author[1] else author[0]
            log.info("%s", printable(f"Set-up {number} ({who}): {'; '.join(changes[:5]) or 'the same settings'}"))
        return number, changes

    def _save(self, text: str, version: SetupVersion, number: int) -> None:
        file = self._file()
        try:
            file.save(text, with_live_part(file.settings, version.settings))
        except InputError:
            self.journal.withdraw(number)
            raise

    def _put_in_force(self, version: SetupVersion, number: int) -> None:
        self.settings, self.revision, self._unapplied = version.settings, number, version

    def _finish_change(self) -> None:
        try:
            self._apply()
        except UnavailableError as error:
            raise UnavailableError(f"The change is saved, and will be in use once this is mended: {error}") from None

    def _apply(self) -> None:
        if version := self._unapplied:
            self._service.reconfigure(version.config, version.fleet, self.revision)
            self._unapplied = None

    def _catch_up(self) -> None:
        """Journal the file with which the service started, and apply a change that had to wait."""
        if self.file and not self.revision:
            head = self.journal.head()
            self.revision = head.number
            if head.digest != digest(self.settings):
                try:
                    started = SetupVersion(self.settings, self._service.config, None)
                    self.revision, _ = self._append(started, ("start", None, None))
                except WearlineError:
                    self.revision = 0
                    raise
        self._apply()

    def _try_to_catch_up(self) -> bool:
        try:
            self._catch_up()
        except WearlineError as error:
            if str(error) != self.problem:
                log.warning("The set-up waits: %s", error)
            self.problem = str(error)
            return False
        self.problem = None
        return True

    def _follow(self) -> None:
        seen, pause = None, 0.0
        while not self._stopping.wait(pause):
            changes, pause = self._service.records.changes(HEAD), _POLL
            if changes != seen or self._unapplied:
                with self._lock:
                    seen, pause = (changes, _POLL) if self._try_to_catch_up() else (None, _RETRY)
