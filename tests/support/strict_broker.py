"""A proxy before a real broker, which hangs up on whatever a cloud broker's default policy forbids."""

import socket
import threading
from contextlib import contextmanager, suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer

CONNECT, PUBLISH, SUBSCRIBE = 1, 3, 8


def _packets(stream):
    """Each packet's first byte, its body, and all its bytes."""
    while raw := stream.read(1):
        length = 0
        for shift in range(0, 28, 7):
            raw += stream.read(1)
            length |= (raw[-1] & 127) << shift
            if raw[-1] < 128:
                break
        body = stream.read(length)
        yield raw[0], body, raw + body


def _text(body, at):
    end = at + 2 + int.from_bytes(body[at : at + 2])
    return body[at + 2 : end].decode(), end


class _Connection(BaseRequestHandler):
    def handle(self):
        with socket.create_connection(("127.0.0.1", self.server.broker_port)) as broker, suppress(OSError):
            threading.Thread(target=self._pass_back, args=(broker,), daemon=True).start()
            for header, body, raw in _packets(self.request.makefile("rb")):
                if offence := self._offence(header, body):
                    self.server.offences.append(offence)
                    break
                broker.sendall(raw)
            broker.shutdown(socket.SHUT_RDWR)

    def _pass_back(self, broker):
        with suppress(OSError):
            while data := broker.recv(65_536):
                self.request.sendall(data)
            self.request.shutdown(socket.SHUT_RDWR)

    def _offence(self, header, body):
        if header >> 4 == CONNECT:
            self.version_5 = body[6] == 5
            client_id, _ = _text(body, 11 + body[10] if self.version_5 else 10)
            self.server.logins.append(client_id)
            return client_id != self.server.client_id and "another client id"
        if header >> 4 == SUBSCRIBE:
            at, filters = 2 + self.version_5, 0
            while at < len(body):
                at, filters = _text(body, at)[1] + 1, filters + 1
            return filters > 8 and "over 8 filters"
        return header >> 4 == PUBLISH and header & 1 and "a retained message"


@contextmanager
def strict_broker(broker, client_id):
    """It lists the `logins` and the `offences` that it has seen."""
    with ThreadingTCPServer(("127.0.0.1", 0), _Connection) as server:
        server.daemon_threads, server.broker_port, server.client_id = True, broker.port, client_id
        server.logins, server.offences, server.url = [], [], f"mqtt://127.0.0.1:{server.server_address[1]}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server
        finally:
            server.shutdown()
