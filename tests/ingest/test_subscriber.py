"""Against a scripted broker, for what a real one can't be made to do at will."""

import socket
from contextlib import closing

import pytest

from support.servers import wait_until
from wearline.core.config.mqtt import MqttConfig
from wearline.ingest.mqtt import Subscriber
from wearline.ingest.mqtt_packets import PING, Packet, publication

CONNECT, SUBSCRIBE, UNSUBSCRIBE = 0x10, 0x82, 0xA2


class Script:
    def __init__(self, listener, wake_reader, held):
        self.listener, self.wake_reader = listener, wake_reader
        config = MqttConfig(url=f"mqtt://127.0.0.1:{listener.getsockname()[1]}")
        self.subscriber = Subscriber(config, ["a/#", "b/#"], held)

    def poll(self):
        return self.subscriber.poll(0.05, self.wake_reader)

    def read(self):
        head = self.connection.recv(2, socket.MSG_WAITALL)
        return head + (self.connection.recv(head[1], socket.MSG_WAITALL) if head[1] else b"")

    def expect(self, kind):
        def arrived():
            self.poll()
            try:
                return self.connection.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT)
            except BlockingIOError:
                return False

        wait_until(arrived)
        packet = self.read()
        assert packet[0] == kind
        return packet

    def accept(self, properties=b"", *, present=True):
        self.poll()
        self.connection = self.listener.accept()[0]
        self.expect(CONNECT)
        self.connection.sendall(bytes([0x20, 3 + len(properties), present, 0, len(properties)]) + properties)

    def grant(self, *codes):
        request = self.expect(SUBSCRIBE)
        self.connection.sendall(bytes([0x90, 3 + len(codes), *request[2:4], 0, *codes]))
        return request

    def until(self, condition):
        wait_until(lambda: self.poll() == [] and condition(self.subscriber))


@pytest.fixture
def script(request):
    wake_reader, wake_writer = socket.socketpair()
    with socket.create_server(("127.0.0.1", 0)) as listener, wake_reader, wake_writer:
        script = Script(listener, wake_reader, getattr(request, "param", ()))
        with closing(script.subscriber):
            yield script
        script.connection.close()


def test_pings_follow_the_brokers_keep_alive_while_the_owner_is_busy(script):
    script.accept(b"\x13\x00\x02")
    script.grant(1, 1)
    assert [script.read(), script.read()] == [PING, PING]


def test_nothing_is_acknowledged_until_the_owner_says_so(script):
    script.accept()
    script.grant(1, 1)
    message = Packet("a/x", b"4.1", 1, 9)
    script.connection.sendall(publication(message, version_5=True))
    assert wait_until(script.poll) == [message]
    script.subscriber.send([("c", b"!")])
    script.subscriber.acknowledge([message])
    assert [script.read(), script.read()] == [b"\x30\x05\x00\x01c\x00!", b"\x40\x02\x00\x09"]


def test_a_refused_subscription_is_asked_for_again(script):
    script.accept()
    script.grant(1, 0x87)
    request = script.grant(1)
    assert b"b/#" in request and b"a/#" not in request
    assert "refused the subscription to b/#" in script.subscriber.problem
    script.until(lambda subscriber: subscriber.problem is None)


@pytest.mark.parametrize("script", [["a/#", "old/#"]], indirect=True)
def test_a_filter_of_an_earlier_configuration_is_dropped(script):
    script.accept()
    script.grant(1, 1)
    request = script.expect(UNSUBSCRIBE)
    assert request.endswith(b"\x00\x00\x05old/#") and "old/#" in script.subscriber.subscriptions
    script.connection.sendall(bytes([0xB0, 4, *request[2:4], 0, 0]))
    script.until(lambda subscriber: subscriber.subscriptions == {"a/#", "b/#"})


def test_the_topics_change_while_connected_eight_to_a_request(script):
    script.accept()
    script.grant(1, 1)
    script.until(lambda subscriber: subscriber.problem is None)
    topics = ["a/#", *"cdefghijk"]
    script.subscriber.set_topics(topics)
    assert script.subscriber.is_subscribing
    assert b"a/#" not in script.grant(*[1] * 8)
    assert script.grant(1).endswith(b"\x00\x01k\x01")
    request = script.expect(UNSUBSCRIBE)
    assert request.endswith(b"\x00\x00\x03b/#") and not script.subscriber.is_subscribing
    script.connection.sendall(bytes([0xB0, 4, *request[2:4], 0, 0]))
    script.until(lambda subscriber: subscriber.subscriptions == set(topics) and subscriber.problem is None)


def test_a_message_that_another_thread_read_comes_with_the_next_poll(script):
    script.accept()
    script.grant(1, 1)
    script.until(lambda subscriber: subscriber.connection)
    message = Packet("a/x", b"4.1", 0)
    script.connection.sendall(publication(message, version_5=True))
    script.connection.shutdown(socket.SHUT_WR)
    wait_until(lambda: script.subscriber.read_ahead() or script.subscriber.connection is None)
    assert script.poll() == [message]


@pytest.mark.parametrize("script", [["old/#"]], indirect=True)
def test_each_way_in_which_the_broker_may_lose_readings_is_logged(script, caplog):
    script.accept(b"\x11\x00\x00\x0e\x10", present=False)
    script.grant(1, 0)
    script.until(lambda subscriber: subscriber.problem is None)
    for warning in ("lost Wearline's session", "only 3600 s", "only QoS 0 on b/#"):
        assert warning in caplog.text
    assert script.subscriber.subscriptions == {"a/#", "b/#"}


@pytest.mark.parametrize(
    ("last_words", "problem"), [(b"\xe0\x02\x8e\x00", "its own mqtt.client_id"), (b"\x30\x00", "was lost")]
)
def test_the_end_of_a_connection_is_explained(script, caplog, last_words, problem):
    script.accept()
    script.grant(1, 1)
    script.connection.sendall(last_words)
    script.until(lambda _: problem in caplog.text)
