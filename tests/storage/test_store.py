import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from msgspec.structs import replace

from support.outcomes import T0, everything, forecast, series, transition
from wearline.core import AlarmState, Measurement, Outcome, Quality, Reading, Reject, UnavailableError, WearlineError
from wearline.core.life import UNBOUNDED
from wearline.core.limits import KEPT_REJECTS
from wearline.storage import schema
from wearline.storage.database import StoreBusyError
from wearline.storage.store import Store

TABLES = ["series", "reading", "forecast", "latest", "transition", "alarm", "event", "reject", "reject_count", "state"]


def contents(reader):
    return {table: reader.query(f"SELECT * FROM {table}") for table in [*TABLES, "outbox"]}


def test_a_commit_is_there_after_reopening(settings, reader):
    outcome = everything()
    with Store(settings) as store:
        store.commit(outcome, {"dg-1": b"state", "\0a": b"1", "\0b": b"2"}, {"mqtt": [b"one", b"two"]})
    with Store(settings) as store:
        assert dict(store.states()) == {"dg-1": b"state", "\0a": b"1", "\0b": b"2"}
        assert store.outbox.pending("mqtt", 10) == [(1, b"one"), (2, b"two")]
    assert list(reader.readings("dg-1")) == [Reading("dg-1", {"oil": 4.1}, 10.0, T0)]
    assert reader.forecast("dg-1") == outcome.forecast
    assert reader.open_alarms() == [outcome.transitions[0].alarm]
    assert reader.events("dg-1") == reader.events() == outcome.events
    assert reader.state("\0b") == b"2"


def test_committing_twice_stores_nothing_twice(store, reader):
    store.commit(everything(), {"dg-1": b"state"})
    once = contents(reader)
    store.commit(everything(), {"dg-1": b"state"})
    assert contents(reader) == once


def test_an_older_forecast_does_not_replace_the_latest(store, reader):
    store.commit(Outcome(forecasts=[forecast("a", T0 + 2, 1), forecast("a", T0, 2), forecast("b", T0)]), {})
    cursor, _ = reader.latest()
    store.commit(Outcome(forecasts=[forecast("a", T0 + 1, 3), forecast("b", T0 + 1, 4)]), {})
    assert reader.forecast("a").rul == 1
    cursor, changed = reader.latest(cursor)
    assert [(f.asset, f.rul) for f in changed] == [("b", 4)]
    assert reader.latest(cursor) == (cursor, [])


def test_unbounded_lives_and_numpy_numbers_come_back(store, reader):
    odd = replace(forecast("a", T0), life=UNBOUNDED, health=np.float64(0.5), trusted=np.True_)
    store.commit(Outcome(forecasts=[odd]), {})
    assert reader.forecast("a") == odd


def test_a_repeated_transition_does_not_reopen_its_alarm(store, reader):
    raised = Outcome(transitions=[transition("a", T0)])
    for outcome in (raised, Outcome(transitions=[transition("a", T0 + 1, "cleared", AlarmState.NORMAL)]), raised):
        store.commit(outcome, {})
    assert reader.open_alarms() == []


def test_readings_are_merged_by_instant_without_glitches(store, reader):
    glitch = Measurement("dg-1", "oil", T0 + 1, 1e9, 4.0, Quality.METER)
    store.commit(Outcome([*series([4, 3]), *series([40], parameter="gas"), glitch]), {})
    assert [r.values for r in reader.readings("dg-1")] == [{"gas": 40, "oil": 4}, {"oil": 3}]


@pytest.mark.parametrize("step", [*TABLES, "outbox", "COMMIT"])
def test_a_failure_at_any_step_leaves_nothing_and_can_be_retried(store, reader, step):
    class FailingAtCommit:
        def __getattr__(self, name):
            return getattr(db, name)

        def execute(self, sql, *values):
            if sql == "COMMIT":
                raise sqlite3.OperationalError("disk I/O error")
            return db.execute(sql, *values)

    db, arguments = store._db, (everything(), {"dg-1": b"state"}, {"mqtt": [b"one"]})
    if step == "COMMIT":
        store._db = FailingAtCommit()
    else:
        db.execute(f"CREATE TEMP TRIGGER fault AFTER INSERT ON {step} BEGIN SELECT zeroblob(1) + abs(-1 << 63); END")
    with pytest.raises(UnavailableError):
        store.commit(*arguments)
    assert not any(contents(reader).values())

    store._db = db
    db.execute("DROP TRIGGER IF EXISTS fault")
    store.commit(*arguments)
    assert all(contents(reader).values())
    assert [reading.values for reading in reader.readings("dg-1")] == [{"oil": 4.1}]


def test_a_full_disk_loses_nothing(store, reader):
    store.commit(Outcome(series([1])), {})
    large = Outcome(series(range(5000), asset="dg-2"))
    store._db.execute("PRAGMA max_page_count = 1")
    with pytest.raises(UnavailableError, match="disk is full"):
        store.commit(large, {})
    store._db.execute("PRAGMA max_page_count = 100000")
    store.commit(large, {})
    assert [len(list(reader.readings(asset))) for asset in reader.assets()] == [1, 5000]


