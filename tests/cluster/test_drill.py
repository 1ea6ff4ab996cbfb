import pytest

from support.drill import drill


@pytest.mark.timeout(600)
def test_nothing_is_lost_or_learnt_twice_as_workers_and_a_server_fail(tmp_path):
    figures = drill(tmp_path, engines=24, hours=1800)
    assert figures.is_whole, str(figures)
