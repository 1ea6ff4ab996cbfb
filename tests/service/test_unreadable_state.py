"""State that can't be read is kept, reported, and replaced by what the history shows."""

import pytest

from support.engine import BLOW_BY, at, wearing
from wearline.core import AlarmAction, Outcome, parse_config
from wearline.service.offline import OfflineBackend
from wearline.storage.reader import StoreReader
from wearline.storage.store import Store


@pytest.mark.parametrize(
    "damage",
    [lambda state: b"\x7f" + state[1:], lambda state: state[:-9], lambda state: state[:900] + b"!" + state[901:]],
    ids=["newer", "cut short", "one byte"],
)
def test_unreadable_state_is_kept_and_its_asset_goes_on(tmp_path, damage):
    config = parse_config(BLOW_BY, folder=tmp_path)
    with OfflineBackend(config) as backend:
        backend.load_history(wearing(to=112, timed=True))
    with Store(config.storage) as store, StoreReader(config.storage) as reader:
        (alarm,) = reader.open_alarms()
        damaged = damage(reader.state("dg-1"))
        store.commit(Outcome(), {"dg-1": damaged})
    for count in (101, 102):
        with OfflineBackend(config) as backend:
            forecast = backend.submit(at(5 * count - 5, 112, timed=True)).forecast
            backend.submit(AlarmAction("dg-1", "acknowledge", alarm.id))
        assert forecast.parameters[0].count == count
    with StoreReader(config.storage) as reader:
        assert reader.state("dg-1") == damaged
        assert [(one.id, one.state) for one in reader.open_alarms()] == [(alarm.id, "acknowledged")]
        assert reader.reject_counts() == {"unreadable_state": 1}
