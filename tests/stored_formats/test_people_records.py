"""Version 1 of the accounts, of the work on an alarm and of the time of the last report still opens."""

import json
from pathlib import Path

import pytest

from support.web_service import pump_config
from wearline.core.errors import WearlineError
from wearline.service.accounts import Accounts
from wearline.service.offline import OfflineBackend
from wearline.service.reporting.scheduler import last_report_time
from wearline.storage.alarm_work import all_work
from wearline.storage.codec import pack, unpack
from wearline.storage.reader import StoreReader

SAMPLE = json.loads((Path(__file__).parent / "people-1/records.json").read_text())


@pytest.fixture
def stored(tmp_path):
    config = pump_config(tmp_path)
    with OfflineBackend(config) as backend, StoreReader(config.storage) as reader:
        for name, data in SAMPLE.items():
            backend.records.put(name, bytes.fromhex(data))
        yield backend.records, reader


def test_the_records_read_as_they_did(stored):
    records, reader = stored
    accounts = Accounts(records)
    assert accounts.verify("ada", "correct horse battery").role == "administrator"
    assert [session.account for session in accounts.table().sessions.values()] == ["ada"]
    [work] = all_work(reader)
    assert (work.assignee, work.work_order, work.verdict, work.notes[0].text) == (
        "Bo",
        "WO-17",
        "less_worn",
        "Seal renewed",
    )
    assert last_report_time(records, "cmms") == 1_772_352_000 * 10**9


def test_a_later_version_is_refused_and_left_alone(stored):
    records, reader = stored
    for name in SAMPLE:
        records.update(name, lambda data: pack(unpack(data, dict) | {"version": 2}))
    for use in (
        lambda: Accounts(records).remove("Bo"),
        lambda: all_work(reader),
        lambda: last_report_time(records, "cmms"),
    ):
        with pytest.raises(WearlineError, match="newer Wearline"):
            use()
    assert {record.revision for record in records.all("")} == {2}