@pytest.mark.parametrize("ending", ["killed", "refused"])
def test_every_commit_that_returned_outlives_its_process(settings, reader, ending):
    """In `refused`, the operating system turns down writes past a size, as a full disk would."""
    script = f"""
import itertools, os, resource, signal
from wearline.core import Measurement, Outcome, UnavailableError
from wearline.core.config.storage import StorageConfig
from wearline.storage.store import Store
store = Store(StorageConfig(path={str(settings.path)!r}))
resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000) if {ending == "refused"} else (-1, -1))
for n in range(40):
    try:
        store.commit(Outcome([Measurement("a", "x", n, n, 1.0)]), {{"a": bytes([n])}}, {{"mqtt": [bytes(20_000)]}})
    except UnavailableError:
        break
    print(n, flush=True)
os.kill(os.getpid(), signal.SIGKILL)
"""
    done = [int(n) for n in subprocess.run([sys.executable, "-c", script], capture_output=True).stdout.split()]
    assert done
    assert (len(done) == 40) == (ending == "killed")
    with Store(settings) as store:
        assert [reading.time for reading in reader.readings("a")] == done
        assert dict(store.states()) == {"a": bytes(done[-1:])}
        assert store.outbox.backlog() == {"mqtt": len(done)}


def test_a_second_writer_is_refused(settings, store):
    with pytest.raises(StoreBusyError, match="Another Wearline process"):
        Store(settings)


@pytest.mark.parametrize(
    ("change", "message"), [("user_version = 99", "newer Wearline"), ("application_id = 1", "not a Wearline store")]
)
def test_a_newer_or_foreign_store_is_refused_untouched(settings, reader, change, message):
    Store(settings).close()
    file = settings.path / "wearline.db"
    with closing(sqlite3.connect(file)) as db:
        db.execute(f"PRAGMA {change}")
    before = file.read_bytes()
    for use in (lambda: Store(settings), lambda: Store(settings), reader.assets):
        with pytest.raises(WearlineError, match=message):
            use()
    assert file.read_bytes() == before


def test_a_damaged_store_is_named(settings):
    settings.path.mkdir()
    (settings.path / "wearline.db").write_text("not a database" * 100)
    with pytest.raises(WearlineError, match="damaged"):
        Store(settings)


def test_a_migration_is_all_or_nothing(settings, reader, request):
    with Store(settings) as store:
        store.commit(everything(), {})
    request.addfinalizer(schema.MIGRATIONS.pop)
    schema.MIGRATIONS.append("ALTER TABLE series ADD note TEXT DEFAULT 'new'; SELECT * FROM missing")
    with pytest.raises(WearlineError):
        Store(settings)
    with pytest.raises(WearlineError, match="older Wearline"):
        reader.assets()
    schema.MIGRATIONS[-1] = "ALTER TABLE series ADD note TEXT DEFAULT 'new'"
    Store(settings).close()
    assert reader.query("SELECT DISTINCT asset, note FROM series") == [("dg-1", "new")]


def test_every_quality_has_a_stored_code():
    assert set(schema.QUALITIES) == set(Quality)


def test_the_outbox_keeps_each_channel_in_order(store):
    store.commit(Outcome(), {}, {"a": [b"1", b"2", b"3"], "b": [b"4"]})
    store.outbox.done("a", store.outbox.pending("a", 2)[-1][0])
    assert store.outbox.backlog() == {"a": 1, "b": 1}
    store.outbox.done("b", store.outbox.pending("b", 2)[-1][0])
    store.commit(Outcome(), {}, {"b": [b"5"]})
    assert [payload for channel in "ab" for _, payload in store.outbox.pending(channel, 9)] == [b"3", b"5"]


def test_delivery_goes_on_when_it_cannot_be_recorded(store):
    store.commit(Outcome(), {}, {"a": [b"1", b"2"]})
    store.outbox._db.execute("PRAGMA query_only = ON")
    store.outbox.done("a", 1)
    assert store.outbox.pending("a", 9) == [(2, b"2")]


def test_rejects_are_bounded_but_all_are_counted(store, reader):
    huge = Reject(T0, "t\ud800", "too_large", "x" * 10**6, b"\xff" * 10**6)
    store.commit(Outcome(rejects=[Reject(T0, "t", "not_json", "")] * (KEPT_REJECTS + 5) + [huge]), {})
    assert reader.reject_counts() == {"not_json": KEPT_REJECTS + 5, "too_large": 1}
    first = reader.rejects(1)
    assert (first.rows[0]["payload"], first.rows[0]["source"]) == ("\\xff" * 2000, "t\\ud800")
    rest = reader.rejects(KEPT_REJECTS, first.next)
    assert (len(rest.rows), rest.next) == (KEPT_REJECTS - 1, None)
