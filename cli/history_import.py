"""One run of `wearline import`: its source, its progress and its summary."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Literal, Self

from ..core.batches import ReadingBatch
from ..core.config import Config
from ..core.errors import InputError, UnavailableError
from ..ingest.files import read_batches
from ..ingest.files.names import Names
from ..ingest.files.reading import frame_batches
from ..service.import_pieces import ImportCounts, pieces_of
from .output import warn
from .progress import ProgressDisplay
from .remote import piece_loader
from .report.refusals import Refusals

_READING_SHARE = 0.15
_NAMED = 5


class HistoryImport:
    def __init__(self, config: Config, source: str) -> None:
        self._config, self._refusals, self._display = config, Refusals(), ProgressDisplay(f"Importing {source}")
        self._counts, self._assets = ImportCounts(), set[str]()
        self._unclaimed = Counter[str]()  # This counts the readings of each asset that no type claims.
        self._all_rows = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._display.__exit__()
        self._refusals.warn()

    def file_batches(self, path: Path) -> Iterator[ReadingBatch]:
        return read_batches(path, self._config, on_reject=self._refusals.reject, on_progress=self._note_progress)

    def influx_batches(self, measurement: str, bucket: str | None, asset_tag: str) -> Iterator[ReadingBatch]:
        from ..storage.influx.source import read_measurement

        if self._config.influxdb is None:
            raise InputError("--measurement needs an [influxdb] section in the configuration.")
        frame = read_measurement(self._config.influxdb, measurement, bucket=bucket, asset_tag=asset_tag)
        frame.attrs["name"], self._all_rows = f"the measurement {measurement!r}", len(frame)
        if "value" in frame and "parameter" not in frame and Names(self._config).find(measurement)[0]:
            frame["parameter"] = measurement  # There is one measurement for each parameter.
        return frame_batches(frame, self._config, on_reject=self._refusals.reject)

    def load(self, batches: Iterable[ReadingBatch]) -> None:
        pieces = pieces_of(self._of_known_assets(batches), lambda: self._all_rows)
        first, rows = next(pieces, None), 0  # A source that is refused leaves the store untouched.
        if first is None:
            return
        with piece_loader(self._config) as load_piece:
            for piece in chain([first], pieces):
                try:
                    counts = load_piece(piece)
                except UnavailableError as error:
                    raise UnavailableError(f"{error} Run the import again to add what is missing.") from error
                self._counts += counts
                self._assets.update([piece.batch.asset] if counts.stored else ())
                rows += len(piece.batch)
                share = min((rows + self._unclaimed.total()) / max(self._all_rows, 1), 1.0)
                self._display.show(_READING_SHARE + (1 - _READING_SHARE) * share)

    def summary(self) -> Iterator[str]:
        counts, unclaimed = self._counts, sorted(self._unclaimed)
        names = ", ".join(map(repr, unclaimed[:_NAMED]))
        names += f" and {len(unclaimed) - _NAMED:,} more" * (len(unclaimed) > _NAMED)
        if unclaimed and not (counts.stored or counts.left_out):
            raise InputError(f"No type claims {names}. Add them to a type's assets.")
        if unclaimed:
            warn(f"No type claims {names}, so {self._unclaimed.total():,} of the readings are left out.")
        if counts.left_out:
            yield f"Left out {counts.left_out:,} readings with no time, at a usage that is already stored."
        elif not counts.stored:
            raise InputError("Nothing was imported. `wearline rejects` says why.")
        if counts.stored:
            values, known, assets = counts.stored, counts.stored - counts.new, len(self._assets)
            yield f"Imported {values:,} value{'s' * (values > 1)} of {assets:,} asset{'s' * (assets > 1)}."
            if known:
                yield f"The store had {known:,} of them already." if counts.new else "The store had them all already."

    def _note_progress(self, stage: Literal["bytes", "rows"], done: int, total: int) -> None:
        if stage == "bytes":
            self._display.show(_READING_SHARE * done / max(total, 1))
        else:
            self._all_rows = total

    def _of_known_assets(self, batches: Iterable[ReadingBatch]) -> Iterator[ReadingBatch]:
        for batch in batches:
            if self._config.type_name(self._config.register.main_name(batch.asset)) is None:
                self._unclaimed[batch.asset] += len(batch)
            else:
                yield batch
