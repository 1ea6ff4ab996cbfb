"""Files that people drop on the console, from their arrival to the end of their import."""

from __future__ import annotations

import logging
import re
import shutil
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from secrets import token_hex
from typing import Any

from ...core.batches import ReadingBatch
from ...core.config import Config
from ...core.config.loading import validated
from ...core.errors import ConflictError, InputError, NotFoundError, UnavailableError, WearlineError
from ...core.readings import Reject
from ...ingest.files.reading import read_batches
from ...ingest.guessing.guess import FileGuess, guess_file
from ...ingest.guessing.suggestion import Suggestion
from ..import_pieces import ImportCounts, ImportPiece, pieces_of
from .adoption import Adoption

KEPT_UPLOADS = 4
_KEPT_SECONDS = 3600
_KEPT_WARNINGS = 10

log = logging.getLogger(__name__)


@dataclass
class ImportProgress:
    total: int  # This counts readings, as `done` does.
    assets: Sequence[str]
    warnings: Sequence[str]
    done: int = 0
    stored: int = 0  # This counts values.
    finished: bool = False
    problem: str | None = None


@dataclass(frozen=True)
class UploadSurvey:
    rows: Counter[str]  # This counts the readings of each asset.
    warnings: Sequence[str]  # These are the most common reasons why cells were left out.


@dataclass
class Upload:
    id: str
    path: Path
    touched: float = field(default_factory=time.monotonic)
    progress: ImportProgress | None = None

    @property
    def is_importing(self) -> bool:
        return self.progress is not None and not self.progress.finished

    def guess(self, roles: Mapping[str, str], file_keys: Mapping[str, str]) -> FileGuess:
        given = validated({"types": {"default": {}}, "files": dict(file_keys)}, "The file's options").files
        with self._by_its_own_name():
            return guess_file(self.path, (), roles, given)

    def survey(self, config: Config, on_batch: Callable[[ReadingBatch], None] = lambda _: None) -> UploadSurvey:
        """Read the whole file and keep none of its readings, because it may be larger than the memory."""
        reasons, places, rows = Counter[str](), dict[str, str](), Counter[str]()

        def note(reject: Reject) -> None:
            if reject.reason != "unknown_parameter":
                reasons[reject.detail] += 1
                places.setdefault(reject.detail, reject.source.replace(str(self.path), self.path.name))

        with self._by_its_own_name():
            for batch in read_batches(self.path, config, on_reject=note):
                rows[batch.asset] += len(batch)
                on_batch(batch)
        warnings = [
            f"{places[detail]}: {detail}" + f" ({count:,} times)" * (count > 1)
            for detail, count in reasons.most_common(_KEPT_WARNINGS)
        ]
        return UploadSurvey(rows, warnings)

    @contextmanager
    def _by_its_own_name(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(str(error).replace(str(self.path), self.path.name)) from None


def files_section(guess: FileGuess, adoption: Adoption, config: Config, file_keys: Mapping[str, str]) -> dict[str, Any]:
    """The [files] section that reads the picked columns under their chosen names."""
    picked = {replace(guess.quantity(each.origin), name=each.name): {} for each in adoption.values}
    section = Suggestion(guess, picked, file_keys=file_keys).files_section()
    section["columns"] |= adoption.fields(config)
    if "usage" in guess.roles:
        section["columns"]["usage"] = adoption.field(config, guess.roles["usage"], "usage", adoption.usage_unit)
    return section


class Uploads:
    """Keeps uploads in the store's folder until they are imported. Old ones are removed, and a restart removes all."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._uploads: dict[str, Upload] = {}
        self._lock = threading.Lock()
        shutil.rmtree(folder, ignore_errors=True)

    def new(self, name: str) -> Upload:
        """The caller writes the file. Its name matters, since a file with no asset column is named after it."""
        safe = re.sub(r'[\0-\x1f/\\:*?"<>|]', "_", name).encode(errors="replace")[-200:].decode(errors="ignore")
        with self._lock:
            self._remove_old_uploads()
            key = token_hex(16)
            upload = self._uploads[key] = Upload(key, self._folder / key / (safe.strip(". ") or "upload"))
        try:
            upload.path.parent.mkdir(parents=True)
        except OSError as error:
            raise UnavailableError(f"Can't keep the file: {error.strerror}.") from None
        return upload

    def get(self, key: str) -> Upload:
        upload = self._uploads.get(key)
        if upload is None:
            raise NotFoundError("This file is no longer here. Drop it again.")
        upload.touched = time.monotonic()
        return upload

    def remove(self, upload: Upload) -> None:
        self._uploads.pop(upload.id, None)
        shutil.rmtree(upload.path.parent, ignore_errors=True)

    def _remove_old_uploads(self) -> None:
        idle = sorted((each for each in self._uploads.values() if not each.is_importing), key=lambda each: each.touched)
        for upload in idle:
            if len(self._uploads) >= KEPT_UPLOADS or time.monotonic() > upload.touched + _KEPT_SECONDS:
                self.remove(upload)
        if len(self._uploads) >= KEPT_UPLOADS:
            raise ConflictError(f"{KEPT_UPLOADS} files are being imported. Wait until one of them is done.")


def start_import(
    upload: Upload, config: Config, survey: UploadSurvey, load: Callable[[ImportPiece], ImportCounts]
) -> None:
    """Read the file again on a new thread. It is loaded a piece at a time, so live readings are taken in between."""
    progress = upload.progress = ImportProgress(survey.rows.total(), list(survey.rows), survey.warnings)

    def run() -> None:
        try:
            batches = read_batches(upload.path, config, on_reject=lambda _: None)  # The survey has reported them.
            for piece in pieces_of(batches, lambda: progress.total):
                progress.stored += load(piece).stored
                progress.done += len(piece.batch)
        except WearlineError as error:
            progress.problem = f"{error} Importing the file again adds only what is missing."
        except Exception:
            log.exception("An import met a fault in Wearline")
            progress.problem = "The import met a fault in Wearline. The service's log has the details."
        shutil.rmtree(upload.path.parent, ignore_errors=True)
        progress.finished = True

    threading.Thread(target=run, name="import", daemon=True).start()
