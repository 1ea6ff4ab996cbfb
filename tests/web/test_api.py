import csv
import io

import pytest
from pydantic import TypeAdapter

from support.web_service import pump_config, serving, wearing
from wearline.cli import remote
from wearline.core.commands import AlarmAction, Overhaul
from wearline.core.errors import NotFoundError
from wearline.core.times import HOUR, to_iso
from wearline.web import schemas


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with serving(pump_config(tmp_path_factory.mktemp("api"))) as site:
        yield site


def history(site, route, **query):
    return site.http.get(f"/api/v1/history/{route}", params=query)


def states(site, asset):
    return {alarm["state"] for alarm in site.http.get("/api/v1/alarms").json() if alarm["asset"] == asset}


def test_probes_and_description(site):
    assert [site.http.get(path).status_code for path in ("/healthz", "/readyz", "/metrics")] == [200] * 3
    assert "/api/v1/assets/{asset}" in site.http.get("/openapi.json").json()["paths"]
    assert site.http.get("/docs").status_code == 404


def test_answers_have_the_described_shapes(site):
    last = site.feed("shaped", 36)[-1]
    series = "asset=shaped&parameter=pressure"
    shapes = {
        "assets": list[schemas.AssetSchema],
        "alarms": list[schemas.AlarmSchema],
        "explanation?asset=shaped": schemas.Explanation,
        "history/events?asset=shaped": schemas.Events,
        "system": schemas.System,
        "rejects": schemas.RejectPage,
        f"history/readings?{series}": schemas.ReadingPage,
        f"history/windows?{series}&every=1d": schemas.WindowPage,
        f"history/chart?{series}": schemas.Chart,
        "history/chart?asset=shaped": schemas.Chart,
        "history/forecasts": schemas.ForecastPage,
        "history/alarms": schemas.TransitionPage,
        f"history/forecast-at?asset=shaped&time={last.time}": schemas.StoredForecast,
    }
    answers = {route: site.http.get(f"/api/v1/{route}") for route in shapes}
    answers["alarms/actions"] = site.http.post(
        "/api/v1/alarms/actions", json={"asset": "shaped", "action": "acknowledge"}
    )
    paths = site.http.get("/openapi.json").json()["paths"]
    for route, shape in (shapes | {"alarms/actions": schemas.ActionResult}).items():
        assert TypeAdapter(shape).validate_json(answers[route].content, strict=True, extra="forbid")
        (operation,) = paths[f"/api/v1/{route.partition('?')[0]}"].values()
        assert "$ref" in str(operation["responses"]["200"])


def test_an_asset_is_found_whatever_its_name(site):
    site.feed("hall 2/насос #1?", 25)
    one = site.http.get("/api/v1/assets/hall%202/насос%20%231%3F").json()
    assert (one["status"], one["parameter"], one["usage_unit"]) == ("degrading", "pressure", "h")
    assert one["rul_low"] < 160 < one["rul_high"]
    assert one in site.http.get("/api/v1/assets").json()
    laws = site.http.get("/api/v1/explanation", params={"asset": one["asset"]}).json()["parameters"][0]["tracker"][
        "laws"
    ]
    assert sum(law["weight"] for law in laws) == pytest.approx(1, abs=0.05)
    assert site.http.get("/api/v1/assets/nobody").status_code == 404


def test_history_is_paged_windowed_and_dated(site):
    readings = site.feed("paged", 12)
    first = history(site, "readings", asset="paged", limit=7).json()
    second = history(site, "readings", asset="paged", limit=7, cursor=first["next"]).json()
    assert [row["usage"] for row in first["rows"] + second["rows"]] == [each.usage for each in readings]
    assert second["next"] is None
    windows = history(site, "windows", asset="paged", parameter="pressure", every="6h").json()["rows"]
    assert (sum(row["count"] for row in windows), windows[0]["max"]) == (12, 4.51)
    assert history(site, "forecast-at", asset="paged", time=to_iso(readings[5].time + HOUR // 2)).json()["usage"] == 50
    assert history(site, "forecast-at", asset="paged", time="2001-01-01").status_code == 404


def test_exports_hold_the_whole_range_and_no_formula(site):
    site.feed("=1+$x$", 12)
    rows = list(csv.DictReader(io.StringIO(history(site, "readings", asset="=1+$x$", limit=2, format="csv").text)))
    assert [row["asset"] for row in rows] == ["'=1+$x$"] * 12
    assert history(site, "chart", asset="=1+$x$", parameter="pressure", format="png").content.startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("route", "body", "cause"),
    [
        ("readings", '{"asset": "a", "values": {"pressure": NaN}}', "values.pressure"),
        ("readings", '{"asset": "a", "values": {"pressure": 4}, "time": "noon"}', "is not a time"),
        ("readings", '{"asset": "a", "values": {"presure": 4}, "usage": 1}', "presure"),
        ("readings", '{"asset": "\\ud800", "values": {}}', "asset"),
        ("readings", "[" * 100_000, "pars"),
        ("overhauls", '{"asset": "a", "faild": true}', "faild"),
        ("alarms/actions", '{"asset": "a", "action": "shelve", "duration": "soon"}', "duration"),
    ],
    ids=range(7),
)
def test_a_bad_body_is_refused_with_its_cause(site, route, body, cause):
    response = site.http.post(f"/api/v1/{route}", content=body, headers={"Content-Type": "application/json"})
    assert response.status_code in (400, 422)
    assert cause in response.json()["detail"]


@pytest.mark.parametrize("query", [{"start": "noon"}, {"limit": 0}, {"cursor": 2**70}, {"strat": "2026-01-01"}])
def test_a_bad_query_names_its_field(site, query):
    response = history(site, "readings", asset="a", **query)
    assert response.status_code == 422
    assert response.json()["detail"].startswith(next(iter(query)))


def test_commands_reach_the_running_service(site):
    readings = site.feed("remote", 36)
    assert states(site, "remote") == {"unacknowledged"}
    said = remote.submit(site.config, AlarmAction("remote", "shelve", until=readings[-1].time + 9 * HOUR, comment="x"))
    assert said == ["remote: limit approaching alarm shelved."]
    assert states(site, "remote") == {"shelved"}
    remote.submit(site.config, Overhaul("remote", user="Kim"))
    assert history(site, "events", asset="remote").json()["rows"][-1]["user"] == "Kim"
    with pytest.raises(NotFoundError):
        remote.submit(site.config, Overhaul("nobody"))


def test_an_import_gives_the_same_forecast_in_batches_as_offline(site, tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "PAYLOAD_BYTES", 1000)
    readings, offline = wearing("imported", 30), pump_config(tmp_path)
    assert remote.load_history(site.config, readings) == remote.load_history(offline, readings) == 30
    with serving(offline) as other:
        batched, whole = (each.http.get("/api/v1/assets/imported").json() for each in (site, other))
    assert batched["rul"] == whole["rul"] == pytest.approx(110, rel=0.2)
