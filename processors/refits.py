"""The refits that an engine has under way."""

from __future__ import annotations

from collections.abc import Iterable

from ..core.commands import Overhaul
from ..core.outcome import Event, Outcome
from ..core.readings import Reading
from .alarm.wear import Cause
from .assets import Assets
from .evaluation import AssetEvaluator
from .refitting import Refit


class Refits:
    def __init__(self, assets: Assets, evaluator: AssetEvaluator) -> None:
        self.running: dict[str, Refit] = {}
        self._assets, self._evaluator = assets, evaluator
        self._imported_usage: set[str] = set()

    def expect(self, asset: str) -> None:
        """Say that what the asset has learnt is void. Until its refit ends, only its limits are checked."""
        self._evaluator.awaiting_refit.add(asset)

    def keep_imported_usage(self, asset: str) -> None:
        """Say that the asset's history came with a usage, which no refit may replace by running time."""
        self._imported_usage.add(asset)

    def begin(self, asset: str, events: Iterable[Event]) -> Refit | None:
        """Its history must hold all that the asset has taken so far, and nothing later. None if no type claims it."""
        settings = self._assets.settings(asset)
        if settings is None:
            self.drop(asset)
            return None
        self.running[asset] = Refit(asset, settings, self._assets.find(asset), events, asset in self._imported_usage)
        return self.running[asset]

    def note(self, asset: str, item: Reading | Overhaul, now: int | None) -> None:
        """The live asset has taken this, so a refit of it that is under way must take it too."""
        if refit := self.running.get(asset):
            refit.meanwhile.append((item, now))

    def is_current(self, refit: Refit) -> bool:
        """False once the settings have changed or the asset is forgotten."""
        name = refit.asset.name
        return self.running.get(name) is refit and self._assets.settings(name) is refit.asset.settings

    def end(self, refit: Refit, now: int) -> Outcome:
        """Put the refitted asset in the place of the live one. Its open alarms are then those that hold now."""
        asset = refit.asset
        self.drop(asset.name)
        live = self._assets.find(asset.name)
        outcome = refit.conclude(live)
        if live or asset.sequencer.log.size:
            self._assets.replace(asset)
            self._evaluator.review(asset, now, Cause.HISTORY, outcome)
        return outcome

    def drop(self, asset: str) -> None:
        self.running.pop(asset, None)
        self._evaluator.awaiting_refit.discard(asset)
