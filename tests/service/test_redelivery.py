import pytest

from support.pipeline import configure, publish, serving
from support.servers import wait_until
from wearline.ingest.mqtt import WINDOW, Subscriber
from wearline.ingest.mqtt_packets import Packet
from wearline.service.redelivery import RedeliveryFilter


def sent(ids, payload=b"4.1", *, dup=False):
    return [Packet("t", payload, 1, mid, dup=dup) for mid in ids]


def test_an_equal_number_under_another_id_is_new():
    first = RedeliveryFilter()
    first.new_messages(sent([1, 2]))
    assert RedeliveryFilter(first.take_changes().values()).new_messages(sent([2, 3], dup=True)) == sent([3])


def test_an_id_that_was_used_again_is_known_by_its_latest_message():
    redelivery = RedeliveryFilter()
    redelivery.new_messages(sent([1]) + sent([1], b"4.2"))
    assert redelivery.new_messages(sent([1], b"4.2", dup=True) + sent([1], dup=True) + sent([1], dup=True)) == sent([1])


def test_after_a_renumbering_each_taken_message_stands_for_one_resend():
    first = RedeliveryFilter(renumbered=10)
    first.new_messages(sent([7, 8]))
    second = RedeliveryFilter(first.take_changes().values(), renumbered=10)
    assert second.new_messages(sent([1, 2, 3], dup=True) + sent([4])) == sent([3], dup=True) + sent([4])


def test_the_stored_log_is_bounded_and_covers_several_windows():
    stored = {}
    for start in range(1, 60_000, 1_111):
        redelivery = RedeliveryFilter(stored.values())
        redelivery.new_messages(sent(range(start, start + 1_111)))
        stored |= redelivery.take_changes()
        assert redelivery.take_changes() == {}
    recent = range(start + 1_111 - 3 * WINDOW, start + 1_111)
    assert RedeliveryFilter(stored.values()).new_messages(sent([1, *recent], dup=True)) == sent([1])
    assert sum(map(len, stored.values())) < 200_000


@pytest.mark.parametrize("embedded", [False, True], ids=["mosquitto", "embedded"])
def test_bare_numbers_that_were_never_acknowledged_are_stored_once(tmp_path, mosquitto, monkeypatch, embedded):
    config = configure(tmp_path, broker=None if embedded else mosquitto)
    values, topic = [4 + number % 150 / 1000 for number in range(300)], "wearline/readings/dg-01/oil_pressure"
    with monkeypatch.context() as patch:
        patch.setattr(Subscriber, "acknowledge", lambda *_: None)
        with serving(config) as service:
            publish(config, [(topic, b"%r" % value) for value in values])
            wait_until(lambda: service.status().counts["messages"] >= len(values))
    with serving(config) as service:
        publish(config, [("wearline/readings/dg-02/oil_pressure", b"4.4")])
        wait_until(lambda: service.reader.forecast("dg-02"))
        assert [reading.values["oil_pressure"] for reading in service.reader.readings("dg-01")] == values
