import json
import signal
import threading
import time
from contextlib import closing

import pytest

from support.live_setup import PUMPS, Administrator, administering, edits, write_config
from support.pipeline import Process, publish
from support.servers import wait_until
from support.web_service import wearing
from wearline.core import load_config
from wearline.service.sender import BrokerSender

LIMIT = "types.pump.parameters.pressure.limit"
OWN_LIMIT = "assets.P-1.parameters.pressure.limit"
HOOK = '\n[notify.office]\nwebhook = "{}?hidden-word"\n'


@pytest.fixture
def admin(tmp_path, hook):
    with administering(write_config(tmp_path, PUMPS + HOOK.format(hook[0]))) as admin:
        for asset in ("P-1", "P-2"):
            for reading in wearing(asset, 20):  # down to about 3.55 bar
                admin.service.submit(reading)
        yield admin


def test_a_saved_limit_is_in_use_and_in_the_file_and_touches_only_its_asset(admin):
    other = admin.service.reader.state("P-2")
    preview = admin.post("config/preview", edits=edits(OWN_LIMIT, 3.9))
    assert (preview["concerned"], preview["alarmed"], admin.active_alarms()) == (1, 1, [])
    assert [preview["assets"][0][when]["status"] for when in ("before", "after")] == ["degrading", "exceeded"]

    admin.change(OWN_LIMIT, 3.9, user="Ada", comment="Worn foundation")
    assert ("P-1", "limit_exceeded") in admin.active_alarms()
    assert admin.get("assets/P-1")["status"] == "exceeded"
    assert admin.service.reader.state("P-2") == other
    assert load_config(admin.path).asset_type("P-1").parameters["pressure"].limit == 3.9
    assert "limit = 2.5  # from the handbook" in admin.path.read_text()
    latest, first = admin.get("config/journal")
    assert (latest["person"], latest["comment"], first["origin"]) == ("Ada", "Worn foundation", "start")
    assert "3.9" in latest["changes"][0]

    admin.save("config/revert", to=first["number"])
    assert admin.active_alarms() == []
    assert "P-1" not in load_config(admin.path).assets
    assert "hidden-word" in admin.path.read_text()


def test_a_reload_is_whole_or_nothing_and_names_what_needs_a_restart(admin):
    admin.edit_file("limit = 2.5", "limit = 3.9")
    good = admin.path.read_text()
    for fault, cause in [
        ("[types.fan]\nwarn_witin = 1", "warn_within"),
        ("[types.fan", "not valid TOML"),
        ("[types.fan]\nfleet = 'none.json'", "none.json"),
        ("[types.fan.parameters.x]\nlimit = 1\nlaws = ['lnie']", "no wear law"),
        ("[assets.P-2]\nparameters.pressure.laws = ['lnie']", "no wear law"),
        ("[[sources]]\ntopic = 'a'\nfields.pressure.unit = 'kg'", "can't be converted"),
    ]:
        admin.path.write_text(f"{good}\n{fault}\n")
        assert cause in admin.post("config/reload", 422)["detail"]
    admin.path.write_text("")
    assert "asset type" in admin.post("config/reload", 422)["detail"]
    assert (admin.active_alarms(), admin.revision) == ([], 1)

    admin.path.write_text(f"{good}\n[storage]\nraw_for = '9d'\n")
    answer = admin.post("config/reload")
    assert (answer["changes"], answer["restart_needed"]) == ([f"{LIMIT}: 2.5 → 3.9"], ["storage.raw_for"])
    assert {asset for asset, _ in admin.active_alarms()} == {"P-1", "P-2"}
    assert admin.post("config/reload")["revision"] == 2


def test_a_concurrent_edit_is_refused_and_a_read_only_file_is_named(admin):
    seen = admin.revision
    admin.change(LIMIT, 2.4)
    admin.change(LIMIT, 2.3, 409, revision=seen)
    admin.edit_file("warn_within = 20", "warn_within = 21")
    assert admin.get("config")["file_edited"]
    admin.change(LIMIT, 2.3, 409)
    admin.post("config/reload")
    admin.path.chmod(0o444)
    assert "read-only" in admin.get("config")["read_only"]
    assert "read-only" in admin.change(LIMIT, 2.3, 422)["detail"]
    pump = load_config(admin.path).types["pump"]
    assert (pump.warn_within, pump.parameters["pressure"].limit) == (21, 2.4)


def test_the_console_sets_no_path_secret_or_code_and_shows_no_secret(admin, hook):
    before = admin.path.read_text()
    for keys, value in [
        ("types.pump.fleet", "model.json"),
        ("types.pump.parameters.pressure.laws", ["line", "my_laws:Creep"]),
        ("assets.P-1", {"parameters": {"pressure": {"laws": ["my_laws:Creep"]}}}),
        ("notify.office.webhook", hook[0]),
        ("notify.office.token", "x"),
        ("notify.office.ca_file", "ca.pem"),
        ("notify.office", None),
        ("notify.new", {"webhook": hook[0], "secret": "x"}),
        ("notify.new", {"webhook": hook[0].replace("//", "//me:word@")}),
        ("notify.new", {"apprise": "mailto://me:word@127.0.0.1?to=ops@plant.example"}),
        ("notify.new", {"apprise": "mailto://127.0.0.1?to=ops@plant.example&pgpkey=key.asc"}),
        ("http.operator_token", "x"),
        ("storage", {"path": "elsewhere"}),
    ]:
        assert "only in the file" in admin.change(keys, value, 422)["detail"]
        assert "only in the file" in admin.post("config/preview", 422, edits=edits(keys, value))["detail"]
    for keys, value in [
        (["sources", 5], {}),
        (["types", 0], 1),
        (["types"], 3),
        (["assets", "\ud800"], {}),
        (["x"], 1),
    ]:
        body = json.dumps({"revision": 1, "edits": edits(keys, value)})
        answer = admin.http.post("config/changes", content=body, headers={"Content-Type": "application/json"})
        assert answer.status_code == 422, keys
    assert admin.path.read_text() == before
    admin.change("types.pump.parameters.pressure.laws", ["line"])
    admin.change("notify.office.severity", "critical")
    stored = [admin.service.setup.journal.settings_of(number) for number in (1, 2, 3)]
    assert "hidden-word" not in json.dumps([admin.get("config"), admin.get("config/journal"), stored])


