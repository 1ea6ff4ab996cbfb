"""Warnings about the parts of a valid configuration that have no effect."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Literal

from ..core.config import Config
from ..core.config.sources import PLACEHOLDER, FieldConfig, MappingConfig, SourceConfig
from ..core.text import did_you_mean
from .conversion import configured_names
from .payloads.coverage import Coverage, heard_names
from .topics import covers, overlap_partly

WarningKind = Literal["unmatched_path", "unreachable_source", "no_effect", "claimed_twice", "claims_nothing"]
# A decoder stores the names that its sources have heard under keys with this prefix.
HEARD_NAMES = heard_names().prefix

_NAMING_ROLES = ("asset", "parameter", "value", "quality", "unit", "date")
_TIME_KEYS = ("timezone", "time_format", "date_order")


@dataclass(frozen=True, slots=True)
class ConfigWarning:
    key: str  # An example is `sources[1].fields.vibration`.
    kind: WarningKind
    detail: str


@dataclass(frozen=True, slots=True)
class SourceActivity:
    key: str
    topic: str
    format: str
    heard: bool  # At least one message has reached this source.
    unused: list[str]  # Its messages hold these names, and the configuration does not use them.


def config_warnings(config: Config, states: Iterable[tuple[str, bytes]] = ()) -> list[ConfigWarning]:
    """List the warnings. `states` are a decoder's stored states, which tell what the messages have held.

    >>> config = Config.model_validate({"types": {"all": {"assets": ["*"]}, "pump": {"assets": ["P-1"]}}})
    >>> [(warning.key, warning.kind) for warning in config_warnings(config)]
    [('types.pump.assets', 'claimed_twice')]
    """
    warnings = [*_of_types(config), *_of_mapping(config, config.files, config.files.columns, "files", "columns")]
    for place, (where, coverage) in enumerate(_coverages(config, states)):
        source = config.sources[place]
        warnings += _of_source(source, config.sources[:place], where)
        warnings += _of_mapping(config, source, source.fields, where, "fields")
        warnings += (ConfigWarning(key, "unmatched_path", detail) for key, detail in coverage.problems())
    return warnings


def source_activity(config: Config, states: Iterable[tuple[str, bytes]]) -> list[SourceActivity]:
    return [
        SourceActivity(where, source.topic, source.format, coverage.heard.messages > 0, coverage.unused)
        for source, (where, coverage) in zip(config.sources, _coverages(config, states), strict=True)
    ]


def _coverages(config: Config, states: Iterable[tuple[str, bytes]]) -> Iterator[tuple[str, Coverage]]:
    stored = heard_names()
    for key, data in states:
        if key.startswith(stored.prefix):
            stored.restore(key, data)
    for place, source in enumerate(config.sources, 1):
        yield f"sources[{place}]", Coverage(config, source, f"sources[{place}].fields", stored)


def _of_types(config: Config) -> Iterator[ConfigWarning]:
    registered = {config.type_name(asset) for asset in config.assets}
    names: dict[str, str] = {}  # These two map the exact names and the patterns of earlier types to their type.
    patterns: dict[str, str] = {}
    for name, asset_type in config.types.items():
        key = f"types.{name}.assets"
        if not asset_type.assets and name != "default" and name not in registered:
            advice = 'List its assets, as in ["P-*"], or give an entry of the register this type'
            yield ConfigWarning(key, "claims_nothing", f"this type claims no asset. {advice}.")
        for claim in asset_type.assets:
            wider = next((each for each in patterns if _includes(each, claim)), None)
            first = config.register.entry(claim).type or names.get(claim) or patterns.get(wider or "")
            if first not in (None, name):
                how = (
                    "the register" if config.register.entry(claim).type else f"its {wider or claim!r}, which is earlier"
                )
                advice = "Move this type up, or give the asset a type in the register"
                yield ConfigWarning(key, "claimed_twice", f"{claim!r} goes to the type {first}, by {how}. {advice}.")
        for claim in asset_type.assets:
            (patterns if set(claim) & set("*?[") else names).setdefault(claim, name)
        for parameter, settings in asset_type.parameters.items():
            if settings.expression and settings.sentinels:
                detail = "sentinels are a sensor's error codes, so give them to the inputs of the expression."
                yield ConfigWarning(f"types.{name}.parameters.{parameter}.sentinels", "no_effect", detail)


def _includes(pattern: str, claim: str) -> bool:
    """Whether the pattern matches all that the claim does. Only a `*` can stand for another pattern's wildcard."""
    is_comparable = not set(claim) & set("*?[") or not set(pattern) & set("?[")
    return pattern == claim or (is_comparable and fnmatchcase(claim, pattern))


