import logging
import ssl

import httpx
import pytest
import trustme
from pydantic import ValidationError

from support.servers import wait_until
from support.web_service import pump_config, serving
from wearline.cli import remote
from wearline.core.commands import Overhaul
from wearline.core.errors import InputError
from wearline.web.server import check_access
from wearline.web.throttle import SignInThrottle

PASSWORD = "correct horse battery"


def add(site, name, role, password=PASSWORD):
    return remote.call(site.config, "POST", "accounts", {"name": name, "role": role, "password": password})


def sign_in(site, name, password=PASSWORD, **more):
    answer = site.http.post("/api/v1/session", json={"name": name, "password": password, **more})
    return {"Authorization": f"Bearer {answer.raise_for_status().json()['token']}"}


def who(site, headers):
    answer = site.http.get("/api/v1/console", headers=headers)
    return (answer.json()["person"], answer.json()["role"]) if answer.is_success else answer.status_code


def test_the_first_account_is_an_administrator_and_locks_the_console(site):
    assert who(site, {}) == (None, "administrator")
    with pytest.raises(InputError, match="must be an administrator"):
        add(site, "Bo", "operator")
    add(site, "Ada Lovelace", "administrator")
    assert who(site, {}) == 401
    assert who(site, sign_in(site, " ada  LOVELACE")) == ("Ada Lovelace", "administrator")
    site.feed("p-1", 3)
    assert "Overhaul" in remote.submit(site.config, Overhaul("p-1"))[0]
    assert (site.config.storage.path / "command-line.key").stat().st_mode & 0o077 == 0
    remote.call(site.config, "DELETE", "accounts/Ada Lovelace")
    assert who(site, {}) == (None, "administrator")


def test_the_journal_records_the_signed_in_person_whatever_the_body_says(site):
    add(site, "Ada", "administrator")
    site.feed("p-1", 36)
    ada, claim = sign_in(site, "Ada"), {"asset": "p-1", "user": "Somebody else"}
    site.http.post("/api/v1/alarms/actions", json=claim | {"action": "acknowledge"}, headers=ada)
    site.http.post("/api/v1/overhauls", json=claim, headers=ada)
    signed = [*site.service.reader.transitions(), *site.service.reader.events()]
    assert [each.user for each in signed if each.user] == ["Ada", "Ada"]


def test_sessions_follow_the_account_and_can_be_ended(site):
    add(site, "Ada", "administrator")
    add(site, "Bo", "operator")
    ada, first, second, third = (sign_in(site, name) for name in ("Ada", "Bo", "Bo", "Bo"))
    site.http.patch("/api/v1/accounts/bo", json={"role": "viewer"}, headers=ada)
    assert who(site, first) == ("Bo", "viewer")
    oldest = site.http.get("/api/v1/accounts", headers=ada).json()[1]["sessions"][0]
    site.http.delete(f"/api/v1/sessions/{oldest['id']}", headers=ada)
    assert [who(site, first), who(site, second)] == [401, ("Bo", "viewer")]

    change = {"password": "not the present one", "new_password": "another long password"}
    assert site.http.post("/api/v1/session/password", json=change, headers=second).status_code == 422
    site.http.post("/api/v1/session/password", json=change | {"password": PASSWORD}, headers=second)
    assert [who(site, second), who(site, third)] == [("Bo", "viewer"), 401]
    site.http.delete("/api/v1/session", headers=second)
    assert who(site, second) == 401

    again = sign_in(site, "Bo", "another long password")
    assert site.http.delete("/api/v1/accounts/Ada", headers=ada).status_code == 422
    site.http.delete("/api/v1/accounts/Bo", headers=ada)
    add(site, "Bo", "operator")
    assert who(site, again) == 401


def test_a_session_expires_and_a_remembered_one_outlives_a_restart(tmp_path, caplog):
    config = pump_config(tmp_path, session_for="200ms")
    with caplog.at_level(logging.INFO), serving(config) as site:
        add(site, "Ada", "administrator")
        brief, lasting = sign_in(site, "Ada"), sign_in(site, "Ada", remember=True)
        wait_until(lambda: who(site, brief) == 401)
    with serving(config) as site:
        assert who(site, lasting) == ("Ada", "administrator")
    kept = b"".join(file.read_bytes() for file in config.storage.path.glob("*.*")) + caplog.text.encode()
    assert b"$argon2id$" in kept
    assert PASSWORD.encode() not in kept and lasting["Authorization"][7:].encode() not in kept


