"""Every route, tried with every role."""

import re

import pytest

from support.web_service import pump_config, serving

ROLES = ["viewer", "operator", "administrator"]
PASSWORD = "correct horse battery"
OPEN_TO_ANYBODY = {"GET /healthz", "GET /readyz", "GET /api/v1/session/options", "POST /api/v1/session"}
CHANGES_BY_A_VIEWER = {"DELETE /api/v1/session", "POST /api/v1/session/password"}
# Any other route that changes something is an administrator's, so a new one can't be left to operators by oversight.
CHANGES_BY_AN_OPERATOR = {
    "POST /api/v1/alarms/acknowledgements",
    "POST /api/v1/alarms/actions",
    "POST /api/v1/history/import",
    "POST /api/v1/history/import/columns",
    "POST /api/v1/overhauls",
    "POST /api/v1/overhauls/corrections",
    "POST /api/v1/readings",
    "POST /api/v1/readings/corrections",
    "POST /api/v1/repairs",
}


def least_role(route, description):
    if route in OPEN_TO_ANYBODY:
        return None
    if route.startswith("GET"):
        return "administrator" if "/accounts" in route or description.get("x-role") == "administrator" else "viewer"
    if route in CHANGES_BY_A_VIEWER:
        return "viewer"
    return "operator" if route in CHANGES_BY_AN_OPERATOR else "administrator"


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    tokens = {f"{role}_token": role for role in ROLES}
    with serving(pump_config(tmp_path_factory.mktemp("roles"), **tokens)) as site:
        site.http.headers["Authorization"] = "Bearer administrator"
        for role in reversed(ROLES):
            site.http.post("/api/v1/accounts", json={"name": role, "role": role, "password": PASSWORD})
        paths = site.http.get("/openapi.json").json()["paths"]
        site.routes = {f"{method.upper()} {path}": each for path in paths for method, each in paths[path].items()}
        site.routes |= {"GET /api/v1/console": {}, "GET /openapi.json": {}}
        del site.http.headers["Authorization"]
        yield site


@pytest.mark.parametrize(
    ("role", "proof"), [(None, "nothing"), (None, "token"), *((r, p) for r in ROLES for p in ("token", "password"))]
)
def test_every_route_with_every_role(locked, role, proof):
    token = role or "wrong"
    if proof == "password":
        token = locked.http.post("/api/v1/session", json={"name": role, "password": PASSWORD}).json()["token"]
    headers = {} if proof == "nothing" else {"Authorization": f"Bearer {token}"}
    assert locked.routes.keys() > OPEN_TO_ANYBODY | CHANGES_BY_A_VIEWER | CHANGES_BY_AN_OPERATOR
    found, expected = {}, {}
    for route in sorted(locked.routes, key=lambda route: route == "DELETE /api/v1/session"):  # signing out comes last
        method, path = re.sub(r"\{.*?\}", "none", route).split()
        body = None if method == "GET" else {"unknown": 1}
        status = locked.http.request(method, path, json=body, headers=headers).status_code
        assert status != 500, route
        found[route] = status if status in (401, 403) else "admitted"
        needed = least_role(route, locked.routes[route])
        allowed = needed is None or (role and ROLES.index(role) >= ROLES.index(needed))
        expected[route] = "admitted" if allowed else 403 if role else 401
    assert found == expected


@pytest.mark.parametrize(
    "path", ["/api/v1/accounts/", "/api/v1/%61ccounts", "//api/v1/accounts", "/api/v1/accounts%0A"]
)
def test_another_spelling_of_a_path_gives_no_more_rights(locked, path):
    answer = locked.http.get(locked.url + path, headers={"Authorization": "Bearer operator"}, follow_redirects=True)
    assert answer.status_code in (403, 404)
