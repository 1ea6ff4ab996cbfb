import sys

import pytest


@pytest.mark.skipif(sys.platform != "linux", reason="fills the disk by a Linux resource limit")
@pytest.mark.parametrize("embedded", [False, True], ids=["mosquitto", "embedded"])
def test_nothing_is_lost_through_every_fault(tmp_path, embedded):
    from support.soak import soak

    assert soak(tmp_path, embedded=embedded, engines=6, rounds=1).startswith("7,530 values")