def test_wrong_passwords_are_answered_alike_and_then_throttled(site, monkeypatch):
    monkeypatch.setattr("wearline.web.throttle._FIRST_WAIT", 300.0)
    add(site, "Ada", "administrator")
    add(site, "Bo", "viewer", None)
    tries = [("Nobody", "x"), ("Bo", ""), *[("Ada", "x")] * 5, ("Ada", PASSWORD)]
    *wrong, last = (site.http.post("/api/v1/session", json={"name": n, "password": p}) for n, p in tries)
    assert {(each.status_code, each.json()["detail"]) for each in wrong} == {(401, "The name or password is wrong.")}
    assert last.status_code == 429 and int(last.headers["Retry-After"]) > 0


def test_the_wait_doubles_up_to_five_minutes_and_is_forgotten():
    throttle, now, waits = SignInThrottle(), 0.0, []
    for attempt in range(14):
        waits.append(throttle.begin("ada", f"address {attempt}", now))
        now += waits[-1]
        assert not waits[-1] or throttle.begin("ada", f"address {attempt}", now) == 0
    assert waits == [0, 0, 0, 0, 0, 5, 10, 20, 40, 80, 160, 300, 300, 300]
    assert [throttle.begin("ada", "one", now + 3601) for _ in range(2)] == [0, 0]
    assert [throttle.begin(f"name {n}", "two", now + 3601) > 0 for n in range(22)] == [False] * 20 + [True] * 2


@pytest.mark.parametrize(
    ("name", "password", "words"),
    [("a/b", PASSWORD, "no slash"), ("..", PASSWORD, "A name"), ("Bo", "short", "12 to"), ("ADA", None, "already")],
)
def test_a_wrong_account_is_refused(site, name, password, words):
    add(site, "Ada", "administrator", None)
    with pytest.raises(InputError, match=words):
        add(site, name, "viewer", password)


@pytest.mark.parametrize(
    ("proxy", "expected"),
    [
        (None, [401, 401, 401, 401]),
        ({"addresses": ["127.0.0.2"]}, [401, 401, 401, 401]),
        ({"addresses": ["127.0.0.0/8"]}, [("Åsa", "administrator"), 401, 401, 401]),
        (
            {"addresses": ["127.0.0.1"], "default_role": "viewer"},
            [("Åsa", "administrator"), ("Bo", "viewer"), 401, 401],
        ),
    ],
)
def test_only_a_trusted_proxy_names_the_person(tmp_path, proxy, expected):
    with serving(pump_config(tmp_path, proxy=proxy and proxy | {"user_header": "X-User"})) as site:
        add(site, "Åsa", "administrator", None)
        claims = [["åsa"], ["Bo"], ["Åsa", "Bo"], []]
        forwarded = [("X-Forwarded-For", "127.0.0.2")]
        assert [who(site, forwarded + [("X-User", n.encode()) for n in names]) for names in claims] == expected


def test_a_proxy_must_be_a_few_addresses(tmp_path):
    with pytest.raises(ValidationError, match="anybody could claim"):
        pump_config(tmp_path, proxy={"addresses": ["0.0.0.0/0"], "user_header": "X-User"})


def test_sign_in_can_be_required_before_there_is_an_account(tmp_path):
    check_access(pump_config(tmp_path, listen="0.0.0.0:8080", require_sign_in=True).http)
    with serving(pump_config(tmp_path, require_sign_in=True)) as site:
        assert who(site, {}) == 401


def test_tls_is_served_and_commands_trust_that_certificate(tmp_path):
    authority, cert, key = trustme.CA(), tmp_path / "cert.pem", tmp_path / "key.pem"
    issued = authority.issue_cert("localhost")
    issued.cert_chain_pems[0].write_to_path(cert)
    issued.private_key_pem.write_to_path(key)
    trust = ssl.create_default_context()
    authority.configure_trust(trust)
    with serving(pump_config(tmp_path, cert_file=cert, key_file=key)) as site:
        url = site.url.replace("127.0.0.1", "localhost")
        assert url.startswith("https://") and httpx.get(f"{url}/healthz", verify=trust, trust_env=False).is_success
        assert add(site, "Ada", "administrator", None) == {"summary": ["Added Ada as administrator."]}
    authority.issue_cert("localhost").private_key_pem.write_to_path(key)
    with pytest.raises(InputError, match="its own key"):
        check_access(site.config.http)
