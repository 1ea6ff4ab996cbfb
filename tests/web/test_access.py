from types import SimpleNamespace

import pytest
from pydantic import ValidationError

from support.web_service import pump_config, serving
from wearline.cli import remote
from wearline.core.commands import Overhaul
from wearline.core.errors import InputError, WearlineError
from wearline.core.limits import PAYLOAD_BYTES
from wearline.web.server import WebServer

READING = {"asset": "p-1", "values": {"pressure": 4.4}, "usage": 1}


@pytest.fixture(scope="module")
def unlocked(tmp_path_factory):
    with serving(pump_config(tmp_path_factory.mktemp("unlocked"))) as site:
        yield site


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    with serving(pump_config(tmp_path_factory.mktemp("locked"), operator_token="op", viewer_token="view")) as site:
        yield site


@pytest.mark.parametrize(("token", "read", "write"), [("x", 401, 401), ("view", 200, 403), ("op", 200, 200)])
def test_roles(locked, token, read, write):
    headers = {"Authorization": f"Bearer {token}", "Host": "plant.example"}
    assert locked.http.get("/api/v1/assets", headers=headers).status_code == read
    assert locked.http.post("/api/v1/readings", json=READING, headers=headers).status_code == write


def test_only_the_page_and_the_probes_need_no_token(locked):
    expected = {"/": 200, "/static/main.js": 200, "/readyz": 200, "/metrics": 401, "/api/v1/console": 401}
    assert {path: locked.http.get(path).status_code for path in expected} == expected


def test_commands_send_the_operator_token(locked):
    locked.feed("p-2", 3)
    assert "Overhaul" in remote.submit(locked.config, Overhaul("p-2"))[0]
    http = locked.config.http.model_copy(update={"operator_token": None})
    with pytest.raises(InputError, match="WEARLINE_HTTP__OPERATOR_TOKEN"):
        remote.submit(locked.config.model_copy(update={"http": http}), Overhaul("p-2"))


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Content-Type": "text/plain"}, 415),
        ({"Host": "other.example", "Origin": "http://other.example"}, 421),
        ({"Host": "127.0.0.1.other.example"}, 421),
    ],
)
def test_another_site_cannot_act(unlocked, headers, status):
    assert unlocked.http.post("/api/v1/readings", json=READING, headers=headers).status_code == status
    assert unlocked.http.get("/api/v1/assets").json() == []


def test_a_post_without_a_body_needs_no_type_unless_a_page_sent_it(unlocked):
    statuses = [
        unlocked.http.post("/api/v1/overhauls", **request).status_code
        for request in ({}, {"headers": {"Origin": unlocked.url}}, {"content": b"{}"})
    ]
    assert statuses == [422, 415, 415]


def test_a_body_is_bounded_even_without_a_length(unlocked):
    chunks = iter([b" " * PAYLOAD_BYTES, b"{}"])
    response = unlocked.http.post("/api/v1/readings", content=chunks, headers={"Content-Type": "application/json"})
    assert response.status_code == 413


def test_the_page_runs_only_its_own_scripts_and_in_no_frame(unlocked):
    policy = unlocked.http.get("/").headers["Content-Security-Policy"].split("; ")
    assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= set(policy)


def test_listening_beyond_loopback_needs_a_token(tmp_path):
    with pytest.raises(InputError, match="operator_token"):
        WebServer(SimpleNamespace(config=pump_config(tmp_path, listen="0.0.0.0:8080", operator_token="")))


def test_the_roles_need_different_tokens(tmp_path):
    with pytest.raises(ValidationError, match="must differ"):
        pump_config(tmp_path, operator_token="same", viewer_token="same")


def test_a_taken_port_is_named(unlocked):
    with pytest.raises(WearlineError, match=str(unlocked.config.http.listen)), WebServer(unlocked.service):
        pass
