"""A TCP proxy that counts the bytes that PostGIS sends."""

import select
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from socketserver import BaseRequestHandler, ThreadingTCPServer
from urllib.parse import urlsplit

from processes import HOST


@dataclass
class Tap:
    database_url: str = ""
    """The database, by way of the proxy."""
    pulled: int = 0


@contextmanager
def tapped(database_url: str) -> Iterator[Tap]:
    url, tap, lock = urlsplit(database_url), Tap(), threading.Lock()

    class Relay(BaseRequestHandler):
        def handle(self) -> None:
            with suppress(ConnectionError), socket.create_connection((HOST, url.port or 5432)) as database:
                other = {database: self.request, self.request: database}
                for end in other:
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while True:
                    for source in select.select(list(other), [], [])[0]:
                        if not (chunk := source.recv(1 << 16)):
                            return
                        with lock:
                            tap.pulled += len(chunk) if source is database else 0
                        other[source].sendall(chunk)

    class Server(ThreadingTCPServer):
        daemon_threads = True
        request_queue_size = 128

    with Server((HOST, 0), Relay) as server:
        tap.database_url = url._replace(netloc=f"{url.username}@{HOST}:{server.server_address[1]}").geturl()
        threading.Thread(target=server.serve_forever).start()
        try:
            yield tap
        finally:
            server.shutdown()