def _of_source(source: SourceConfig, earlier: Iterable[SourceConfig], where: str) -> Iterator[ConfigWarning]:
    is_ours = source.topic.startswith("wearline/readings/")
    if source.topic.startswith("wearline/") and not is_ours:
        detail = "Wearline keeps the topics under wearline/ for itself, except those under wearline/readings/."
        yield ConfigWarning(f"{where}.topic", "unreachable_source", detail)
    for place, other in enumerate(earlier, 1):
        # Sources with one filter share its messages, and those for Wearline's own topics are tried first.
        shares = other.filter == source.filter and source.format != "sparkplug"
        if shares or (is_ours and not other.topic.startswith("wearline/readings/")):
            continue
        if overlap_partly(other.filter, source.filter):
            detail = f"a topic that also matches {other.topic!r} goes only to sources[{place}], which is earlier."
            yield ConfigWarning(f"{where}.topic", "unreachable_source", detail)
        elif covers(other.filter, source.filter):
            detail = f"sources[{place}], with {other.topic!r}, takes all its messages first. Move this source up."
            yield ConfigWarning(f"{where}.topic", "unreachable_source", detail)
            break
    unused = _TIME_KEYS if source.format in ("senml", "sparkplug") and "time" not in source.fields else ()
    for key in source.model_fields_set.intersection(unused):
        yield ConfigWarning(f"{where}.{key}", "no_effect", f"the times of {source.format} are always counts in UTC.")
    if source.parameter and "parameter" in source.fields:
        yield ConfigWarning(f"{where}.fields.parameter", "no_effect", f"{where}.parameter names the parameter.")
    if source.asset and "asset" in source.fields:
        yield ConfigWarning(f"{where}.fields.asset", "no_effect", f"{where}.asset names the asset.")
    if source.asset and "{asset}" in f"{source.topic} {source.tag}" and not PLACEHOLDER.search(source.asset):
        detail = f"{{asset}} is not used, so every machine's values go to {source.asset!r}. Remove {where}.asset."
        yield ConfigWarning(f"{where}.{'tag' if '{asset}' in (source.tag or '') else 'topic'}", "no_effect", detail)


def _of_mapping(
    config: Config, settings: MappingConfig, fields: Mapping[str, FieldConfig], section: str, fields_key: str
) -> Iterator[ConfigWarning]:
    if settings.date_order and settings.time_format:
        yield ConfigWarning(f"{section}.date_order", "no_effect", f"{section}.time_format decides how times are read.")
    configured = configured_names(config) | {"usage"}
    computed = {name for asset_type in config.types.values() for name in asset_type.formulas}
    takers: dict[str, str] = {}
    for name, field in fields.items():
        key, given = f"{section}.{fields_key}.{name}", field.model_fields_set - {"origin"}
        if name in configured:
            given = set()
        elif name == "time":
            given -= {"scale", "offset", "unit"}
        elif name not in _NAMING_ROLES:
            cause = "it is computed" if name in computed else "no type has such a parameter or condition"
            yield ConfigWarning(key, "no_effect", f"{name!r} is not read: {cause}.{did_you_mean(name, configured)}")
            continue
        for extra in sorted(given):
            advice = "Set it on each parameter's own entry" if name == "value" else "Remove it"
            yield ConfigWarning(f"{key}.{extra}", "no_effect", f"it does not apply to {name}. {advice}.")
        # In a wide message, two values may come from one field, such as two parts of a hexadecimal word.
        is_single = section == "files" or "parameter" in fields or "{parameter}" in getattr(settings, "topic", "")
        if field.origin and takers.setdefault(field.origin, name) != name and is_single and not field.is_packed:
            yield ConfigWarning(
                key, "no_effect", f"{takers[field.origin]} also comes from {field.origin!r}; only one gets it."
            )
