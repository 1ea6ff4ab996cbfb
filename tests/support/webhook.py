"""A webhook's receiver."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@contextmanager
def webhook(address="127.0.0.1"):
    """Gives its URL, and a list that fills with the JSON messages that it gets."""
    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            return

    with ThreadingHTTPServer((address, 0), Handler) as server:
        server.handle_error = lambda *_: None  # A killed worker hangs up.
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://{address}:{server.server_port}", received
        finally:
            server.shutdown()
