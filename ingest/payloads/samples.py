"""Formats that list single values, each with its own name, time and unit."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from ...core import limits
from ..refusal import RefusalError
from .message import Message, Source


class Sample(NamedTuple):
    owner: str
    name: str
    value: Any
    time: int | None
    unit: str | None


def add_samples(
    source: Source, message: Message, samples: Iterable[Sample], labels: Callable[[str], Mapping[str, str]]
) -> None:
    """One reading for each owner and instant, oldest first."""
    samples = list(samples)
    if len({sample.unit for sample in samples}) > limits.MESSAGE_UNITS:
        raise RefusalError("too_large", f"a message holds at most {limits.MESSAGE_UNITS} different units")
    instants: dict[tuple[int | None, str], list[dict[str, Sample]]] = {}
    for sample in samples:
        groups = instants.setdefault((sample.time, sample.owner), [{}])
        if sample.name in groups[-1]:
            groups.append({})
        groups[-1][sample.name] = sample
    for (time, owner), groups in sorted(instants.items(), key=lambda item: item[0][0] or message.now):
        for group in groups:
            record = {name: sample.value for name, sample in group.items()}
            units = {name: sample.unit for name, sample in group.items() if sample.unit}
            source.add(message, record, labels(owner), units, time)
