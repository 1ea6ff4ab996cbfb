"""`wearline alarms` on a store that no service is using."""

import json
import time

import pytest

from support.cli import wearline
from wearline.core.config.loading import load_config
from wearline.core.readings import Reading
from wearline.service.offline import OfflineBackend


@pytest.fixture
def alarms(tmp_path):
    path = tmp_path / "wearline.toml"
    path.write_text("[types.default.parameters.wear]\nnominal = 0\nlimit = 10\n")
    with OfflineBackend(load_config(path)) as backend:
        for hour in range(8):
            backend.submit(Reading("dg-1", {"wear": 11 + hour / 10}, float(hour), time.time_ns()))
    return lambda *words: wearline("alarms", "--config", str(path), *words)


def states(alarms):
    return {row["kind"]: row["state"] for row in json.loads(alarms("--format", "json").stdout)}


def test_each_step_is_kept_with_who_and_why(alarms):
    [alarm] = json.loads(alarms("list", "--format", "json").stdout)
    assert "has reached its limit of 10" in alarms().stdout
    for words, state in [
        (("acknowledge", alarm["id"], "--user", "ada", "-m", "Parts ordered"), "acknowledged"),
        (("shelve", "dg-1", "--for", "8h"), "shelved"),
        (("unshelve", "dg-1"), "unacknowledged"),
        (("remove-from-service", "dg-1"), "out_of_service"),
        (("return-to-service", "dg-1"), "unacknowledged"),
    ]:
        assert alarms(*words).exit_code == 0
        assert states(alarms)["limit_exceeded"] == state
    journal = json.loads(alarms("journal", "--format", "json").stdout)
    assert [row["change"] for row in journal[:4]] == ["raised", "acknowledged", "shelved", "unshelved"]
    assert (journal[1]["user"], journal[1]["comment"]) == ("ada", "Parts ordered")
    assert "dg-1: asset removed from service." in alarms("remove-from-service", "dg-1").output.splitlines()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("acknowledge", "dg-2"), "dg-2"),
        (("shelve", "dg-1"), "--for"),
        (("shelve", "dg-1", "--for", "soon"), "unit"),
        (("shelve", "dg-1", "--until", "2001-01-01T00:00Z"), "future"),
    ],
)
def test_wrong_input_names_its_cause(alarms, words, cause):
    result = alarms(*words)
    assert result.exit_code == 2 and cause in result.stderr
    assert states(alarms) == {"limit_exceeded": "unacknowledged"}
