import pytest

from wearline.core.config import Config
from wearline.ingest import read_file


@pytest.fixture
def rejects():
    return []


@pytest.fixture
def read(request, tmp_path, rejects):
    """Reads a file with this content, using the `TYPES` of the test's module and the given keys of [files]."""

    def read(content, **files):
        path = tmp_path / getattr(request.module, "FILE_NAME", "dg-1.csv")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        config = Config.model_validate({"types": request.module.TYPES, "files": files})
        return read_file(path, config, on_reject=rejects.append)

    return read
