"""What a change did, in sentences, for the console and the command line."""

from __future__ import annotations

from ..core.alarms import AlarmKind
from ..core.outcome import EventKind, Outcome
from ..core.readings import Quality
from ..core.repairs import AlarmWork
from ..core.text import amount


def summarize(outcome: Outcome) -> list[str]:
    """
    >>> summarize(Outcome())
    ['Nothing changed.']
    """
    # A correction's own event says in one sentence what became of the readings and overhauls that it changed.
    corrections = [event for event in outcome.events if event.kind is EventKind.CORRECTION]
    sentences = [
        f"{each.asset}: recorded {each.parameter} = {amount(each.value)}"
        + ("." if each.quality is Quality.GOOD else f", flagged as {each.quality}.")
        for each in outcome.measurements
        if not corrections
    ]
    sentences += [f"{event.asset}: {event.message}" for event in corrections or outcome.events if not event.superseded]
    for each in outcome.transitions:
        subject = "asset" if each.alarm.kind is AlarmKind.OUT_OF_SERVICE else f"{each.alarm.kind} alarm"
        sentences.append(f"{each.alarm.asset}: " + f"{subject} {each.change}.".replace("_", " "))
    sentences += [f"Refused: {reject.detail}" for reject in outcome.rejects]
    return sentences or ["Nothing changed."]


def summarize_work(work: AlarmWork, change_id: str) -> list[str]:
    notes = [note for note in work.notes if note.id == change_id]
    return [f"{work.asset}: {note.summary or 'The note was added.'}" for note in notes] or ["Nothing changed."]
