import json

from support.live_setup import administering, write_config
from support.pipeline import publish
from support.servers import wait_until
from wearline.core import Reading, load_config
from wearline.service.setup import inbox


def await_listening(admin):
    wait_until(lambda: (found := admin.get("inbox"))["listening"] and not found["problem"])


def test_the_inbox_keeps_only_the_latest_topics_that_no_source_reads(tmp_path, monkeypatch):
    monkeypatch.setattr(inbox, "KEPT_TOPICS", 5)
    with administering(write_config(tmp_path)) as admin:
        await_listening(admin)
        messages = [(f"hall/{n}", b"%d" % n) for n in range(20)] + [("wearline/readings/P-1", b'{"pressure": 4}')]
        publish(admin.service.config, [*messages, ("hall/19", b"9" * 100_000)])
        wait_until(lambda: [each["count"] for each in admin.get("inbox")["topics"]][:1] == [2])
        assert [each["topic"] for each in admin.get("inbox")["topics"]] == [f"hall/{n}" for n in range(19, 14, -1)]
        assert len(admin.service.inbox.sample("hall/19").payload) == inbox.SAMPLE_BYTES
        admin.post("inbox/inspect", 404, topic="hall/3")


def test_your_own_broker_is_overheard_on_request_and_a_value_joins_an_existing_type(tmp_path, mosquitto):
    path = write_config(tmp_path)
    path.write_text(path.read_text().replace("[mqtt]\n", f'[mqtt]\nurl = "{mosquitto.url}"\n'))
    with administering(path) as admin:
        assert admin.get("inbox")["listening"] is None
        assert "MQTT filter" in admin.post("inbox/listen", 422, filter="a/#/b")["detail"]
        admin.post("inbox/listen", filter="hall/#")
        publish(admin.service.config, [("hall/P-5/oil", b"410"), ("other/1", b"1")], retain=True)
        wait_until(lambda: [each["topic"] for each in admin.get("inbox")["topics"]] == ["hall/P-5/oil"])

        pick = {"origin": "oil", "name": "pressure", "unit": "kPa"}
        sample = {"topic": "hall/P-5/oil", "type": "pump"}
        [reading] = admin.save("inbox/preview", **sample, values=[pick])["readings"]
        assert (reading["asset"], reading["values"]) == ("P-5", [{"name": "pressure", "value": 4.1, "unit": "bar"}])
        assert "another type" in admin.save("inbox/adopt", 422, **sample, values=[pick | {"unit": "kg"}])["detail"]
        admin.save("inbox/adopt", **sample, values=[pick | {"limits": {"limit": 200}}])
        assert (admin.get("inbox")["topics"], admin.get("assets/P-5")["type"]) == ([], "pump")
        config = load_config(path)
        assert (config.assets, config.types["pump"].parameters["pressure"].limit) == ({}, 2)


def test_a_value_that_its_type_lacks_waits_until_it_is_adopted(tmp_path):
    with administering(write_config(tmp_path)) as admin:
        publish(admin.service.config, [("wearline/readings/P-1", json.dumps({"pressure": 4, "Vib": 2}).encode())])
        wait_until(lambda: admin.get("inbox")["names"])
        assert [(each["type"], each["values"]) for each in admin.get("inbox")["names"]] == [("pump", {"Vib": 2})]
        pick = {"origin": "Vib", "name": "Vib", "limits": {"upper_limit": 7}}
        assert "of the type 'pump'" in admin.save("inbox/adopt", 422, asset="P-1", type="x", values=[pick])["detail"]
        admin.save("inbox/adopt", asset="P-1", type="pump", values=[pick])
        assert admin.get("inbox")["names"] == []
        assert admin.service.submit(Reading("P-1", {"Vib": 2.1})).rejects == []
