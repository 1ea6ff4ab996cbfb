"""How users' own topics, payloads and files become readings."""

from __future__ import annotations

import re
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, field_validator, model_validator

from .section import Section

PLACEHOLDER = re.compile(r"\{([^{}]+)\}")
_SPARKPLUG_NAMES = ("group", "node", "device")


def _check_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError('name a time zone as in "Europe/Berlin" or "UTC"') from None
    return name


Zone = Annotated[str, AfterValidator(_check_zone)]


class FieldConfig(Section):
    """Where one value is found, and how it is converted: raw × scale + offset, then from `unit`."""

    origin: str | None = Field(default=None, alias="from", min_length=1)
    scale: float = 1.0
    offset: float = 0.0
    unit: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"from": given} if isinstance(given, str) else given

    @field_validator("scale")
    @classmethod
    def _check_scale(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError("a scale of 0 would make every value the same")
        return scale


class SourceConfig(Section):
    topic: str = Field(min_length=1)
    format: Literal["json", "senml", "line", "sparkplug"] = "json"
    asset: str | None = None
    parameter: str | None = None
    records: str | None = None
    timezone: Zone = "UTC"
    request_rebirth: bool = False
    fields: dict[str, FieldConfig] = Field(default_factory=dict)

    @property
    def filter(self) -> str:
        """The topic as an MQTT subscription."""
        return PLACEHOLDER.sub("+", self.topic)

    @field_validator("topic")
    @classmethod
    def _check_topic(cls, topic: str) -> str:
        levels = topic.split("/")
        for level in levels:
            if level not in ("+", "#") and not PLACEHOLDER.fullmatch(level) and re.search(r"[+#{}\0]", level):
                raise ValueError('"+", "#" and "{name}" each take a whole level, as in "plant/{asset}/+/data"')
        if "#" in levels[:-1]:
            raise ValueError('"#" can only be the last level')
        if levels[0] == "$share":
            raise ValueError("a shared subscription would split an asset's readings; leave out $share/<group>/")
        return topic

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if self.records and self.format != "json":
            raise ValueError('records applies only to format = "json"')
        if self.format != "sparkplug":
            if self.request_rebirth:
                raise ValueError('request_rebirth applies only to format = "sparkplug"')
            return self
        levels = self.filter.split("/")
        if levels[0] != "spBv1.0" or levels[-1] != "#" or levels[2:-1][:1] not in ([], ["+"]) or len(levels) > 5:
            raise ValueError(
                'births and deaths are needed too, so the topic is "spBv1.0/#", "spBv1.0/<group>/#" '
                'or "spBv1.0/<group>/+/<node>/#"'
            )
        if not set(PLACEHOLDER.findall(self.asset or "")) <= {*_SPARKPLUG_NAMES, "folder"}:
            raise ValueError("a Sparkplug asset is made of {group}, {node}, {device} and {folder}")
        return self


class FilesConfig(Section):
    encoding: str | None = None
    separator: str | None = Field(default=None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_format: str | None = None
    timezone: Zone = "UTC"
    sheet: str | None = None
    asset: str | None = None
    columns: dict[str, FieldConfig] = Field(default_factory=dict)

    @field_validator("time_format")
    @classmethod
    def _check_time_format(cls, spelling: str | None) -> str | None:
        if spelling not in (None, "excel", "epoch") and "%" not in str(spelling):
            raise ValueError('write "excel", "epoch" or a strptime pattern such as "%d.%m.%Y %H:%M"')
        return spelling

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, encoding: str | None) -> str | None:
        try:
            if encoding is not None:
                "a".encode(encoding)
        except LookupError:
            raise ValueError('name an encoding as in "utf-8", "windows-1251" or "windows-1252"') from None
        return encoding
