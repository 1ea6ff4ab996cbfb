import csv
import json
import threading

import pytest

from support.cli import wearline
from support.outcomes import T0, everything, forecast, series
from wearline.core import Outcome, load_config
from wearline.core.times import DAY
from wearline.storage import trend
from wearline.storage.store import Store

ODD = '=Насос $\\x$, "north"'


@pytest.fixture(autouse=True)
def plant(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "wearline.toml").write_text('storage.path = "data"\ntypes.default.parameters.oil.limit = 2')


@pytest.fixture
def filled(store):
    store.commit(everything(ODD), {})
    store.commit(Outcome(series(range(120)), [forecast("dg-1", T0 + n * DAY, 500 - n) for n in range(3)]), {})
    return store


def rows(*arguments):
    result = wearline(*arguments, "--format", "json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def test_trend_answers_each_kind_of_question(filled):
    assert len(rows("trend")) == 121
    assert [row["value"] for row in rows("trend", "dg-1", "--from", "2026-03-01T01:58Z")] == [118, 119]
    assert [row["mean"] for row in rows("trend", "dg-1", "oil", "--every", "1h")] == [29.5, 89.5]
    assert [row["rul"] for row in rows("trend", "dg-1", "--at", "2026-03-02T12:00Z")] == [499]
    assert [(row["asset"], row["time"]) for row in rows("trend", "--kind", "alarms")] == [(ODD, "2026-03-01T00:00:00Z")]
    assert rows("trend", "dg-1", "--kind", "alarms") == rows("trend", "--from", "2026-04-01") == []


def test_a_name_is_no_formula_in_csv(filled):
    (row,) = csv.DictReader(wearline("trend", ODD, "--format", "csv").stdout.splitlines())
    assert row["asset"] == "'" + ODD


@pytest.mark.parametrize("question", [[], ["--every", "1h"], ["--kind", "forecasts"], ["--kind", "alarms"]])
def test_trend_draws(filled, tmp_path, question):
    assert wearline("trend", *question, "--plot", "out.png").exit_code == 0
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["dg-2"], "Did you mean 'dg-1'"),
        (["dg-2", "--kind", "alarms"], "Did you mean 'dg-1'"),
        (["dg-1", "oyl"], "Did you mean 'oil'"),
        (["--from", "spring"], "--from takes a time"),
        (["--every", "5"], "with its unit"),
        (["--every", "1h", "--kind", "alarms"], "does not apply"),
        (["--plot", "missing/out.png"], "Can't write"),
        (["--from", "2030-01-01", "--plot", "out.png"], "nothing to draw"),
    ],
)
def test_a_wrong_question_names_its_cause(filled, arguments, message):
    result = wearline("trend", *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_the_data_frame_has_exact_times(filled):
    config = load_config("wearline.toml")
    frame = trend(config, "dg-1", kind="forecasts", start="2026-03-02")
    assert frame["rul"].tolist() == [499, 498]
    assert frame["due"][0].value == T0 + DAY + 1
    assert frame["health"].dtype == float
    assert list(trend(config, start="2030-01-01").columns) == list(trend(config).columns)


def test_rejects_are_listed_and_counted(filled):
    assert [(row["reason"], row["payload"]) for row in rows("rejects")] == [("not_json", "{")]
    assert rows("rejects", "--reason", "other") == []
    assert rows("rejects", "--counts") == [{"reason": "not_json", "count": 1}]
    assert wearline("rejects", "--reason", "other").stdout == "No such message is kept. The reasons so far: not_json.\n"


@pytest.mark.parametrize("command", [["trend"], ["rejects"], ["backup", "copy.db"]])
def test_a_missing_store_is_named_and_not_made(tmp_path, command):
    result = wearline(*command)
    assert result.exit_code == 2
    assert "no store" in result.stderr
    assert not (tmp_path / "data").exists()


def test_a_backup_beside_a_busy_writer_is_one_commit(settings, reader):
    stop, started = threading.Event(), threading.Event()

    def write():
        with Store(settings) as store:
            count = 0
            while not stop.is_set():
                count += 1
                store.commit(Outcome(series([1], start=count)), {"n": b"%d" % count}, {"mqtt": [b"x"]})
                started.set()
            store.commit(Outcome(series([1], "after")), {})

    writer = threading.Thread(target=write)
    writer.start()
    started.wait()
    try:
        assert wearline("backup", "copy.db").exit_code == 0
        busy = wearline("restore", "copy.db", "--force")
    finally:
        stop.set()
        writer.join()
    assert (busy.exit_code, "Another Wearline process" in busy.stderr) == (1, True)
    assert wearline("restore", "copy.db").exit_code == wearline("backup", "copy.db").exit_code == 2
    assert "replaced-1.db" in wearline("restore", "copy.db", "--force").stdout
    with Store(settings) as store:
        assert reader.assets() == ["dg-1"]
        assert len(list(reader.readings("dg-1"))) == int(reader.state("n")) == store.outbox.backlog()["mqtt"]


def test_a_bad_backup_replaces_nothing(settings, tmp_path):
    with Store(settings) as store:
        store.commit(Outcome(series(range(5000))), {})
    assert wearline("backup", "data/wearline.db", "--force").exit_code == 2
    wearline("backup", "copy.db")
    whole = (tmp_path / "copy.db").read_bytes()
    for damaged in (b"", b"text" * 100, whole[: len(whole) // 2], whole[:60] + b"\0\0\0\x63" + whole[64:]):
        (tmp_path / "copy.db").write_bytes(damaged)
        result = wearline("restore", "copy.db", "--force")
        assert (result.exit_code, "Nothing was restored" in result.stderr) == (2, True)
    assert len(rows("trend")) == 5000
