import pytest

from wearline.core import NotFoundError, WearlineError
from wearline.core.config.storage import StorageConfig
from wearline.storage import fleet_versions as stored
from wearline.storage.codec import pack
from wearline.storage.reader import StoreReader
from wearline.storage.records import LocalRecords
from wearline.storage.store import Store

ATTEMPT = stored.LearningAttempt(0, "Adopted.", stored.LearningInputs(1, 2, 3.0), 3.0)


@pytest.fixture
def records(tmp_path):
    with Store(config := StorageConfig(path=tmp_path)) as store, StoreReader(config) as reader:
        yield LocalRecords(store, reader)


def add(records, name="pump"):
    number = stored.version_list(records, name).next_number
    version = stored.FleetVersion(number, 0, 3, 1, 4, 0.1, number - 1, 0.2)
    stored.add_version(records, name, version, f"model {number} of {name}", {"p-1": 5.0}, ATTEMPT)


def test_old_versions_are_dropped_but_never_a_pinned_one(records):
    for name in ("pump", "pump", "1/pump"):
        add(records, name)
    stored.pin_version(records, "pump", 2, "ada")
    for _ in range(stored.KEPT_VERSIONS + 3):
        add(records)
    versions = stored.version_list(records, "pump")
    assert [one.number for one in versions.versions] == [2, *range(6, 36)] and (versions.in_use, versions.chosen) == (
        2,
        35,
    )
    assert stored.stored_model(records, "pump", 2).json == b"model 2 of pump"
    assert len(records.all("fleet/model/")) == stored.KEPT_VERSIONS + 2
    with pytest.raises(NotFoundError, match="Stored versions: 2, 6, 7"):
        stored.pin_version(records, "pump", 1, None)
    assert stored.pin_version(records, "pump", None, "ada").in_use == 35


def test_a_withdrawn_model_keeps_its_number(records):
    add(records)
    stored.note_attempt(records, "pump", ATTEMPT, withdraw=True)
    versions = stored.version_list(records, "pump")
    assert (versions.in_use, versions.next_number) == (stored.NO_MODEL, 2)


def test_a_newer_format_is_refused(records):
    records.put(stored.VERSION_LISTS + "pump", pack({"format": 2}))
    with pytest.raises(WearlineError, match="newer Wearline"):
        stored.version_list(records, "pump")
