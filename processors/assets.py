"""All assets of an engine: which exist, their settings, and their saved state."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..core.config import Config
from ..core.errors import UnreadableStateError
from ..core.limits import ASSETS
from ..core.outcome import Outcome
from ..core.readings import Reading, Reject
from ..core.state_keys import asset_of, rebuilt_key
from . import admission, saving
from .alarm.stage import AlarmStage
from .asset import Asset
from .sequence.log import UNREPORTED
from .settings import TypeSettings
from .version_1 import upgrade

if TYPE_CHECKING:
    from ..models.fleet import FleetModel

_MOST_AWAITING_METER = 10_000


class Assets:
    """An asset that was restored stays packed until it is needed, so that a large fleet starts quickly."""

    def __init__(self, config: Config, fleet: FleetModel | None, alarms: AlarmStage) -> None:
        self.awake: dict[str, Asset] = {}
        self.changed: set[str] = set()
        self.to_review: set[str] = set()  # Their alarms were decided by other settings.
        self.outdated: set[str] = set()  # They need a refit for a new fleet model.
        self._packed: dict[str, saving.SavedAsset] = {}
        self._awaiting_meter: dict[str, Asset] = {}
        self._unreadable: set[str] = set()
        self._obsolete: set[str] = set()
        self._alarms = alarms
        self._configure(config, fleet)

    def names(self) -> list[str]:
        return sorted([*self.awake, *self._packed])

    def main_name(self, name: str) -> str:
        """A name that has been given to another asset still means its own state, until that is forgotten."""
        return name if name in self.awake or name in self._packed else self.config.register.main_name(name)

    def settings(self, name: str) -> TypeSettings | None:
        asset_type, type_name = self.config.asset_type(name), self.config.type_name(name)
        if asset_type is None or type_name is None:
            return None
        key = type_name, id(asset_type)
        return self._settings.get(key) or self._settings.setdefault(
            key, TypeSettings(type_name, asset_type, self._fleet)
        )

    def find(self, name: str) -> Asset | None:
        if name in self._packed and (settings := self.settings(name)):
            self.awake[name] = self._packed.pop(name).unpack(name, settings)
        return self.awake.get(name)

    def admit(self, reading: Reading, now: int | None, rejects: list[Reject]) -> Asset | None:
        """The reading's asset. A new one counts only once `keep` is called for it."""
        name = self.main_name(reading.asset)
        return self.find(name) or self._awaiting_meter.get(name) or self.new_asset(reading, now, rejects)

    def new_asset(self, reading: Reading, now: int | None, rejects: list[Reject]) -> Asset | None:
        name = self.config.register.main_name(reading.asset)
        is_known = name in self.awake or name in self._packed
        if problem := admission.name_problem(name):
            reason = "bad_name"
        elif (settings := self.settings(name)) is None:
            reason, problem = "unknown_asset", admission.unknown_asset(name, self.config)
        elif not is_known and len(self.awake) + len(self._packed) >= ASSETS:
            reason, problem = "too_many_assets", f"There are already {ASSETS:,} assets, which is the limit."
        else:
            return Asset(name, settings)
        rejects.append(admission.refusal(reading, now, reason, problem))
        return None

    def keep(self, asset: Asset, reading: Reading, now: int | None, outcome: Outcome) -> bool:
        """False for a first message that has no usage where none can be counted. It waits in memory for the meter."""
        if asset.settings.usage_seconds or asset.sequencer.is_metered or reading.usage is not None:
            if asset.name not in self.awake:
                self._awaiting_meter.pop(asset.name, None)
                self.awake[asset.name] = asset
            return True
        problem = f"A reading needs a usage: {asset.settings.config.usage_unit!r} can't be counted from the time."
        outcome.rejects.append(admission.refusal(reading, now, "no_usage", problem))
        is_beyond = any(one.facts.beyond for one in asset.learner.state.series.values())
        if asset.name in self.awake or asset.name in self._awaiting_meter or is_beyond:
            self.awake[asset.name] = self._awaiting_meter.pop(asset.name, asset)
            return True
        outcome.measurements.clear()
        asset.sequencer.log.cells["reported"] = UNREPORTED
        if len(self._awaiting_meter) < _MOST_AWAITING_METER:
            self._awaiting_meter[asset.name] = asset
        return False

    def replace(self, asset: Asset) -> None:
        self.to_review.discard(asset.name)
        self.outdated.discard(asset.name)
        self.awake[asset.name] = asset

    def forget(self, name: str) -> None:
        for known in (self.awake, self._packed, self._awaiting_meter):
            known.pop(name, None)
        self.changed.add(name)

    def take_changes(self) -> dict[str, bytes]:
        """State that could not be read stays as it is in the store, so what replaces it has a key of its own."""
        changes = {rebuilt_key(name) if name in self._unreadable else name: self._save(name) for name in self.changed}
        changes |= dict.fromkeys(self._obsolete, b"")
        self.changed.clear()
        self._obsolete.clear()
        return changes

    def restore(self, key: str, state: bytes) -> bool:
        name = asset_of(key)
        if not state:
            return True
        if key != name:
            if name not in self._unreadable and (name in self._packed or name in self.awake):
                self._obsolete.add(key)
                return False  # The original can be read again, but it has missed what came since.
            self._unreadable.add(name)
        try:
            return self._restore(name, state)
        except UnreadableStateError:
            self._unreadable.add(name)
            raise

    def use(self, config: Config, fleet: FleetModel | None) -> tuple[list[str], list[str]]:
        """Take up other settings. Returns the assets that need their history, and those with another fleet model."""
        before = {name: self.settings(name) for name in self.names()}
        self._configure(config, fleet)
        self._awaiting_meter.clear()
        outdated, with_new_model = [], []
        for name, old in before.items():
            new, asset = self.settings(name), self.awake.get(name)
            if asset and old and new and _are_alike(old, new):
                asset.use(new)
            elif asset:
                self._packed[name] = saving.save(self.awake.pop(name), b"")
            if new is None:
                continue
            if name in self._packed and not self._check(name, self._packed[name], new):
                outdated.append(name)
            elif old and old.model_fingerprint != new.model_fingerprint:
                with_new_model.append(name)
        return outdated, with_new_model

    def _configure(self, config: Config, fleet: FleetModel | None) -> None:
        self.config, self._fleet = config, fleet
        self.retired = {name for name, entry in config.assets.items() if entry.retired}
        # Each type's settings are made now, so that a wrong one fails at start-up.
        self._settings = {(name, id(one)): TypeSettings(name, one, fleet) for name, one in config.types.items()}
        for name in config.assets:
            self.settings(name)

    def _restore(self, name: str, state: bytes) -> bool:
        settings = self.settings(name)
        saved = upgrade(name, state, settings, self._fleet) if state[0] == 1 else saving.load(name, state)
        if saved.alarms:
            self._alarms.restore(name, saved.alarms)
        if not saved.stages and not saved.original:
            return True
        self.awake.pop(name, None)
        self._packed[name] = saved
        return settings is None or self._check(name, saved, settings)

    def _check(self, name: str, saved: saving.SavedAsset, settings: TypeSettings) -> bool:
        """Whether the state can be used without a refit."""
        if saved.original:
            saved = self._packed[name] = upgrade(name, saved.original, settings, self._fleet)
        if saved.judged_by != settings.alarm_fingerprint and saved.fingerprint == settings.fingerprint:
            self.to_review.add(name)
        return saved.fingerprint == settings.fingerprint and saved.fleet_fingerprint == settings.fleet_fingerprint

    def _save(self, name: str) -> bytes:
        if name in self.awake:
            return saving.save(self.awake[name], self._alarms.dump(name)).to_bytes()
        if name not in self._packed and not self._alarms.knows(name):
            return b""
        saved = self._packed.get(name) or saving.SavedAsset(b"")
        saved.alarms = self._alarms.dump(name)
        return saved.to_bytes()


def _are_alike(old: TypeSettings, new: TypeSettings) -> bool:
    names = ("fingerprint", "alarm_fingerprint", "model_fingerprint")
    return all(getattr(old, name) == getattr(new, name) for name in names)
