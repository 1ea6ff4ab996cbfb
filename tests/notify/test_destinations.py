"""Delivery to a real Alertmanager, a real SMTP server and an HTTP receiver, with outages."""

import base64
import hmac
import json
import logging
import time

import httpx
import pytest

from support.receivers import mailbox, receiver
from support.servers import Server, free_port, require, wait_until
from wearline.core.alarms import Alarm, AlarmKind, AlarmState, Severity, Transition
from wearline.core.config.loading import parse_config
from wearline.core.errors import InputError, UnavailableError, WearlineError
from wearline.core.outcome import Outcome
from wearline.core.readings import Reading
from wearline.notify.channels import notification_channels, send_test
from wearline.service.service import Service


def channel(**settings):
    keys = "\n".join(f"{key} = {json.dumps(value)}" for key, value in settings.items())
    return notification_channels(parse_config(f"[types.default]\n[notify.ops]\n{keys}"))[0]


def step(change="raised", severity="warning", state="unacknowledged", asset="dg-1", **more):
    active = state not in ("returned", "normal")
    kind, message = AlarmKind.APPROACHING, f"{asset}: oil is low."
    alarm = Alarm("a1", asset, kind, Severity(severity), AlarmState(state), active, message, 10**18, "oil", **more)
    return Transition(f"t-{change}", change, alarm, 10**18)


def send(destination, *steps):
    return destination.deliver(destination.prepare(Outcome(transitions=list(steps))))


def mail_channel(port):
    return channel(apprise=f"mailto://127.0.0.1:{port}?from=wearline@plant.example&to=ops@plant.example")


class Alertmanager(Server):
    def __init__(self, folder):
        super().__init__(folder)
        self.url = f"http://127.0.0.1:{self.port}"
        (folder / "config.yml").write_text("route: {receiver: nobody}\nreceivers: [{name: nobody}]\n")
        self.command = [
            require("prometheus-alertmanager"),
            f"--config.file={folder}/config.yml",
            f"--storage.path={folder}",
            f"--web.listen-address=127.0.0.1:{self.port}",
            "--cluster.listen-address=",
        ]

    def firing(self):
        alerts = httpx.get(f"{self.url}/api/v2/alerts", timeout=60).json()
        return sorted((alert["labels"]["asset"], alert["labels"]["severity"]) for alert in alerts)


@pytest.fixture
def alertmanager(tmp_path):
    with Alertmanager(tmp_path) as server:
        yield server


@pytest.mark.parametrize("secret", ["sesame", "whsec_" + base64.b64encode(b"sesame").decode()])
def test_a_webhook_is_signed_and_keeps_its_id_through_an_outage(secret):
    port = free_port()
    hook = channel(webhook=f"http://127.0.0.1:{port}/hook", secret=secret, token="abc")
    with pytest.raises(UnavailableError, match=r"notify\.ops can't be reached"):
        send(hook, step())
    with receiver(port) as requests:
        assert send(hook, step()) == []
    [(headers, body)] = requests
    signed = f"t-raised.{headers['webhook-timestamp']}.".encode() + body
    assert headers["webhook-signature"] == "v1," + base64.b64encode(hmac.digest(b"sesame", signed, "sha256")).decode()
    assert headers["webhook-id"] == json.loads(body)["id"] == "t-raised"
    assert headers["authorization"] == "Bearer abc"


@pytest.mark.parametrize("status", [301, 401, 404, 429, 503])
def test_a_failure_that_can_be_mended_is_tried_again(status):
    port = free_port()
    with receiver(port, status), pytest.raises(UnavailableError, match=str(status)) as caught:
        send(channel(webhook=f"http://127.0.0.1:{port}"), step())
    assert caught.value.retry_after == 7


def test_a_refused_message_is_set_aside_and_fails_a_test():
    port = free_port()
    hook = channel(webhook=f"http://127.0.0.1:{port}")
    with receiver(port, 400):
        [reject] = send(hook, step())
        with pytest.raises(WearlineError, match="400"):
            send_test(hook, time.time_ns())
    assert json.loads(reject.payload)["id"] == "t-raised"


@pytest.mark.parametrize(
    ("route", "transition", "taken"),
    [
        ({}, step(), True),
        ({}, step(state="shelved"), False),
        ({}, step(state="out_of_service"), False),
        ({"severity": "critical"}, step(), False),
        ({"severity": "critical"}, step("worsened", "critical"), True),
        ({"severity": "critical"}, step("eased"), True),
        ({"assets": ["pump-*"]}, step(), False),
        ({"assets": ["dg-*"]}, step(), True),
        ({"escalated_only": True}, step(severity="critical"), False),
        ({"escalated_only": True}, step("escalated", "critical", escalated=True), True),
    ],
)
def test_routing(route, transition, taken):
    hook = channel(webhook=f"http://127.0.0.1:{free_port()}", **route)
    assert bool(hook.prepare(Outcome(transitions=[transition]))) is taken


