import socket

import pytest

from support.cli import wearline
from support.servers import free_port
from wearline.cli.entry import PANELS


@pytest.mark.parametrize("command", ["", "alarms journal", *(name for names in PANELS.values() for name in names)])
def test_a_flag_is_shown_without_a_value(command):
    text = wearline(*command.split(), "--help").stdout
    assert "--help" in text and "bool" not in text.lower()


def test_the_demos_broker_takes_the_port_that_is_asked_for():
    port = free_port()
    with socket.create_server(("127.0.0.1", port)):
        assert f"Port {port} is in use" in wearline("demo", "--broker-port", port).stderr
    assert (
        f"mqtt://127.0.0.1:{port}"
        in wearline("demo", "--seconds", 0, "--port", free_port(), "--broker-port", port).stdout
    )
