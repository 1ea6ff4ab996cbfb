"""What a change did, in sentences, for the console and the command line."""

from __future__ import annotations

from ..core.alarms import AlarmKind
from ..core.outcome import Outcome
from ..core.readings import Quality
from ..core.text import amount


def summarize(outcome: Outcome) -> list[str]:
    """
    >>> summarize(Outcome())
    ['Nothing changed.']
    """
    sentences = [
        f"{each.asset}: recorded {each.parameter} = {amount(each.value)}"
        + ("." if each.quality is Quality.GOOD else f", flagged as {each.quality}.")
        for each in outcome.measurements
    ]
    sentences += [f"{event.asset}: {event.message}" for event in outcome.events]
    for each in outcome.transitions:
        subject = "asset" if each.alarm.kind is AlarmKind.OUT_OF_SERVICE else f"{each.alarm.kind} alarm"
        sentences.append(f"{each.alarm.asset}: " + f"{subject} {each.change}.".replace("_", " "))
    sentences += [f"Refused: {reject.detail}" for reject in outcome.rejects]
    return sentences or ["Nothing changed."]
