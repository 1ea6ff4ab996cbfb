"""Turns the pieces of imports into what the store lacks."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from msgspec import Struct

from ..core.batches import NO_TIME, ReadingBatch
from ..core.config import Config
from ..core.errors import WearlineError
from ..core.measurement_columns import MeasurementColumns
from ..core.outcome import Outcome
from ..core.times import from_duration
from ..processors.backfilling import Backfill
from ..processors.monitor import Monitor
from ..storage.codec import pack, unpack
from ..storage.reader import StoreReader
from ..storage.reading_columns import compare_with_stored
from .import_pieces import ImportCounts, ImportPiece
from .untimed_readings import UntimedPlace, UntimedStamps

_UNFINISHED = "\0import/"  # With an asset's name, this is the key of its `UnfinishedImport`.
_VERSION = 1
_OPEN_RECORDS = 100  # Past this, the one that has waited longest is judged afresh from its next piece.


class UnfinishedImport(Struct, array_like=True):
    """The store holds imported values that the asset has not learnt.

    It learns them when an import reaches the record's end. A refit before that could raise an alarm of the past.
    """

    version: int
    is_metered: bool
    place: UntimedPlace | None


@dataclass(slots=True)
class ImportStep:
    """To be committed as one."""

    counts: ImportCounts = ImportCounts()  # noqa: RUF009  # It is frozen.
    columns: list[MeasurementColumns] = field(default_factory=list)
    outcome: Outcome = field(default_factory=Outcome)
    states: dict[str, bytes] = field(default_factory=dict)
    needs_refit: bool = False


@dataclass(slots=True)
class _OpenRecord:
    backfill: Backfill
    stamps: UntimedStamps
    last_time: int = NO_TIME
    last_usage: float = np.nan
    last_stamp: int = NO_TIME  # Values up to this one were counted with an earlier piece.

    def is_followed_by(self, batch: ReadingBatch) -> bool:
        if batch.time[0] == NO_TIME:
            return self.last_time == NO_TIME and bool(batch.usage[0] > self.last_usage)
        return bool(NO_TIME < self.last_time < batch.time[0])


class Importer:
    """For the thread of one engine. The store must show every commit whenever a piece is taken."""

    def __init__(self, monitor: Monitor, reader: StoreReader) -> None:
        self._monitor, self._reader = monitor, reader
        self._records: dict[str, _OpenRecord] = {}

    def take(self, asset: str, piece: ImportPiece, config: Config, now: int) -> ImportStep:
        step, key, unfinished = ImportStep(), _UNFINISHED + asset, self._unfinished(asset)
        record = self._records.pop(asset, None)
        if len(piece.batch):
            if record is None or not (piece.continues or record.is_followed_by(piece.batch)):
                record = self._open(asset, piece.batch, unfinished, now, step.outcome)
            if record:
                self._take_piece(record, piece, from_duration(config.storage.thin_to), step)
        if record and step.columns:
            is_metered = record.backfill.is_metered or bool(unfinished and unfinished.is_metered)
            unfinished = UnfinishedImport(_VERSION, is_metered, record.stamps.place)
            step.states[key] = pack(unfinished)
        if piece.is_last and unfinished:
            step.states[key], step.needs_refit = b"", True
            if unfinished.is_metered:
                self._monitor.refits.keep_imported_usage(asset)
        if record and not piece.is_last:
            self._records[asset] = record
            if len(self._records) > _OPEN_RECORDS:
                del self._records[next(iter(self._records))]
        return step

    def _unfinished(self, asset: str) -> UnfinishedImport | None:
        if asset.encode(errors="replace").decode() != asset:
            return None  # SQLite can't be asked for half of a surrogate pair. The engine refuses such a name.
        data = self._reader.state(_UNFINISHED + asset)
        if data and unpack(data, list)[0] != _VERSION:
            raise WearlineError(f"A newer Wearline began an import of {asset!r}. Upgrade to finish it.")
        return unpack(data, UnfinishedImport) if data else None

    def _open(
        self, asset: str, first: ReadingBatch, unfinished: UnfinishedImport | None, now: int, outcome: Outcome
    ) -> _OpenRecord | None:
        backfill, place = self._monitor.begin_backfill(asset, now, outcome.rejects), None
        if backfill and (first.time == NO_TIME).all():
            place = UntimedPlace.find(self._reader, asset, first, now, unfinished and unfinished.place)
        return backfill and _OpenRecord(backfill, UntimedStamps(place))

    def _take_piece(self, record: _OpenRecord, piece: ImportPiece, window: int, step: ImportStep) -> None:
        batch, stamps = record.stamps.stamp(piece.batch)
        judged, outcome = record.backfill.judge(batch, stamps, piece.forecast_every)
        series, by_usage = self._reader.series(record.backfill.name), not np.isnan(batch.usage).any()
        with self._reader.snapshot() as db:
            masks = [
                compare_with_stored(db, series.get(own.parameter, -1), own, window, by_usage=by_usage) for own in judged
            ]
        stored = new = 0
        has_news = any(is_new.any() for is_new, _ in masks)
        for own, (is_new, is_same) in zip(judged, masks, strict=True):
            is_first = own.time > record.last_stamp
            stored, new = stored + np.count_nonzero(is_first), new + np.count_nonzero(is_first & is_new)
            # The last values of the piece before are judged again, now that it is known what followed them.
            if has_news and (written := is_new | (is_same & ~is_first)).any():
                step.columns.append(own if written.all() else own[written])
        step.counts = ImportCounts(int(stored), int(new), len(piece.batch) - len(batch))
        step.outcome = outcome if has_news else Outcome(rejects=outcome.rejects)
        record.last_time, record.last_usage = int(piece.batch.time[-1]), float(piece.batch.usage[-1])
        record.last_stamp = max([record.last_stamp, *(int(own.time[-1]) for own in judged)])
