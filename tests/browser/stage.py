"""The processes that the browser talks to. tests/e2e/pages.rs names the binary and the database."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

RED_TILE = b'<svg xmlns="http://www.w3.org/2000/svg" width="256" height="256" style="background: red"/>'
BLANK_PAGE = b"<link rel=icon href=data:,><div id=map style='position: fixed; inset: 0'>"


@dataclass
class Node:
    process: subprocess.Popen[str]
    url: str
    internal_url: str


@contextmanager
def quadrat(*arguments: str) -> Iterator[Node]:
    """Runs `serve` or `simulate --watch` on free ports."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("QUADRAT_")}
    environment |= {"QUADRAT_LISTEN": "127.0.0.1:0", "QUADRAT_INTERNAL_LISTEN": "127.0.0.1:0"}
    command = [os.environ["BROWSER_QUADRAT"], *arguments]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            lines = []
            for line in process.stdout or []:
                lines.append(line)
                if line.startswith(("Internal port", "Watch")):
                    break
            yield Node(process, lines[0].split()[-1], lines[-1].split()[-1])
        finally:
            process.kill()


class Gateway(ThreadingHTTPServer):
    """Passes /geo on to a node, as an operator's proxy would, and has a base map and a blank page."""

    upstream = ""

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.server_port}"


class Relay(BaseHTTPRequestHandler):
    server: Gateway

    def do_GET(self) -> None:
        status, headers, body = 404, [], b""
        if self.path.startswith("/red/"):
            status, headers, body = 200, [("Content-Type", "image/svg+xml")], RED_TILE
        elif self.path == "/blank":
            status, headers, body = 200, [("Content-Type", "text/html")], BLANK_PAGE
        elif self.path.startswith("/geo"):
            connection = HTTPConnection(self.server.upstream.removeprefix("http://"), timeout=60)
            accept = {"Accept": self.headers["Accept"]}
            connection.request("GET", self.path.removeprefix("/geo") or "/", headers=accept)
            response = connection.getresponse()
            status, headers, body = response.status, response.getheaders(), response.read()
            connection.close()
        self.send_response_only(status)
        for name, value in headers:
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)


@contextmanager
def gateway() -> Iterator[Gateway]:
    with Gateway(("127.0.0.1", 0), Relay) as server:
        Thread(target=server.serve_forever).start()
        try:
            yield server
        finally:
            server.shutdown()
