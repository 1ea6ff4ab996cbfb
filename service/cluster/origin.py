"""Founding a cluster, from nothing or from one machine's store, and checking that a worker belongs to it."""

from __future__ import annotations

from hashlib import blake2b
from uuid import uuid4

from msgspec import Struct
from msgspec.structs import replace

from ...core.config import Config
from ...core.errors import InputError, UnavailableError, WearlineError
from ...core.outcome import Outcome
from ...storage.codec import pack, unpack
from ...storage.reader import StoreReader
from ...storage.store import Store
from ..ledger import CLUSTER_BOOKMARK
from . import bucket
from .link import Link

_KEY = f"{bucket.KEYS}.origin"


class Origin(Struct):
    version: int
    cluster: str = ""
    partitions: int = 0
    seed: str = ""  # a digest of the store that it began from, if any
    whole: bool = False  # all of that store's state has been copied in


class Bookmark(Struct):
    """How far a worker's own store has followed the cluster's log."""

    cluster: str
    revision: int = 0
    stamp: str = ""  # the servers' time of that revision
    time: int = 0  # when it last had all of it


def join(link: Link, config: Config, store: Store, reader: StoreReader) -> Bookmark:
    assert config.cluster
    saved = reader.state(CLUSTER_BOOKMARK)
    bookmark = unpack(saved, Bookmark) if saved else None
    revision, origin = bucket.get(link, _KEY, Origin)
    if origin and bookmark and bookmark.cluster == origin.cluster:
        _check(origin, config)
        return bookmark
    seed = _digest(store)
    if origin is None:
        bucket.create(link, _KEY, pack(Origin(bucket.VERSION, uuid4().hex, config.cluster.partitions, seed)))
        revision, origin = bucket.get(link, _KEY, Origin)
        assert origin
    _check(origin, config)
    if seed and seed != origin.seed:
        raise InputError(
            f"The store in {config.storage.path} is not this cluster's, and joining would mix the two. Give this "
            "worker an empty storage.path or a backup of another worker. To found a cluster from this store, start "
            "this worker first, on servers with no data."
        )
    if not origin.whole:
        if seed != origin.seed:
            raise UnavailableError("the first worker is still copying its store into the cluster")
        _copy_in(link, config, store, reader)
        link.store(_KEY, pack(replace(origin, whole=True)), bucket.only_at(revision))
    for channel in store.outbox.backlog():
        store.outbox.done(channel, _waiting(store, channel)[-1][0])
    return Bookmark(origin.cluster)


def resume(link: Link, config: Config, bookmark: Bookmark) -> Bookmark:
    """Where to read on, on servers that may have restarted. After a power cut they give out revisions again."""
    _, origin = bucket.get(link, _KEY, Origin)
    if origin is None or origin.cluster != bookmark.cluster:
        raise WearlineError("The servers now hold another cluster than the one that this worker joined.")
    _check(origin, config)
    if not bookmark.stamp:
        return bookmark
    return replace(bookmark, revision=min(bookmark.revision, bucket.first_since(link, bookmark.stamp) - 1))


def _check(origin: Origin, config: Config) -> None:
    assert config.cluster
    if origin.version > bucket.VERSION:
        raise WearlineError("The cluster's state was written by a newer Wearline. Upgrade this worker.")
    if origin.partitions != config.cluster.partitions:
        raise InputError(f"cluster.partitions must be {origin.partitions}, as when the cluster was founded.")


def _digest(store: Store) -> str:
    parts = sorted(blake2b(key.encode() + state).digest() for key, state in store.states() if key != CLUSTER_BOOKMARK)
    return blake2b(b"".join(parts), digest_size=16).hexdigest() if parts else ""


def _copy_in(link: Link, config: Config, store: Store, reader: StoreReader) -> None:
    """No write replaces anything, so it may be repeated, and by two workers at once."""
    for key, state in store.states():
        if key != CLUSTER_BOOKMARK:
            bucket.create(link, *bucket.state_writes({key: state})[0])
    for write in bucket.outcome_writes(Outcome(transitions=reader.transitions(), events=reader.events()), config):
        bucket.create(link, *write)
    for channel in store.outbox.backlog():
        for number, payload in _waiting(store, channel):
            bucket.create(link, f"{bucket.outbox_keys(channel)}.{number}", payload)


def _waiting(store: Store, channel: str) -> list[tuple[int, bytes]]:
    return store.outbox.pending(channel, store.outbox.backlog()[channel])
