"""Brings an engine's assets in line with the register, which may retire an asset or give its history to another.

It takes two commits, because in a cluster the two assets may be on different workers. First the engine that has the
asset releases it, and stores its state under a separate key. Then the engine of the asset's present name adopts that
state. Each step follows from the register and the store alone, so a crash between them loses nothing.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ...core.config import Config
from ...core.errors import UnreadableStateError
from ...core.outcome import Event, EventKind, Outcome
from ...processors.monitor import Monitor
from ...processors.saving import without_alarms
from ...storage.reader import StoreReader

_RELEASED = "\0let_go/"  # With an asset's name, this is the key of its released state, or of _NO_STATE.
_NO_STATE = b"\0"


@dataclass(frozen=True, slots=True)
class RegisterStep:
    """All of this is committed together."""

    outcome: Outcome
    states: dict[str, bytes]
    refit: str | None = None  # This asset's history has grown, so it needs a refit.


def leaving_assets(monitor: Monitor, config: Config) -> list[str]:
    register = config.register
    return [name for name in monitor.assets() if register.entry(name).retired or register.main_name(name) != name]


def release(monitor: Monitor, reader: StoreReader, asset: str, now: int) -> RegisterStep:
    """The reader must show the asset's latest state."""
    try:
        state = without_alarms(asset, saved) if (saved := reader.state(asset)) else _NO_STATE
    except UnreadableStateError:
        state = _NO_STATE  # It is damaged or of an older release. The asset is learnt again from its history.
    return RegisterStep(monitor.forget(asset, now), {_RELEASED + asset: state})


def waiting_assets(reader: StoreReader, config: Config, owns: Callable[[str], bool]) -> list[str]:
    """The released assets that this engine must now adopt, under their own name or another."""
    query = "SELECT key FROM state WHERE key >= ? AND key < ? AND length(data) > 0"
    names = [key.removeprefix(_RELEASED) for (key,) in reader.query(query, _RELEASED, _RELEASED + "\U0010ffff")]
    register = config.register
    return [
        name
        for name in names
        if owns(register.main_name(name)) and (register.main_name(name) != name or not register.entry(name).retired)
    ]


def adopt(monitor: Monitor, reader: StoreReader, config: Config, former: str, now: int) -> RegisterStep:
    """Adopt a released asset. Its state is reused if possible, since history lacks some facts, such as a new meter."""
    asset = config.register.main_name(former)
    state, is_retired = reader.state(_RELEASED + former) or _NO_STATE, config.register.entry(asset).retired
    step = RegisterStep(Outcome(), {_RELEASED + former: b""}, None if is_retired else asset)
    if is_retired:
        step.states[_RELEASED + asset] = reader.state(_RELEASED + asset) or state
    elif state != _NO_STATE and asset not in monitor.assets():
        monitor.restore(asset, state)
        step.states[asset] = state
    if asset != former:
        own, last = reader.forecast(asset), reader.forecast(former)
        message = f"{former} was merged into it." if own else f"It was renamed from {former}."
        usage = max((each.usage for each in (own, last) if each), default=0.0)
        step.outcome.events.append(Event(asset, EventKind.MERGED, now, usage, message, former_name=former))
    return step
