import errno
import os
from pathlib import Path

import pytest

from wearline.core.errors import ConflictError, InputError
from wearline.service.setup.file import ConfigFile

TEXT = "# a long comment that makes the first text the longest\n[types.pump]\nwarn_within = 100000\n"


@pytest.fixture
def path(tmp_path):
    (tmp_path / "wearline.toml").write_text(TEXT)
    return tmp_path / "wearline.toml"


def save(file, **keys):
    settings = {"types": {"pump": keys}}
    file.save(file.text_with(settings), settings)


def failing(code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    return fail


def test_a_save_keeps_the_link_and_the_mode(path):
    link = path.with_name("link.toml")
    link.symlink_to(path)
    path.chmod(0o640)
    save(ConfigFile(link), warn_within=5)
    assert link.is_symlink()
    assert (path.read_text(), path.stat().st_mode & 0o777) == (TEXT.replace("100000", "5"), 0o640)
    assert sorted(each.name for each in path.parent.iterdir()) == ["link.toml", "wearline.toml"]


@pytest.mark.parametrize("warn_within", [5, 10**12])
def test_a_file_that_is_a_mount_point_is_overwritten_in_place(path, monkeypatch, warn_within):
    monkeypatch.setattr(Path, "replace", failing(errno.EBUSY))
    inode = path.stat().st_ino
    save(ConfigFile(path), warn_within=warn_within)
    assert (path.read_text(), path.stat().st_ino) == (TEXT.replace("100000", str(warn_within)), inode)
    assert list(path.parent.iterdir()) == [path]


def test_a_full_disk_leaves_the_old_file_whole(path, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))
    with pytest.raises(InputError, match="No space left"):
        save(ConfigFile(path), warn_within=5)
    assert (path.read_text(), list(path.parent.iterdir())) == (TEXT, [path])


def test_an_edit_by_hand_is_not_overwritten(path):
    file = ConfigFile(path)
    path.write_text(TEXT + "# mine\n")
    with pytest.raises(ConflictError):
        save(file, warn_within=5)
    assert path.read_text() == TEXT + "# mine\n"


def test_a_key_that_a_variable_sets_is_refused(path, monkeypatch):
    monkeypatch.setenv("WEARLINE_TYPES__PUMP__WARN_WITHIN", "7")
    file = ConfigFile(path)
    assert file.config().types["pump"].warn_within == 7
    assert file.settings == {"types": {"pump": {"warn_within": 100000}}}
    with pytest.raises(InputError, match="set by an environment variable"):
        file.check_not_overridden(file.settings, {"types": {"pump": {"warn_within": 5}}})
