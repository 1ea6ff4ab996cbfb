"""The settings of a configuration file as plain data: which may change, by whom, and how two versions differ."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from hashlib import blake2b
from pathlib import Path
from typing import Any

from pydantic import BaseModel, SecretStr

from ...core.config import Config
from ...core.config.toml_text import toml_key, toml_value
from ...core.errors import InputError
from ...core.units import unit_factors

Settings = dict[str, Any]
Keys = tuple[str | int, ...]

# These open the listeners, the connections and the store, so they are read only at the start.
RESTART_SECTIONS = ("mqtt", "http", "storage", "influxdb", "cluster")
_SHOWN_VALUE = 120  # The journal cuts a value to this many characters.


@dataclass(frozen=True, slots=True)
class Edit:
    """Set one key or section, or with no value remove it. A number in `keys` is a place in a list, from 0."""

    keys: Keys
    value: Any = None


def live_part(settings: Settings) -> Settings:
    return {key: value for key, value in settings.items() if key not in RESTART_SECTIONS and value not in ({}, [])}


def with_live_part(settings: Settings, live: Settings) -> Settings:
    return {key: value for key, value in settings.items() if key in RESTART_SECTIONS} | live


def digest(settings: Settings) -> str:
    """The order of the types counts, since the first type that claims an asset has it."""
    text = json.dumps([settings, list(settings.get("types", ()))], sort_keys=True, default=str)
    return blake2b(text.encode(), digest_size=16).hexdigest()


def key_text(keys: Keys) -> str:
    """
    >>> key_text(("sources", 0, "topic")), key_text(("assets", "Pump 2", "site"))
    ('sources[1].topic', 'assets."Pump 2".site')
    """
    return "".join(f"[{key + 1}]" if isinstance(key, int) else f".{toml_key(key)}" for key in keys)[1:]


def edited(settings: Settings, edits: Iterable[Edit]) -> Settings:
    result = deepcopy(settings)
    for edit in edits:
        if not edit.keys or edit.keys[0] in RESTART_SECTIONS:
            raise InputError(f"{key_text(edit.keys[:1]) or 'That'} can be changed only in the file, with a restart.")
        try:
            _edit(result, edit.keys, _without_nulls(edit.value))
        except (KeyError, IndexError, TypeError, AttributeError):
            raise InputError(f"{key_text(edit.keys)} is not a place in the configuration.") from None
    return live_part(result)


def _edit(section: Any, keys: Keys, value: Any) -> None:
    key, inner = keys[0], keys[1:]
    if isinstance(key, int) != isinstance(section, list) or (isinstance(key, int) and key < 0):
        raise KeyError(key)
    if isinstance(key, int):
        section += [{}] * (key == len(section) and value is not None)
    elif key not in section and value is None:
        return
    elif inner:
        section.setdefault(key, [] if isinstance(inner[0], int) else {})
    if inner:
        _edit(section[key], inner, value)
    elif value is None:
        del section[key]
    else:
        section[key] = value


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nulls(each) for key, each in value.items() if each is not None}
    return [_without_nulls(each) for each in value if each is not None] if isinstance(value, list) else value


def value_at(settings: Any, keys: Keys) -> Any:
    """None if there is nothing there."""
    for key in keys:
        try:
            settings = settings[key]
        except (KeyError, IndexError, TypeError):
            return None
    return settings


def file_only_values(section: Any, keys: Keys = ()) -> Iterator[tuple[Keys, Any]]:
    """Find the secrets, the paths and the laws that import code. Whoever can set these controls the computer."""
    if isinstance(section, SecretStr | Path):
        yield keys, section
    elif keys[-1:] == ("laws",) and isinstance(section, tuple):
        if imported := tuple(law for law in section if not law.isidentifier()):
            yield keys, imported
    elif isinstance(section, BaseModel):
        for name in section.model_fields_set if keys else section.model_fields_set.difference(RESTART_SECTIONS):
            yield from file_only_values(getattr(section, name), (*keys, name))
    elif isinstance(section, Mapping | tuple):
        for key, each in section.items() if isinstance(section, Mapping) else enumerate(section):
            yield from file_only_values(each, (*keys, key))


def check_console_may(old: Config, new: Config, new_settings: Settings) -> None:
    """Refuse a change of anything that only the file may set.

    A type or an asset may be removed with all that it holds. A destination that has a secret keeps its address, or
    the secret could be sent to another host.
    """
    with_secrets = {name for config in (old, new) for name, each in config.notify.items() if not each.is_plain}
    before, after = dict(file_only_values(old)), dict(file_only_values(new))
    for keys in before | after:
        is_allowed = keys[1] not in with_secrets if keys[0] == "notify" else value_at(new_settings, keys[:-1]) is None
        if before.get(keys) != after.get(keys) and not is_allowed:
            raise InputError(
                f"{key_text(keys)} can be changed only in the file. The console never sets paths, secrets, "
                "laws that import code, or a destination that needs a login, a token or further options."
            )


def without_secrets(settings: Settings, config: Config) -> Settings:
    secrets = [Edit(keys) for keys, value in file_only_values(config) if isinstance(value, SecretStr)]
    return edited(settings, secrets) if secrets else settings


def with_file_only_values(past: Settings, present: Settings, config: Config) -> Settings:
    """An earlier version, but with today's destinations, secrets, paths and imported laws."""
    routes = past.get("notify", {})
    result = past | {"notify": {name: routes.get(name, own) for name, own in present.get("notify", {}).items()}}
    paths = [("types", name, "fleet") for name in past.get("types", ())]
    paths += [("notify", name, "ca_file") for name in result["notify"]]
    kept = [keys for keys in (*paths, *dict(file_only_values(config))) if value_at(result, keys[:-1]) is not None]
    return edited(result, [Edit(keys, value_at(present, keys)) for keys in kept])


