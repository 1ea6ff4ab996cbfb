"""Has a command carried out by whichever worker holds its asset."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

from ...core.commands import Command
from ...core.errors import InputError, NotFoundError, UnavailableError
from ...core.outcome import Outcome
from ...core.readings import Reading
from ...storage.codec import pack, unpack
from . import inputs
from .inputs import Answer, Import, Item, Submission
from .node import Node

_PATIENCE, _IMPORT_PATIENCE = 30.0, 600.0  # seconds; the first outlasts a takeover
_ELECTION, _RETRY = 12.0, 0.2
_IMPORT_VALUES = 20_000


def submit(node: Node, item: Reading | Command) -> Outcome:
    return _ask(node, item.asset, partial(Submission, item=Item.of(item)), _PATIENCE).outcome or Outcome()


def load_history(node: Node, readings: Sequence[Reading], *, refit: bool) -> int:
    by_asset: dict[str, list[Reading]] = defaultdict(list)
    for reading in readings:
        by_asset[reading.asset].append(reading)
    stored = 0
    for asset, own in by_asset.items():
        share = max(_IMPORT_VALUES // max(len(reading.values) or 1 for reading in own), 1)
        for start in range(0, len(own), share):
            job = partial(Import, readings=own[start : start + share], refit=refit and start + share >= len(own))
            stored += _ask(node, asset, job, _IMPORT_PATIENCE).stored
    return stored


def _ask(node: Node, asset: str, job: Callable[[str], Submission | Import], patience: float) -> Answer:
    """Returns once this worker's own store shows the result."""
    subject = inputs.parcel_subject(node.partitioning.of_asset(asset))
    with node.link.awaiting_reply() as (reply_to, reply):
        _store(node, subject, pack(job(reply_to)))
        try:
            answer = unpack(reply.result(patience), Answer)
        except TimeoutError:
            raise UnavailableError(
                f"The worker that holds {asset!r} gave no answer. The request is stored, and will be carried out."
            ) from None
    if answer.error:
        raise (NotFoundError if answer.not_found else InputError)(answer.error)
    node.follower.has_reached(answer.revision, _PATIENCE)
    return answer


def _store(node: Node, subject: str, data: bytes) -> int:
    headers, deadline = inputs.once(), time.monotonic() + _ELECTION
    while True:
        try:
            return node.link.store(subject, data, headers)
        except UnavailableError:
            if time.monotonic() > deadline:
                raise
            time.sleep(_RETRY)
