"""A service that was started from a configuration file, and an administrator's calls to it."""

from contextlib import contextmanager

import httpx

from support.servers import free_port, wait_until
from wearline.service.service import Service
from wearline.service.setup.file import ConfigFile
from wearline.web.server import WebServer

PUMPS = """
# The plant's pumps.
[types.pump]
assets = ["P-*"]
warn_within = 20

[types.pump.parameters.pressure]
unit = "bar"
nominal = 4.5
limit = 2.5  # from the handbook
"""


def write_config(folder, text=PUMPS, http=""):
    listeners = f'[mqtt]\nlisten = "127.0.0.1:{free_port()}"\n[http]\nlisten = "127.0.0.1:{free_port()}"\n{http}\n'
    (folder / "wearline.toml").write_text(listeners + text, encoding="utf-8")
    return folder / "wearline.toml"


class Administrator:
    def __init__(self, url, path):
        self.url, self.path = url, path
        self.http = httpx.Client(base_url=f"{url}/api/v1/", trust_env=False, timeout=120)

    def get(self, route, **query):
        return self.http.get(route, params=query).raise_for_status().json()

    def post(self, route, status=200, **body):
        response = self.http.post(route, json=body)
        assert response.status_code == status, response.text
        return response.json()

    def upload(self, route, data, status=200, **query):
        headers = {"Content-Type": "application/octet-stream"}
        response = self.http.post(route, params=query, content=data, headers=headers)
        assert response.status_code == status, response.text
        return response.json()

    @property
    def revision(self):
        return self.get("config")["revision"]

    def save(self, route, status=200, **body):
        return self.post(route, status, **{"revision": self.revision} | body)

    def change(self, keys, value, status=200, **body):
        return self.save("config/changes", status, edits=edits(keys, value), **body)

    def edit_file(self, old, new):
        text = self.path.read_text(encoding="utf-8")
        assert old in text
        self.path.write_text(text.replace(old, new), encoding="utf-8")

    def active_alarms(self):
        return sorted((alarm["asset"], alarm["kind"]) for alarm in self.get("alarms") if alarm["active"])

    def usages(self, asset):
        return [row["usage"] for row in self.get("history/readings", asset=asset, limit=10_000)["rows"]]


def edits(keys, value):
    return [{"keys": keys.split(".") if isinstance(keys, str) else keys, "value": value}]


@contextmanager
def administering(path):
    file = ConfigFile(path, may_be_missing=True)
    with Service(file.config(), file=file) as service, WebServer(service) as server:
        wait_until(lambda: service.status().ready)
        admin = Administrator(server.url, path)
        admin.service = service
        with admin.http:
            yield admin
