"""The thread that has fleet models learnt when they are due, and notices when another version comes into use."""

from __future__ import annotations

import logging
import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from tempfile import TemporaryFile

from msgspec import json

from ...core.config import Config
from ...core.errors import WearlineError
from ...core.text import printable
from ...models.fleet import FleetModel
from ...processors.fleets.model_file import mismatch
from ...storage import fleet_versions
from ...storage.fleet_versions import NO_MODEL, FleetVersion, LearningAttempt, LearningInputs, version_list
from ...storage.reader import StoreReader
from ...storage.records import RecordStore
from ..background import BackgroundThread
from .active import ActiveModels, learning_types, learnt_model
from .job import JobRequest, JobResult, job_settings
from .schedule import InputWatcher, has_aged, is_urgent

_POLL = 0.25
_LOOK_EVERY = 3.0
_LONGEST_JOB = 1800.0
_LONGEST_URGENT_PAUSE = 30.0
_AGEING_PAUSE = 5  # It waits this many times as long as the last job took, so as not to take much of a processor.
_PAUSE_AFTER_FAULT = 300.0
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

log = logging.getLogger(__name__)


class FleetLearner(BackgroundThread):
    """`settings` gives the present configuration and the models from files. In a cluster only one worker `leads`."""

    def __init__(
        self,
        settings: Callable[[], tuple[Config, FleetModel | None]],
        reader: StoreReader,
        records: RecordStore,
        models: ActiveModels,
        leads: Callable[[], bool] = lambda: True,
    ) -> None:
        super().__init__("fleet-learner")
        self._settings, self._records, self._models, self._leads = settings, records, models, leads
        self._watcher = InputWatcher(reader)
        self._loaded: tuple[int, Config] | None = None
        self._not_before: dict[str, tuple[float, float]] = {}  # Each type has an urgent and an ordinary time.

    def run(self) -> None:
        look_at = time.monotonic() + _LOOK_EVERY
        while not self._stopping.wait(_POLL):
            try:
                self._reload()
                if time.monotonic() >= look_at:
                    self._learn_what_is_due()
                    look_at = time.monotonic() + _LOOK_EVERY
            except Exception as error:
                # The engines go on with the models that they have.
                log.warning("Fleet learning pauses: %s", error, exc_info=not isinstance(error, WearlineError))
                self._stopping.wait(_LONGEST_URGENT_PAUSE)

    def _reload(self) -> None:
        changes, config = self._records.changes(fleet_versions.VERSION_LISTS), self._settings()[0]
        if self._loaded is None or changes != self._loaded[0] or config is not self._loaded[1]:
            self._models.reload(config)
            self._loaded = changes, config

    def _learn_what_is_due(self) -> None:
        config, given = self._settings()
        types = learning_types(config, given)
        if not types or not self._leads():
            return
        for name, inputs in self._watcher.inputs(config, types).items():
            last, started = version_list(self._records, name).attempt, time.monotonic()
            if_urgent, if_aged = self._not_before.get(name, (0.0, 0.0))
            aged = last is not None and has_aged(inputs, last, time.time_ns())
            if (is_urgent(inputs, last) and started >= if_urgent) or (aged and started >= if_aged):
                worked = self._learn(config, name, inputs)
                now = time.monotonic()
                took = now - started if worked else _PAUSE_AFTER_FAULT
                urgent_pause = min(took, _LONGEST_URGENT_PAUSE) if worked else took
                self._not_before[name] = now + urgent_pause, now + _AGEING_PAUSE * took

    def _learn(self, config: Config, name: str, inputs: LearningInputs) -> bool:
        versions = version_list(self._records, name)
        present, seen = self._present(config, name, versions.chosen)
        result = self._run_job(JobRequest(job_settings(config), name, versions.next_number, seen))
        if result is None or not self._leads():
            return True
        decision, now = result.decision, time.time_ns()
        if decision is None:
            log.warning("The fleet model of %s could not be learnt: %s", name, printable(result.error or ""))
            unlearnt = LearningInputs(0, 0, 0.0)  # This makes it try again.
            attempt = LearningAttempt(now, f"Learning failed: {result.error}", unlearnt, 0.0)
            fleet_versions.note_attempt(self._records, name, attempt)
            return False
        attempt = LearningAttempt(now, decision.reason, inputs, result.usage)
        if result.model is None:
            fleet_versions.note_attempt(self._records, name, attempt, withdraw=decision.withdraw)
            return True
        test = (decision.tested, decision.candidate_loss, present, decision.present_loss)
        version = FleetVersion(versions.next_number, now, result.failed, result.running, *test)
        fleet_versions.add_version(self._records, name, version, result.model, result.seen, attempt)
        log.info("Learnt version %d of the fleet model of %s. %s", version.number, name, decision.reason)
        return True

    def _present(self, config: Config, name: str, number: int) -> tuple[int, dict[str, float] | None]:
        """The version to beat, and what it was learnt from. One that is damaged or no longer fits does not count."""
        with suppress(WearlineError):
            if number != NO_MODEL and not mismatch(learnt_model(self._records, name, number), config.types[name]):
                return number, fleet_versions.stored_model(self._records, name, number).seen
        return NO_MODEL, None

    def _run_job(self, request: JobRequest) -> JobResult | None:
        """None if the service stops meanwhile."""
        # The job needs none of the secrets that the service's own variables may hold.
        environment = {key: value for key, value in os.environ.items() if not key.startswith("WEARLINE_")}
        environment |= _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(path or os.curdir for path in sys.path)}
        command, deadline = [sys.executable, "-P", "-m", JobRequest.__module__], time.monotonic() + _LONGEST_JOB
        with (
            TemporaryFile() as answer,
            TemporaryFile() as errors,
            # In a session of its own it does not get the terminal's Ctrl-C, which the service handles.
            subprocess.Popen(
                command, bufsize=0, stdin=subprocess.PIPE, stdout=answer, stderr=errors, env=environment,
                start_new_session=True,
            ) as job,
        ):  # fmt: skip
            try:
                assert job.stdin is not None
                with suppress(BrokenPipeError):
                    job.stdin.write(json.encode(request) + b"\n")
                while job.poll() is None:
                    if self._stopping.wait(_POLL):
                        return None
                    if time.monotonic() > deadline:
                        return JobResult(error=f"It was stopped after {_LONGEST_JOB / 60:.0f} minutes.")
                    self._reload()
            finally:
                job.kill()
            answer.seek(0)
            errors.seek(0)
            if job.returncode == 0:
                return json.decode(answer.read(), type=JobResult)
            last_words = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
            return JobResult(error=f"Its process ended with code {job.returncode}. {last_words[:300]}".strip())
