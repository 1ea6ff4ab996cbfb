"""Version 1 of the journal of the set-up still opens."""

import json
from pathlib import Path

import pytest

from support.web_service import pump_config
from wearline.core.errors import WearlineError
from wearline.service.offline import OfflineBackend
from wearline.service.setup.journal import HEAD, KEPT_VERSIONS, SetupJournal
from wearline.service.setup.settings import digest
from wearline.storage.codec import pack, unpack

SAMPLE = json.loads((Path(__file__).parent / "setup-1/records.json").read_text())


@pytest.fixture
def records(tmp_path):
    with OfflineBackend(pump_config(tmp_path)) as backend:
        for name, data in SAMPLE.items():
            backend.records.put(name, bytes.fromhex(data))
        yield backend.records


def with_limit(limit):
    return {"types": {"pump": {"parameters": {"vibration": {"limit": limit}}}}}


def test_the_journal_reads_as_it_did(records):
    journal = SetupJournal(records, shared=True)
    head = journal.head()
    assert [(entry.origin, entry.person) for entry in head.entries] == [("start", None), ("console", "Ada")]
    assert (journal.settings_of(1), head.shared_settings()) == (with_limit(7.1), with_limit(4.5))
    assert head.digest == digest(with_limit(4.5)), "workers compare stored digests with their own"


def test_it_goes_on_and_drops_the_oldest_versions(records):
    journal = SetupJournal(records, shared=False)
    for number in range(2, KEPT_VERSIONS + 2):
        journal.append(number, with_limit(number), with_limit(number), [], ("reload", None, None))
    assert (len(records.all("setup/version/")), journal.settings_of(3)) == (KEPT_VERSIONS, with_limit(2))
    with pytest.raises(WearlineError, match="no version 2"):
        journal.settings_of(2)


def test_a_later_version_is_refused(records):
    records.update(HEAD, lambda data: pack(unpack(data, dict) | {"format": 2}))
    with pytest.raises(WearlineError, match="newer Wearline"):
        SetupJournal(records, shared=False).head()
