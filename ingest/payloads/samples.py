"""Formats that list single values, each with its own name, time and unit."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from itertools import islice
from typing import Any, NamedTuple

from ...core import limits
from ..refusal import RefusalError
from .message import Message
from .source import Source


class ListedValue(NamedTuple):
    owner: Hashable  # This is the device, in the form that `labels` takes.
    name: str
    value: Any
    time: int | None
    unit: str | None = None
    fault: str | None = None  # This says how the sender flagged the value as bad.


def add_samples(
    source: Source, message: Message, samples: Iterable[ListedValue], labels: Callable[[Any], Mapping[str, str]]
) -> None:
    """One reading for each owner and instant, oldest first."""
    samples = list(islice(samples, limits.MESSAGE_VALUES + 1))
    if len(samples) > limits.MESSAGE_VALUES:
        raise RefusalError("too_large", f"a message holds at most {limits.MESSAGE_VALUES:,} values; split the batch")
    if len({sample.unit for sample in samples}) > limits.MESSAGE_UNITS:
        raise RefusalError("too_large", f"a message holds at most {limits.MESSAGE_UNITS} different units")
    instants: dict[tuple[int | None, Hashable], list[dict[str, ListedValue]]] = {}
    for sample in samples:
        groups = instants.setdefault((sample.time, sample.owner), [{}])
        if sample.name in groups[-1]:
            groups.append({})
        groups[-1][sample.name] = sample
    for (time, owner), groups in sorted(instants.items(), key=lambda item: item[0][0] or message.now):
        for group in groups:
            record = {name: sample.value for name, sample in group.items()}
            units = {name: sample.unit for name, sample in group.items() if sample.unit}
            faults = {name: sample.fault for name, sample in group.items() if sample.fault}
            source.add(message, record, labels(owner), units, time, faults)
