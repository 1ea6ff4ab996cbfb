import pytest

from wearline.core.config.storage import StorageConfig
from wearline.storage.reader import StoreReader
from wearline.storage.store import Store


@pytest.fixture
def settings(tmp_path):
    return StorageConfig(path=tmp_path / "data")


@pytest.fixture
def store(settings):
    with Store(settings) as opened:
        yield opened


@pytest.fixture
def reader(settings):
    with StoreReader(settings) as opened:
        yield opened