def differences(old: Any, new: Any, keys: Keys = ()) -> Iterator[tuple[Keys, Any, Any]]:
    """Each key that differs, with its old and its new value. A whole added or removed section counts as one."""
    if old == new:
        return
    if len(keys) == 1 and isinstance(old or new, dict | list):
        old, new = old or type(new)(), new or type(old)()
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from differences(old.get(key), new.get(key), (*keys, key))
    elif keys == ("sources",) and isinstance(old, list) and isinstance(new, list):
        for place in range(max(len(old), len(new))):
            yield from differences(value_at(old, (place,)), value_at(new, (place,)), (*keys, place))
    else:
        yield keys, old, new


def described(old: Settings, new: Settings) -> list[str]:
    """
    >>> described({"types": {"pump": {"warn_within": 9}}}, {"types": {"pump": {"warn_within": 5}, "fan": {}}})
    ['types.pump.warn_within: 9 → 5', 'types.fan: added as {  }']
    """
    return [
        f"{key_text(keys)}: "
        + (
            f"added as {_shown(after)}"
            if before is None
            else f"removed, was {_shown(before)}"
            if after is None
            else f"{_shown(before)} → {_shown(after)}"
        )
        for keys, before, after in differences(old, new)
    ]


def _shown(value: Any) -> str:
    text = toml_value(value)
    return text if len(text) <= _SHOWN_VALUE else f"{text[:_SHOWN_VALUE]}…"


def changed_units(old: Config, new: Config) -> Iterator[str]:
    """Warn of each unit that has changed, because the values that are already stored are not converted."""
    for name in (name for name in new.types if name in old.types):
        before, after = old.types[name], new.types[name]
        units = {("usage_unit",): (before.usage_unit, after.usage_unit)} | {
            ("parameters", key, "unit"): (before.parameters[key].unit, own.unit)
            for key, own in after.parameters.items()
            if key in before.parameters and not own.expression
        }
        for keys, (was, now) in units.items():
            if was and now and unit_factors(was, now) not in (None, (1, 0)):
                yield (
                    f"{key_text(('types', name, *keys))}: the stored values are not converted from {was} to {now}. "
                    "If only the sensor's unit has changed, go back, and give that unit in its source."
                )


def keys_needing_restart(running: Config, wanted: Config) -> Sequence[str]:
    keys: list[str] = []
    for name in RESTART_SECTIONS:
        old, new = getattr(running, name), getattr(wanted, name)
        if old is None or new is None:
            keys += [name] * (old is not new)
        else:
            keys += [f"{name}.{key}" for key, value in old if value != getattr(new, key)]
    return keys
