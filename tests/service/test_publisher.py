"""Against Mosquitto, set up to allow less than usual."""

from contextlib import closing, contextmanager

import pytest

from support.pipeline import configure, listening, publish
from support.servers import Mosquitto, wait_until
from wearline.core import UnavailableError
from wearline.service.publisher import Publisher


@contextmanager
def limited(folder, setting):
    # Debian's Mosquitto hangs up after a refusal if its queue has no limit.
    with Mosquitto(folder / "mosquitto", f"allow_anonymous true\nmax_queued_messages 1000\n{setting}") as broker:
        config = configure(folder, broker=broker)
        with listening(config, "out/#") as heard:
            yield config, heard


@pytest.mark.parametrize("setting", ["max_qos 0", "retain_available false", "max_inflight_messages 2"])
def test_it_keeps_to_what_the_broker_allows(tmp_path, setting):
    with limited(tmp_path, setting) as (config, heard):
        publish(config, [("out/a", b"%d" % number) for number in range(250)], retain=True)
        wait_until(lambda: len(heard) == 250)
        assert heard == list(range(250))


@pytest.mark.parametrize(
    ("message", "complaint"),
    [(("out/a", b"1" * 300), "at most 200 bytes"), (("secret", b"1"), "on 'secret': Not authorized")],
)
def test_a_refused_message_is_named_and_holds_no_other_back(tmp_path, message, complaint):
    (tmp_path / "acl").write_text("topic out/#\n")
    with limited(tmp_path, f"max_packet_size 200\nacl_file {tmp_path}/acl") as (config, heard):
        with pytest.raises(UnavailableError, match=complaint):
            publish(config, [message, *[("out/a", b"2")] * 150])
        wait_until(lambda: heard == [2] * 150)


def test_it_connects_again_after_the_broker_restarts(tmp_path, mosquitto):
    config = configure(tmp_path, broker=mosquitto)
    with closing(Publisher(config.mqtt)) as publisher:
        publisher.connect()
        mosquitto.stop()
        mosquitto.start()
        publisher.publish([("out/a", b"1")], retain=True)
    with listening(config, "out/a") as heard:
        assert wait_until(lambda: heard) == [1]
