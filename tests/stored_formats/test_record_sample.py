"""Version 1 of a record's row, and of the file that marks a gap in a store's history."""

import pytest

from wearline.core import Outcome, WearlineError
from wearline.core.config.storage import StorageConfig
from wearline.storage.gap import end_of_gap
from wearline.storage.reader import StoreReader
from wearline.storage.records import LocalRecords, SharedRecord
from wearline.storage.store import Store

KEPT = (
    b"\x85\xa6format\x01\xa8revision\x03\xa4time\xcf\x18\x98\xa8\xc0\xf0\xf4\x00\x00\xa4data\xc4\x06viewer"
    b"\xa6writes\x93\x05\x06\x07"
)
DELETED = b"\x85\xa6format\x01\xa8revision\x02\xa4time\x01\xa4data\xc0\xa6writes\x92\x08\x09"


def test_records_are_read_and_a_newer_format_is_refused(tmp_path):
    rows = {"\0record/a/kept": KEPT, "\0record/a/deleted": DELETED, "\0record/newer": KEPT.replace(b"t\x01", b"t\x63")}
    with Store(settings := StorageConfig(path=tmp_path)) as store, StoreReader(settings) as reader:
        store.commit(Outcome(), rows)
        records = LocalRecords(store, reader)
        assert records.all("a/") == [SharedRecord("a/kept", 3, 1_772_352_000 * 10**9, b"viewer")]
        assert records.put("a/deleted", b"again", expect=0) == 3
        with pytest.raises(WearlineError, match="newer Wearline"):
            records.put("newer", b"")


def test_the_end_of_a_gap_is_read(tmp_path):
    (tmp_path / "gap-v1").write_text("1772352000000000000")
    assert end_of_gap(tmp_path) == 1_772_352_000 * 10**9
