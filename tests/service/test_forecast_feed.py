import sqlite3
from contextlib import closing
from types import SimpleNamespace

from support.outcomes import T0, forecast
from support.pipeline import configure
from support.servers import wait_until
from wearline.core import Outcome
from wearline.service.forecast_feed import ForecastFeed
from wearline.storage.reader import StoreReader
from wearline.storage.store import Store


def test_the_retained_forecast_of_a_removed_asset_is_withdrawn(tmp_path):
    config, retained = configure(tmp_path), {}
    sender = SimpleNamespace(publish=lambda messages, retain: retained.update(messages), close=lambda: None)
    with Store(config.storage) as store, StoreReader(config.storage) as reader:
        store.commit(Outcome(forecasts=[forecast("kept", T0), forecast("old", T0)]), {})
        feed = ForecastFeed(config, reader, sender)
        feed.start()
        wait_until(lambda: len(retained) == 2)
        with closing(sqlite3.connect(config.storage.path / "wearline.db", isolation_level=None)) as db:
            db.execute("DELETE FROM latest WHERE asset = 'old'")
        wait_until(lambda: retained["wearline/forecasts/old"] == b"")
        feed.stop()
    assert b'"kept"' in retained["wearline/forecasts/kept"]
