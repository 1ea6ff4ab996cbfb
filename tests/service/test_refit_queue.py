"""Imports and refits in a running service, against a real broker."""

import pytest

from support.held_refits import check_that_nothing_waits, hold_refits, recent_record, send
from support.long_records import TYPES
from support.pipeline import configure, serving
from support.servers import wait_until
from wearline.core import parse_config
from wearline.core.commands import StrikeReading
from wearline.service import service as service_module
from wearline.service.import_pieces import pieces_of
from wearline.service.offline import OfflineBackend
from wearline.service.unit_of_work import UnitOfWork

CHANGED = TYPES + "parameters.noise = {}"


@pytest.fixture
def config(tmp_path, mosquitto):
    return configure(tmp_path, broker=mosquitto, types=TYPES)


@pytest.mark.parametrize("cause", ["import", "correction", "configuration"])
def test_a_refit_holds_up_no_alarm_and_loses_no_reading(config, monkeypatch, cause):
    batch = recent_record("a", 300)
    with serving(config) as service:
        if cause != "import":
            service.load_history(list(batch[:280]))
        changed = config.model_copy(update={"types": parse_config(CHANGED).types})
        start = {
            "import": lambda: service.load_history(list(batch[:280])),
            "correction": lambda: service.submit(StrikeReading("a", int(batch.time[5]))),
            "configuration": lambda: service.reconfigure(changed, None, 1),
        }
        check_that_nothing_waits(service, monkeypatch, start[cause], batch, 280)


def test_messages_are_taken_between_the_steps_of_an_import(config, monkeypatch):
    batch, other, load_piece = recent_record("a", 9000), recent_record("other", 5), UnitOfWork.load_piece
    steps = []

    def watched(work, piece, now):
        steps.append(len(piece.batch))
        return load_piece(work, piece, now)

    def after_a_live_reading(job):
        send(config, other[len(steps) : len(steps) + 1])
        if len(steps) < len(other):
            wait_until(lambda: len(list(service.reader.readings("other"))) > len(steps))
        return call(job)

    monkeypatch.setattr(UnitOfWork, "load_piece", watched)
    with serving(config) as service:
        call = service._call
        monkeypatch.setattr(service, "_call", after_a_live_reading)
        assert service.load_piece(next(pieces_of([batch]))).new == 27_000
    assert len(steps) >= len(other) and max(steps) <= 2000


def test_a_long_refit_delays_no_start_and_outlives_a_restart(tmp_path, mosquitto, config, monkeypatch):
    batch = recent_record("a", 300)
    with OfflineBackend(config) as backend:
        backend.load_history(list(batch[:299]))
    changed = configure(tmp_path, broker=mosquitto, types=CHANGED)
    monkeypatch.setattr(service_module, "_REFIT_WAIT", 0.01)
    monkeypatch.setattr(service_module, "compile_models", lambda config: None)  # Its own refit would be held too.
    _, released = hold_refits(monkeypatch)
    with serving(changed) as service:
        outcome = service.submit(next(iter(batch[299:])))
        assert (len(outcome.measurements), outcome.forecasts) == (3, [])
    released.set()
    with serving(changed) as service:
        wait_until(lambda: service.reader.forecast("a").usage == batch.usage[-1])
        assert service.reader.forecast("a").parameters[0].count == 300