def test_the_console_adds_and_removes_a_destination_that_has_no_secret(admin, hook):
    url, received = hook
    admin.change("notify.office.assets", ["none"])
    admin.change("notify.mail", {"apprise": "mailto://127.0.0.1?from=w@plant.example&to=ops@plant.example"})
    admin.change("notify.mail", None)
    admin.change("notify.pumps", {"webhook": url, "assets": ["P-*"]})
    admin.save("register/rename", asset="P-1", to="Feed pump")  # It must stay on the route of its former name.
    admin.change(LIMIT, 3.9)
    wait_until(lambda: {body["asset"] for body in received} == {"Feed pump", "P-2"})
    assert list(load_config(admin.path).notify) == ["office", "pumps"]
    assert url not in json.dumps([admin.get("config"), admin.get("config/journal")])


def test_a_changed_unit_is_warned_of_once(admin):
    [warning] = admin.change("types.pump.parameters.pressure.unit", "kPa")["warnings"]
    assert "not converted from bar to kPa" in warning
    assert admin.change(LIMIT, 2.4)["warnings"] == []


def test_the_operators_token_may_not_change_the_set_up(tmp_path):
    with administering(write_config(tmp_path, http='operator_token = "op"\nadministrator_token = "ad"')) as admin:
        admin.http.headers["Authorization"] = "Bearer op"
        admin.post("config/reload", 403)
        admin.http.headers["Authorization"] = "Bearer ad"
        assert admin.http.post("config/reload").json()["changes"] == []


def test_a_new_source_is_read_and_a_new_destination_gets_only_its_site(admin, hook):
    url, received = hook
    routes = f'[notify.north]\nwebhook = "{url}"\nsites = ["North"]\ncriticality = "high"\n'
    entries = "".join(
        f'[assets.P-{n}]\nsite = "{site}"\ncriticality = "{level}"\n'
        for n, site, level in [(1, "South", "high"), (2, "North", "low"), (3, "North/Hall 1", "critical")]
    )
    source = '[[sources]]\ntopic = "hall/{asset}"\nfields.pressure = "p"\n'
    admin.edit_file(HOOK.format(url), f"\n{routes}{entries}{source}")
    admin.post("config/reload")
    publish(admin.service.config, [("hall/P-3", b'{"p": 3.6, "usage": %d}' % hours) for hours in range(5)])
    wait_until(lambda: len(admin.usages("P-3")) == 5 if admin.service.reader.forecast("P-3") else False)
    admin.change(LIMIT, 3.9)
    assert {asset for asset, _ in admin.active_alarms()} == {"P-1", "P-2", "P-3"}
    wait_until(lambda: received and not any(each.backlog for each in admin.service.status().connections))
    assert {body["asset"] for body in received} == {"P-3"}
    assert "notify.office" not in [each.name for each in admin.service.status().connections]


@pytest.mark.parametrize("kill_after", [None, 0.0, 0.02, 0.08])
def test_a_limit_lowered_under_load_raises_its_alarm_and_loses_no_reading(tmp_path, mosquitto, kill_after):
    path = write_config(tmp_path)
    path.write_text(path.read_text().replace("[mqtt]\n", f'[mqtt]\nurl = "{mosquitto.url}"\n'))
    assets, sent, stop = [f"P-{n}" for n in range(10)], [], threading.Event()

    def stream():
        with closing(BrokerSender(service.config)) as sender:
            while not stop.wait(0.02):
                payload = json.dumps({"usage": len(sent), "pressure": 3.5 + 0.01 * (len(sent) * 7 % 5)}).encode()
                sender.publish([(f"wearline/readings/{asset}", payload) for asset in assets])
                sent.append(len(sent))

    with Process(tmp_path) as service:
        admin, load = Administrator(service.url, path), threading.Thread(target=stream)
        load.start()
        try:
            wait_until(lambda: len(sent) > 30 and len(admin.get("assets")) == len(assets))
            admin.edit_file("limit = 2.5", "limit = 3.9")
            service.process.send_signal(signal.SIGHUP)
            if kill_after is not None:
                time.sleep(kill_after)
                service.stop(signal.SIGKILL)
                service.start()
            wait_until(
                lambda: {asset for asset, kind in admin.active_alarms() if kind == "limit_exceeded"} == set(assets)
            )
        finally:
            stop.set()
            load.join()
        wait_until(lambda: all(len(admin.usages(asset)) >= len(sent) for asset in assets))
        assert all(sorted(admin.usages(asset)) == sent for asset in assets)
        assert [entry["changes"] for entry in admin.get("config/journal")][:-1] == [[f"{LIMIT}: 2.5 → 3.9"]]
        raised = [row for row in admin.get("history/alarms")["rows"] if row["change"] == "raised"]
        assert sorted(row["asset"] for row in raised if row["kind"] == "limit_exceeded") == assets
