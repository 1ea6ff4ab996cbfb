"""The process that learns and tests one type's model. The service starts it, and it only reads the store.

It takes a request as one line on its standard input and writes its answer to its standard output. Its memory is bounded
because it reads a bounded sample, however large the store is.
"""

from __future__ import annotations

import os
import sys
import threading
import traceback
from contextlib import redirect_stdout
from datetime import timedelta
from pathlib import Path
from typing import Any

from msgspec import Struct, json

from ...core.config import Config
from ...core.errors import WearlineError
from ...core.forecast import Status
from ...core.outcome import Event
from ...core.readings import Reading
from ...models.fleet import FleetModel
from ...processors.fleets.adoption import AdoptionDecision, decide
from ...processors.fleets.learning import TypeHistories, type_histories
from ...storage.lives import StoredLife, lives_of, sample_readings, stored_overhauls
from ...storage.reader import StoreReader

MOST_LIVES = 100
_MOST_VALUES = 400_000
_FEWEST_READINGS, _MOST_READINGS = 100, 500  # This many are read from each life.
_MOST_ENDED = 0.7  # Ended lives may take this share of the sample, if running ones could fill the rest.
_NICENESS = 5  # The engine comes first, but a busy machine must still get to learn.


class JobRequest(Struct):
    config: dict[str, Any]
    type: str
    version: int  # An adopted model gets this number.
    seen: dict[str, float] | None  # The present model, if there is one, was learnt from each asset up to this usage.


class JobResult(Struct):
    decision: AdoptionDecision | None = None
    model: str | None = None  # This is the model as JSON, if it is adopted.
    failed: int = 0
    running: int = 0
    seen: dict[str, float] = {}  # msgspec copies an empty default.
    usage: float = 0.0
    error: str | None = None


def job_settings(config: Config) -> dict[str, Any]:
    """The part of the configuration that a job needs, which holds no secret, written as a file would have it."""

    def written(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: written(each) for key, each in value.items()}
        if isinstance(value, timedelta):
            return f"{value.total_seconds():f}s"
        return str(value) if isinstance(value, Path) else value

    given = config.model_dump(include={"types", "assets"}, exclude_unset=True)
    return written(given | {"storage": {"path": config.storage.path.absolute()}})


def run_job(request: JobRequest) -> JobResult:
    config = Config.model_validate(request.config)
    with StoreReader(config.storage) as reader:
        lives = _read_lives(reader, config, request.type)
    units = lives.corrected
    decision = decide(lives, request.seen)
    result = JobResult(
        decision,
        seen={unit.asset: unit.start + max(float(unit.usage[-1]), unit.life or 0.0) for unit in units},
        usage=sum(float(unit.usage[-1] - unit.usage[0]) for unit in units),
    )
    # A failure rate follows each asset's conditions from new, so every version would need every asset refitted.
    if decision.adopt and (model := lives.learn(always_failure_rate=False)):
        result.model = FleetModel(types={request.type: model.model_copy(update={"version": request.version})}).to_json()
        result.failed, result.running = model.failed, model.censored
    return result


def _read_lives(reader: StoreReader, config: Config, type_name: str) -> TypeHistories:
    overhauls = stored_overhauls(reader)
    statuses = {one.asset: one.status for one in reader.latest()[1] if config.type_name(one.asset) == type_name}
    chosen = _choose_lives([life for asset in statuses for life in lives_of(asset, overhauls.get(asset, ()))], statuses)
    kind = config.types[type_name]
    values_each = _MOST_VALUES // max(len(chosen) * (len(kind.parameters) + len(kind.all_conditions)), 1)
    most = min(max(values_each, _FEWEST_READINGS), _MOST_READINGS)
    readings: list[Reading] = []
    events: list[Event] = []
    for life in chosen:
        if life.began and not any(one.asset == life.asset and one.ended == life.began for one in chosen):
            # An overhaul needs a reading before it, or the life would seem to begin when the meter did.
            before = lives_of(life.asset, overhauls[life.asset])[life.number - 2]
            readings += sample_readings(reader, before, 1)[-1:]
        readings += sample_readings(reader, life, most)
    for asset in dict.fromkeys(life.asset for life in chosen):
        events += overhauls.get(asset, ())
    found = type_histories(readings, config, None, events).get(type_name)
    return (found or TypeHistories(config, type_name, [], [])).changed(
        lambda unit: unit if len(unit.usage) > 1 else None
    )


def _choose_lives(lives: list[StoredLife], statuses: dict[str, Status]) -> list[StoredLife]:
    """The latest lives that ended, and an even choice of those that run. They are in order of asset and number."""
    ended = [life for life in lives if life.ended or statuses[life.asset] is Status.EXCEEDED]
    running = sorted(life[:2] for life in lives if not life.ended and statuses[life.asset] is not Status.EXCEEDED)
    ended.sort(key=lambda life: -(life.ended.time or 0) if life.ended else -sys.maxsize)
    kept = {life[:2] for life in ended[: max(int(_MOST_ENDED * MOST_LIVES), MOST_LIVES - len(running))]}
    free_places = min(MOST_LIVES - len(kept), len(running))
    kept.update(running[place * len(running) // free_places] for place in range(free_places))
    return sorted((life for life in lives if life[:2] in kept), key=lambda life: life[:2])


def _exit_with_the_service() -> None:
    """The service holds the other end of the standard input, so that its end, however sudden, ends this process."""
    while os.read(sys.stdin.fileno(), 1):
        continue
    os._exit(1)


def main() -> None:
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    request = json.decode(sys.stdin.buffer.readline(), type=JobRequest)
    threading.Thread(target=_exit_with_the_service, daemon=True).start()
    try:
        with redirect_stdout(sys.stderr):  # A user's own wear law may print.
            result = run_job(request)
    except WearlineError as error:
        result = JobResult(error=str(error))
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        result = JobResult(
            error=f"It met a fault in Wearline, at {Path(place.filename).name}:{place.lineno}: {error!r:.300}"
        )
    sys.stdout.buffer.write(json.encode(result))


if __name__ == "__main__":
    main()
