import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.payloads import varint
from wearline.core.limits import PAYLOAD_BYTES
from wearline.ingest.mqtt_packets import Inbox, Packet, ProtocolError, confirmations, publication

PINGRESP = b"\xd0\x00"
PACKETS = st.integers(0, 2).flatmap(
    lambda qos: st.builds(
        Packet,
        st.text(max_size=200),
        st.binary(max_size=200) | st.just(bytes(20_000)),
        st.just(qos),
        st.integers(1, 65_535) if qos else st.just(0),
        st.booleans(),
        st.booleans(),
    )
)


def fed(data, step, *, version_5=True):
    inbox = Inbox(version_5=version_5)
    for at in range(0, len(data), step):
        inbox.feed(data[at : at + step])
    return inbox


def with_properties(properties, payload):
    body = b"\x00\x01t\x00\x07" + varint(len(properties)) + properties + payload
    return b"\x32" + varint(len(body)) + body


@given(st.lists(PACKETS, max_size=5), st.integers(1, 400), st.booleans())
def test_packets_come_out_the_same_however_the_bytes_are_cut(packets, step, version_5):
    data = b"".join(publication(packet, version_5=version_5) + PINGRESP for packet in packets)
    inbox = fed(data, step, version_5=version_5)
    assert (inbox.messages, inbox.others) == (packets, PINGRESP * len(packets))


def test_the_bytes_are_those_of_the_standard():
    message = Packet("a/b", b"4.1", qos=1, mid=10, retain=True, dup=True)
    assert publication(message, version_5=False) == b"\x3b\x0a\x00\x03a/b\x00\x0a4.1"
    assert publication(message, version_5=True) == b"\x3b\x0b\x00\x03a/b\x00\x0a\x004.1"
    assert confirmations([message, Packet("a", b""), Packet("a", b"", 2, 258)]) == b"\x40\x02\x00\x0a\x50\x02\x01\x02"
    assert fed(b"\x40\x02\x00\x01\x40\x03\x00\x02\x87", 1).answers == {1: 0, 2: 0x87}


def test_properties_are_passed_over():
    content_type = b"\x03\x01\x00" + b"x" * 256
    assert fed(with_properties(content_type, b"4.1"), 7).messages == [Packet("t", b"4.1", 1, 7)]


def test_a_topic_that_is_not_utf_8_is_spelt_out():
    assert fed(b"\x30\x04\x00\x01\xff\x00", 9).messages == [Packet("\\xff", b"")]


@pytest.mark.parametrize(("properties", "payload"), [(0, 9 * PAYLOAD_BYTES), (9 * PAYLOAD_BYTES, 3), (500_000, 2**21)])
@pytest.mark.parametrize("step", [65_536, 2**25])
def test_a_huge_message_is_cut_but_stays_too_large(properties, payload, step):
    inbox = fed(with_properties(bytes(properties), bytes(payload)) + with_properties(b"", b"4.1"), step)
    huge, following = inbox.messages
    assert (huge.topic, huge.mid, following.payload) == ("t", 7, b"4.1")
    assert PAYLOAD_BYTES < len(huge.payload) < 2 * PAYLOAD_BYTES


def test_a_payload_at_the_limit_is_whole():
    assert fed(with_properties(b"", bytes(PAYLOAD_BYTES)), 65_536).messages[0].payload == bytes(PAYLOAD_BYTES)


@pytest.mark.parametrize(
    "data",
    [
        b"\x30\xff\xff\xff\xff\x01",
        b"\x90\xff\xff\xff\x7f",
        b"\x30\x00",
        b"\x30\x02\x00\x02\0\0\0",
        b"\x36\x05\0\0\0\1\0",
    ],
    ids=["long length", "huge control packet", "empty", "long topic", "QoS 3"],
)
def test_what_is_not_mqtt_is_refused(data):
    with pytest.raises(ProtocolError):
        fed(data, 99)
