"""When a type's fleet model is learnt again."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple
from zlib import crc32

from ...core.config import Config
from ...core.forecast import Status
from ...core.times import DAY
from ...processors.fleets.adoption import FEWEST_LIVES
from ...storage.fleet_versions import LearningAttempt, LearningInputs
from ...storage.lives import stored_overhauls
from ...storage.reader import StoreReader

_GROWTH = 0.2  # Once the usage on record has grown by this share, it is worth learning from, even if no life ended.
_LEARNT_FROM = {"usage_unit", "conditions", "reference", "running", "load", "rated_life", "parameters"}


class _AssetSummary(NamedTuple):
    status: Status
    usage: float  # This much is on record in its present life.


class InputWatcher:
    """Summarises what each type has to learn from. It reads only the latest forecasts and the overhauls."""

    def __init__(self, reader: StoreReader) -> None:
        self._reader = reader
        self._cursor = 0
        self._assets: dict[str, _AssetSummary] = {}

    def inputs(self, config: Config, types: list[str]) -> dict[str, LearningInputs]:
        """Types with too little history are left out, and so are those in which nothing has shown wear or ended."""
        self._cursor, changed = self._reader.latest(self._cursor)
        for one in changed:
            self._assets[one.asset] = _AssetSummary(one.status, max((p.span for p in one.parameters), default=0.0))
        overhauls, members = stored_overhauls(self._reader), defaultdict(list)
        for asset in sorted(self._assets):
            members[config.type_name(asset)].append(asset)
        found = {}
        for name in types:
            assets = members[name]
            events = [
                (e.asset, e.usage, e.failed) for asset in assets for e in overhauls.get(asset, ()) if not e.undone
            ]
            exceeded = [asset for asset in assets if self._assets[asset].status is Status.EXCEEDED]
            wearing = sum(self._assets[asset].status is Status.DEGRADING for asset in assets)
            if len(assets) + len(events) >= FEWEST_LIVES and len(events) + len(exceeded) + wearing >= 2:
                settings = config.types[name].model_dump_json(include=_LEARNT_FROM, exclude_defaults=True)
                usage = sum(self._assets[asset].usage for asset in assets)
                found[name] = LearningInputs(crc32(ascii((events, exceeded)).encode()), crc32(settings.encode()), usage)
        return found


def is_urgent(inputs: LearningInputs, last: LearningAttempt | None) -> bool:
    """Whether a life has ended, or the settings have changed, since the last attempt."""
    return last is None or (inputs.ends, inputs.settings) != (last.inputs.ends, last.inputs.settings)


def has_aged(inputs: LearningInputs, last: LearningAttempt, now: int) -> bool:
    grown = inputs.usage - last.inputs.usage
    return grown > _GROWTH * last.usage_learnt or (grown > 0 and now - last.time >= DAY)
