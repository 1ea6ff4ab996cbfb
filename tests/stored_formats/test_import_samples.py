"""What an import leaves in the outbox, and while it is unfinished, as version 1 wrote it."""

from wearline.core import Measurement, Quality
from wearline.service.importing import UnfinishedImport
from wearline.service.untimed_readings import UntimedPlace
from wearline.storage.codec import unpack
from wearline.storage.influx.columns import read_columns

COLUMNS = bytes.fromhex(
    "000178019bbe307149796a62d111015606086081d24704208c0ff650010798c803a8880c5ce40254e447fd11260646006d090d7d"
)
UNFINISHED = bytes.fromhex("9301c39507cb3ff8000000000000cb400400000000000064ccc8")


def test_columns_in_the_outbox():
    assert list(read_columns(COLUMNS)) == [
        Measurement("a", "wear", 5, 1.0, 0.5, Quality.GOOD, 0.25),
        Measurement("a", "wear", 9, 2.0, 7.0, Quality.OUTLIER),
    ]


def test_an_unfinished_import():
    assert unpack(UNFINISHED, UnfinishedImport) == UnfinishedImport(1, True, UntimedPlace(7, 1.5, 2.5, 100, 200))
