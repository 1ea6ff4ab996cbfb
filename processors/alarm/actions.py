"""What operators do to alarms."""

from __future__ import annotations

from ...core.alarms import AlarmKind
from ...core.commands import AlarmAction
from ...core.errors import InputError, NotFoundError
from ...core.limits import COMMENT_LENGTH, NAME_LENGTH
from ...core.times import DAY
from .life_cycle import ChangeContext, Occurrence, OpenAlarms

_LONGEST_SHELF_DAYS = 90


def carry_out(action: AlarmAction, alarms: OpenAlarms, now: int) -> None:
    """An action that is refused, or repeated, changes nothing."""
    if len(action.comment or "") > COMMENT_LENGTH or len(action.user or "") > NAME_LENGTH:
        raise InputError(f"A comment may have {COMMENT_LENGTH:,} characters, and a user's name {NAME_LENGTH}.")
    occasion = ChangeContext(now, None, action.user, action.comment)
    targets = _targets(action, alarms)
    if action.action == "shelve":
        until = _end_of_shelf(action, now)
        for occurrence in targets:
            alarms.shelve(occurrence, until, occasion)
        return
    if action.action == "remove_from_service" and action.alarm_id is None:
        alarms.mark_out_of_service(occasion)
    step = {
        "acknowledge": alarms.acknowledge,
        "unshelve": alarms.unshelve,
        "remove_from_service": alarms.remove_from_service,
        "return_to_service": alarms.return_to_service,
    }[action.action]
    for occurrence in targets:
        step(occurrence, occasion)


def _targets(action: AlarmAction, alarms: OpenAlarms) -> list[Occurrence]:
    everything = list(alarms.open.values())
    if action.alarm_id is None:
        return everything
    named = [occurrence for occurrence in everything if occurrence.alarm.id == action.alarm_id]
    if not named:
        raise NotFoundError(f"{action.asset!r} has no open alarm {action.alarm_id!r}. `wearline alarms` lists them.")
    return everything if named[0].alarm.kind is AlarmKind.OUT_OF_SERVICE else named


def _end_of_shelf(action: AlarmAction, now: int) -> int:
    if action.until is None or action.until <= now:
        raise InputError("Shelving needs an end in the future.")
    if action.until - now > _LONGEST_SHELF_DAYS * DAY:
        raise InputError(f"Shelving lasts at most {_LONGEST_SHELF_DAYS} days. Take the alarm out of service instead.")
    return action.until
