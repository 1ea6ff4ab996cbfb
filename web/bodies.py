"""What the API accepts in a request's body."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self
from uuid import uuid4

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from ..core.commands import AlarmAction, AlarmWorkChange, AmendOverhaul, Overhaul, StrikeReading
from ..core.config.section import Duration
from ..core.limits import COMMENT_LENGTH, NAME_LENGTH
from ..core.readings import Reading
from ..core.repairs import RepairVerdict
from ..core.times import from_duration
from ..ingest.mapping.times import read_time


def _parse_instant(value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError('write a time such as "2026-03-01T08:00:00Z"')
    return read_time(value)


Name = Annotated[str, Field(min_length=1, max_length=NAME_LENGTH)]
OptionalName = Annotated[str, Field(max_length=NAME_LENGTH)]
CommandId = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,64}$")]  # It becomes part of a webhook's header.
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


class SignedBody(Body):
    user: Name | None = Field(default=None, description="Ignored when a person is signed in: their name is recorded.")
    comment: Comment | None = None


class OverhaulBody(SignedBody):
    asset: Name
    parameter: Name | None = Field(default=None, description="Left out: the whole asset.")
    failed: bool = False
    id: Name | None = Field(default=None, description="Repeating an overhaul with the same id changes nothing.")
    time: Instant | None = Field(default=None, description="When it was done. Left out: now.")

    def command(self, user: str | None) -> Overhaul:
        return Overhaul(self.asset, self.parameter, self.failed, user, self.comment, self.id, self.time)


class AmendOverhaulBody(SignedBody):
    asset: Name
    time: Instant = Field(description="Of the overhaul, as `history/events` gives it.")
    parameter: Name | None = Field(default=None, description="Needed where several overhauls share the time.")
    new_time: Instant | None = None
    failed: bool | None = Field(default=None, description="Left out: the cause stays.")
    undone: bool = Field(default=False, description="True undoes the overhaul, and false restores one that is undone.")

    def command(self, user: str | None) -> AmendOverhaul:
        return AmendOverhaul(
            self.asset, self.time, self.parameter, self.new_time, self.failed, self.undone, user, self.comment
        )


class StrikeReadingBody(SignedBody):
    asset: Name
    time: Instant = Field(description="Of the reading, as `history/readings` gives it.")
    parameter: Name | None = Field(default=None, description="Left out: all the values of that time.")
    struck: bool = Field(default=True, description="False restores a reading that is struck out.")

    def command(self, user: str | None) -> StrikeReading:
        return StrikeReading(self.asset, self.time, self.parameter, self.struck, user, self.comment)


class AlarmWorkBody(SignedBody):
    alarm_id: Comment
    assignee: OptionalName | None = Field(default=None, description="An empty text removes it.")
    work_order: OptionalName | None = Field(default=None, description="An empty text removes it.")
    verdict: RepairVerdict | None = Field(default=None, description="It closes the work, and acknowledges the alarm.")
    reopen: bool = False
    id: CommandId | None = Field(default=None, description="Repeating a change with the same id changes nothing.")

    def command(self, asset: str, user: str | None) -> AlarmWorkChange:
        fields = (self.assignee, self.work_order, self.verdict, self.reopen, user, self.comment)
        return AlarmWorkChange(asset, self.alarm_id, self.id or uuid4().hex, *fields)


class AcknowledgementsBody(SignedBody):
    alarm_ids: list[Comment] = Field(min_length=1, max_length=1000)


class AlarmActionBody(SignedBody):
    asset: Name
    action: Literal["acknowledge", "shelve", "unshelve", "remove_from_service", "return_to_service"]
    alarm_id: Comment | None = Field(default=None, description="Left out: all the asset's alarms.")
    until: Instant | None = Field(default=None, description="The end of shelving.")
    duration: Duration | None = Field(default=None, description='In place of `until`, such as "8h".')

    @model_validator(mode="after")
    def _check_end(self) -> Self:
        if self.until is not None and self.duration is not None:
            raise ValueError("give until or duration, not both")
        return self

    def command(self, now: int, user: str | None) -> AlarmAction:
        until = now + from_duration(self.duration) if self.duration else self.until
        return AlarmAction(self.asset, self.action, self.alarm_id, until, user, self.comment)