def test_alertmanager_follows_an_alarm_to_its_end(alertmanager):
    everything = channel(alertmanager=alertmanager.url)
    for transition, firing in [
        (step(), ["warning"]),
        (step("worsened", "critical"), ["critical"]),
        (step("shelved", "critical", "shelved"), []),
        (step("unshelved", "critical"), ["critical"]),
        (step("eased"), ["warning"]),
        (step("cleared", state="returned"), []),
    ]:
        assert send(everything, transition) == []
        assert alertmanager.firing() == [("dg-1", severity) for severity in firing], transition.change
    critical = channel(alertmanager=f"{alertmanager.url}/api/v2/alerts", severity="critical")
    send(critical, step("worsened", "critical"), step("eased"))
    send_test(critical, time.time_ns())
    assert alertmanager.firing() == []


def test_alertmanager_is_told_again_after_an_outage(alertmanager):
    destination = channel(alertmanager=alertmanager.url)
    send(destination, step())
    alertmanager.kill()
    with pytest.raises(UnavailableError):
        send(destination, step(asset="dg-2"))
    alertmanager.start()
    send(destination, step(asset="dg-2"))
    assert alertmanager.firing() == [("dg-2", "warning")]
    destination.remind([step().alarm, step(asset="dg-2").alarm, step(asset="dg-3", state="shelved").alarm])
    assert alertmanager.firing() == [("dg-1", "warning"), ("dg-2", "warning")]


def test_email_waits_out_an_outage_and_skips_routine_steps():
    port = free_port()
    mail = mail_channel(port)
    with pytest.raises(UnavailableError, match=r"notify\.ops could not send"):
        send(mail, step())
    with mailbox(port) as mails:
        send(mail, step(), step("acknowledged", state="acknowledged"), step("cleared", state="normal"))
    assert [m["subject"] for m in mails] == [
        f"[{label}] dg-1 oil: limit approaching" for label in ("WARNING", "CLEARED")
    ]
    assert "oil is low" in mails[0].get_body(("plain",)).get_content()


def test_the_service_keeps_mail_through_an_outage_and_a_restart_while_others_go_out(
    tmp_path, mosquitto, alertmanager, monkeypatch
):
    # On a busy machine, the first service's attempt could otherwise outlive it and reach the mailbox too.
    monkeypatch.setattr("wearline.service.service._DRAIN_TIMEOUT", 90)
    port = free_port()
    config = parse_config(
        f"""
        mqtt.url = "{mosquitto.url}"
        types.default.parameters.wear = {{nominal = 0, limit = 10}}
        notify.mail.apprise = "mailto://127.0.0.1:{port}?from=wearline@plant.example&to=ops@plant.example"
        notify.mail.assets = ["dg-*"]
        notify.prometheus.alertmanager = "{alertmanager.url}"
        """,
        folder=tmp_path,
    )
    with Service(config) as service:
        for hour in range(8):
            service.submit(Reading("dg-1", {"wear": 11 + hour / 10}, float(hour)))
        wait_until(lambda: ("dg-1", "critical") in alertmanager.firing())
    with mailbox(port) as mails, Service(config):
        wait_until(lambda: mails)
    assert [mail["subject"] for mail in mails] == ["[CRITICAL] dg-1 wear: limit exceeded"]


def test_a_name_stays_text_in_email():
    port = free_port()
    with mailbox(port) as mails:
        send(mail_channel(port), step(asset="<b>Насос</b> @everyone\r\nBcc: x@plant.example"))
    [mail] = mails
    assert mail["bcc"] is None and "Насос" in mail["subject"] and "@everyone" not in mail["subject"]
    assert mail.get_content_type() == "text/plain"


@pytest.mark.parametrize(
    ("key", "url"),
    [
        ("webhook", "http://ops:hunter2@127.0.0.1:{port}/hunter2?key=hunter2"),
        ("alertmanager", "http://ops:hunter2@127.0.0.1:{port}/hunter2"),
        ("apprise", "json://ops:hunter2@127.0.0.1:{port}/hunter2"),
    ],
)
def test_secrets_stay_out_of_logs_and_errors(key, url, caplog):
    caplog.set_level(logging.DEBUG)
    port = free_port()
    destination = channel(**{key: url.format(port=port)})
    with pytest.raises(UnavailableError) as unreachable:
        send(destination, step())
    with receiver(port, 500) as requests, pytest.raises(UnavailableError) as failing:
        send(destination, step())
    assert requests
    assert "hunter2" not in f"{caplog.text} {unreachable.value} {failing.value} {destination.config}"


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "exactly one"),
        ({"webhook": "ftp://hunter2"}, "http://"),
        ({"apprise": "nonesuch://hunter2"}, "Apprise accepts"),
        ({"webhook": "http://127.0.0.1", "secret": "whsec_hunter2!"}, "base64"),
        ({"webhook": "http://127.0.0.1", "token": "hunter2\n"}, "ASCII"),
        ({"webhook": "http://127.0.0.1", "ca_file": "missing.pem"}, "missing.pem"),
    ],
)
def test_wrong_settings_name_the_cause_and_no_secret(settings, cause, caplog):
    with pytest.raises(InputError, match=cause) as caught:
        channel(**settings)
    assert "hunter2" not in f"{caught.value} {caplog.text}"
