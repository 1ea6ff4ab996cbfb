"""A faulty clock in a file or a frame."""

import pandas as pd
import pytest

from support.engine import BLOW_BY, START
from wearline.core import parse_config
from wearline.core.clocks import stray_times
from wearline.core.times import DAY, HOUR, to_iso
from wearline.ingest.files import read_file
from wearline.processors import replay

HOURS = [START + n * HOUR for n in range(40)]
CONFIG = parse_config(BLOW_BY)


def table(position, wrong):
    times = [to_iso(wrong if n == position else time) for n, time in enumerate(HOURS)]
    return pd.DataFrame({"asset": "dg-1", "time": times, "blow_by": [30 + n / 4 for n in range(40)]})


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("position", "wrong"), [(0, 0), (20, 0), (20, START + 365 * DAY), (20, START - 30 * DAY)])
def test_one_wrong_time_adds_no_usage(tmp_path, position, wrong, order):
    frame, path = table(position, wrong)[::order], tmp_path / "readings.csv"
    frame.to_csv(path, index=False)
    expected = replay(table(position, wrong).drop(position), CONFIG)
    assert replay(frame, CONFIG).equals(expected)
    rejects = []
    assert replay(read_file(path, CONFIG, on_reject=rejects.append), CONFIG).equals(expected)
    assert [reject.reason for reject in rejects] == ["clock"]


def test_a_last_time_far_in_the_future_is_wrong():
    assert stray_times([*HOURS, START + 365 * DAY], now=START + 9 * DAY) == {START + 365 * DAY}


@pytest.mark.parametrize("later", [1, 40])
def test_a_real_gap_is_no_fault(later):
    after = [time + 400 * DAY for time in HOURS[:later]]
    assert not stray_times([*HOURS, *after], now=START + 500 * DAY) | stray_times([*after, *HOURS])
