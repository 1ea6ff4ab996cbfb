"""Every asset's alarms."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from heapq import heappop, heappush

from msgspec import DecodeError, Struct, field, msgpack

from ...core.alarms import PIPELINE, Alarm, AlarmKind, Severity, Transition
from ...core.commands import AlarmAction
from ...core.config.alarms import TypeAlarms
from ...core.config.assets import AssetType
from ...core.config.root import Config
from ...core.errors import NotFoundError, WearlineError
from ...core.forecast import Forecast
from ...core.readings import Quality
from ...core.text import did_you_mean
from ...core.times import LATEST, from_duration
from .actions import carry_out
from .life_cycle import Finding, Moment, Occurrence, Register
from .silence import Silence
from .watch import Watch

_VERSION = b"\x01"
_NO_ALARM = Severity.NONE
_DEFAULTS = TypeAlarms()
_ENDED_BY_OVERHAUL = (AlarmKind.APPROACHING, AlarmKind.ACCELERATING, AlarmKind.EXCEEDED)
_CRITICAL_TROUBLE = (AlarmKind.BROKER, AlarmKind.DISK)  # these stop the watch on the machines


class _Asset(Struct, array_like=True):
    register: Register
    watch: Watch = field(default_factory=Watch)
    silence: Silence = field(default_factory=Silence)


_DECODER = msgpack.Decoder(_Asset)
_ENCODER = msgpack.Encoder(enc_hook=lambda number: number.item())  # numpy's scalars


class AlarmBoard:
    """Decides alarms from forecasts, operators' actions and the time, which is always an argument.

    >>> board = AlarmBoard(Config.model_validate({"types": {"default": {}}}))
    >>> [step.change for step in board.report(AlarmKind.BROKER, "The broker is lost.", now=1)]
    ['raised']
    >>> [step.alarm.state.value for step in board.report(AlarmKind.BROKER, None, now=2)]
    ['returned']
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self._assets: dict[str, _Asset] = {PIPELINE: _Asset(Register(PIPELINE))}
        self._types: dict[str, AssetType | None] = {PIPELINE: None}
        self._listening: int | None = None  # since the start, or since the broker came back
        self._wakes: dict[str, int] = {}
        self._agenda: list[tuple[int, str]] = []  # a heap of `_wakes`, with entries that were since brought forward

    def judge(
        self,
        forecast: Forecast,
        heard: Collection[str],
        faults: Mapping[str, Quality],
        window: float | None,
        now: int | None,
    ) -> tuple[Severity, list[Transition]]:
        """Take one message's forecast. Returns the asset's highest active wear alarm, and what changed."""
        asset = forecast.asset
        state, asset_type = self._assets.get(asset) or self._state(asset), self._types.get(asset) or self._type(asset)
        register, watch = state.register, state.watch
        if now is not None and state.silence.hear(register, heard, now, self._listening or self._listen(now)):
            self._wake(asset, now)
        if asset_type is not None:
            moment = Moment(forecast.time if now is None else now, forecast.usage)
            if (faults or watch.streaks or register.open) and AlarmKind.SENSOR not in asset_type.alarms.disabled:
                watch.judge_sensors(register, heard, faults, moment)
            fresh = [name for name in heard if name not in faults] if faults else heard
            watch.judge_wear(register, forecast, fresh, asset_type, window or 0.0, moment)
        return register.wear_severity() if register.open else _NO_ALARM, self._take(
            register
        ) if register.journal else []

    def overhauled(self, asset: str, parameter: str | None, now: int | None) -> list[Transition]:
        """End the wear alarms of a life that is over."""
        state = self._state(asset)
        renewed = {name for name in state.watch.watches if parameter is None or name in (parameter, "")}
        for name in renewed:
            del state.watch.watches[name]
        ended = [
            occurrence
            for kind in _ENDED_BY_OVERHAUL
            for occurrence in state.register.open.values()
            if occurrence.alarm.kind is kind and (parameter is None or occurrence.subject in (parameter, ""))
        ]
        state.register.clear_all(ended, Moment(now, comment="Overhauled."))
        return self._take(state.register)

    def act(self, action: AlarmAction, now: int) -> list[Transition]:
        self._listen(now)
        if action.asset not in self._assets:
            raise NotFoundError(f"There is no asset {action.asset!r}.{did_you_mean(action.asset, self._assets)}")
        register = self._assets[action.asset].register
        carry_out(action, register, now)
        return self._take(register)

    def report(self, kind: AlarmKind, problem: str | None, now: int) -> list[Transition]:
        """The pipeline's own trouble, or None when that is over. Repeating it changes nothing."""
        self._listen(now)
        register = self._assets[PIPELINE].register
        if problem is not None:
            severity = Severity.CRITICAL if kind in _CRITICAL_TROUBLE else Severity.WARNING
            register.raise_(kind, "", Finding(severity, problem), Moment(now))
        elif register.active(kind):
            register.clear(kind, "", Moment(now))
            if kind is AlarmKind.BROKER:
                self._listening = now
                for asset in self._assets:
                    self._wake(asset, now)
        return self._take(register)

    def tick(self, now: int) -> list[Transition]:
        """Raise stale data, end shelves and escalate. Only the assets with something due are looked at."""
        listening = self._listen(now)
        due: list[str] = []
        while self._agenda and self._agenda[0][0] <= now:
            time, asset = heappop(self._agenda)
            if self._wakes.get(asset) == time:
                del self._wakes[asset]
                due.append(asset)
        return [step for asset in due for step in self._attend(asset, now, listening)]

    def open_alarms(self) -> list[Alarm]:
        return [occurrence.alarm for state in self._assets.values() for occurrence in state.register.open.values()]

    def severity(self, asset: str) -> Severity:
        state = self._assets.get(asset)
        return state.register.wear_severity() if state and state.register.open else _NO_ALARM

    def dump(self, asset: str) -> bytes:
        return _VERSION + _ENCODER.encode(self._assets.get(asset) or _Asset(Register(asset)))

    def restore(self, asset: str, data: bytes) -> None:
        if data[:1] > _VERSION:
            raise WearlineError(f"The alarms of {asset!r} were saved by a newer Wearline. Upgrade to read them.")
        try:
            self._assets[asset] = _DECODER.decode(data[1:])
        except DecodeError as error:
            raise WearlineError(f"The saved alarms of {asset!r} are damaged: {error}.") from None
        self._wake(asset, 0)

    def _attend(self, asset: str, now: int, listening: int) -> list[Transition]:
        state, asset_type = self._assets[asset], self._type(asset)
        register, settings = state.register, asset_type.alarms if asset_type else _DEFAULTS
        if asset != PIPELINE and (gone := [o for o in register.open.values() if not _is_configured(o, asset_type)]):
            register.clear_all(gone, Moment(now, comment="No longer configured."))
        deaf = self._assets[PIPELINE].register.active(AlarmKind.BROKER)
        if asset_type and not deaf and AlarmKind.STALE not in settings.disabled:
            fixed = from_duration(settings.stale_after) if settings.stale_after else None
            self._wake(asset, state.silence.check(register, asset_type.parameters, fixed, now, listening))
        escalate_after = from_duration(settings.escalate_after)
        register.run_timers(now, escalate_after)
        self._wake(asset, min(register.timers(escalate_after), default=LATEST))
        return self._take(register)

    def _take(self, register: Register) -> list[Transition]:
        if not register.journal:
            return []
        steps, register.journal = register.journal, []
        self._wake(register.asset, 0)
        return steps

    def _wake(self, asset: str, time: int) -> None:
        if time < self._wakes.get(asset, LATEST):
            self._wakes[asset] = time
            heappush(self._agenda, (time, asset))

    def _listen(self, now: int) -> int:
        """The first sight of the clock starts the wait for every asset that the configuration names outright."""
        if self._listening is None:
            self._listening = now
            for asset_type in self._config.types.values():
                for name in asset_type.assets:
                    if not any(wildcard in name for wildcard in "*?["):
                        self._state(name)
                        self._wake(name, now)
        return self._listening

    def _state(self, asset: str) -> _Asset:
        return self._assets.get(asset) or self._assets.setdefault(asset, _Asset(Register(asset)))

    def _type(self, asset: str) -> AssetType | None:
        if asset not in self._types:
            self._types[asset] = self._config.asset_type(asset)
        return self._types[asset]


def _is_configured(occurrence: Occurrence, asset_type: AssetType | None) -> bool:
    if asset_type is None or occurrence.alarm.kind in asset_type.alarms.disabled:
        return False
    return occurrence.subject in ("", *asset_type.parameters, *asset_type.conditions)
