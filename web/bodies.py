"""What the API accepts in a request's body."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from ..core.commands import AlarmAction, Overhaul
from ..core.config.section import Duration
from ..core.limits import COMMENT_LENGTH, NAME_LENGTH
from ..core.readings import Reading
from ..core.times import from_duration
from ..ingest.instants import parse_time


def _parse_instant(value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError('write a time such as "2026-03-01T08:00:00Z"')
    return parse_time(value)


Name = Annotated[str, Field(min_length=1, max_length=NAME_LENGTH)]
Comment = Annotated[str, Field(max_length=COMMENT_LENGTH)]
Number = Annotated[float, Field(strict=True)]
Instant = Annotated[int, BeforeValidator(_parse_instant, json_schema_input_type=str)]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class ReadingBody(Body):
    asset: Name
    values: dict[Name, Number] = Field(description="By parameter or condition, in the configured units.")
    usage: Annotated[Number, Field(ge=0)] | None = None
    time: Instant | None = None

    def reading(self) -> Reading:
        return Reading(self.asset, self.values, self.usage, self.time)


class ImportBody(Body):
    readings: list[ReadingBody]
    refit: bool = Field(default=True, description="Send false with all but an asset's last batch.")


class OverhaulBody(Body):
    asset: Name
    parameter: Name | None = Field(default=None, description="Left out: the whole asset.")
    failed: bool = False
    user: Name | None = None
    comment: Comment | None = None
    id: Name | None = Field(default=None, description="Repeating an overhaul with the same id changes nothing.")

    def command(self) -> Overhaul:
        return Overhaul(self.asset, self.parameter, self.failed, self.user, self.comment, self.id)


class AlarmActionBody(Body):
    asset: Name
    action: Literal["acknowledge", "shelve", "unshelve", "remove_from_service", "return_to_service"]
    alarm_id: Comment | None = Field(default=None, description="Left out: all the asset's alarms.")
    until: Instant | None = Field(default=None, description="The end of shelving.")
    duration: Duration | None = Field(default=None, description='In place of `until`, such as "8h".')
    user: Name | None = None
    comment: Comment | None = None

    @model_validator(mode="after")
    def _check_end(self) -> Self:
        if self.until is not None and self.duration is not None:
            raise ValueError("give until or duration, not both")
        return self

    def command(self, now: int) -> AlarmAction:
        until = now + from_duration(self.duration) if self.duration else self.until
        return AlarmAction(self.asset, self.action, self.alarm_id, until, self.user, self.comment)
