"""An HTTP server that gives the replies of InfluxDB versions which can't be installed for the tests."""

import gzip
import json
import re
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import httpx

from wearline.core.config.storage import InfluxConfig
from wearline.core.times import HOUR


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"] or 0))
        self.server.logins.append(self.headers["Authorization"])
        self._reply(*self.server.answer(gzip.decompress(body) if self.headers["Content-Encoding"] else body))

    def do_GET(self):
        arguments = dict(parse_qsl(urlsplit(self.path).query))
        if "q" not in arguments:
            return self._reply(204, {"X-Influxdb-Version": "3.9.6"}, "")
        self.server.queries.append(arguments["q"])
        return self._reply(*self.server.answer_query(arguments))

    def _reply(self, status, headers, text):
        with suppress(OSError):  # The client may have stopped waiting.
            self.send_response(status)
            for name, value in (headers | {"Content-Length": len(text.encode())}).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(text.encode())

    def log_message(self, *_):
        pass


@contextmanager
def influx_stand_in():
    """Set `answer(body)` for writes and `answer_query(arguments)` for queries. Each gives status, headers and text."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.logins, server.queries = [], []
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.config = InfluxConfig(url=server.url, token="s3cret")
        server.answer_query = lambda _: (200, {}, '{"results": [{}]}')
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server
        finally:
            server.shutdown()


def passing_on(real):
    """Answers queries from a real server."""
    return lambda arguments: (200, {}, httpx.get(f"{real.url}/query", params=arguments, timeout=60).text)


def with_file_limit(real, written_since):
    """Answers as InfluxDB 3 Core does after constant writing: a range that holds over 72 hours of files is refused."""

    def answer(arguments):
        start, end = (re.search(rf"time {sign} (-?\d+)", arguments["q"]) for sign in (">=", "<"))
        now = time.time_ns()
        if min(int(end[1]) if end else now, now) - max(int(start[1]), written_since) <= 72 * HOUR:
            return passing_on(real)(arguments)
        error = "External error: Query would scan 432 Parquet files, exceeding the file limit."
        return 200, {}, json.dumps({"results": [{"statement_id": 0, "error": error}]})

    return answer
