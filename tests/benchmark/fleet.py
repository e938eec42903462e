"""Several nodes on one database, and what their internal ports say."""

import http.client
import json
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from processes import HOST, BenchmarkError, Command, free_port, serving

WHOLE_WITHIN_SECONDS = 10
DEFAULT_CACHE = 512 << 20

ZoneMap = dict[str, list[list[float]]]
"""Each live node's zones, by its id."""


@dataclass(frozen=True)
class Node:
    port: int
    internal_port: int
    has_cache: bool
    pid: int

    def resident_bytes(self) -> int:
        """Without the pages of the program's own file."""
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.partition("RssAnon:")[2].split()[0]) * 1024

    def metric(self, name: str) -> float:
        lines = (line.split() for line in self.read("/metrics").splitlines())
        return next(float(line[1]) for line in lines if line[0] == f"quadrat_{name}")

    def zones(self) -> ZoneMap:
        return {node["id"]: node["zones"] for node in json.loads(self.read("/cluster"))["nodes"]}

    def read(self, path: str) -> str:
        with closing(http.client.HTTPConnection(HOST, self.internal_port, timeout=30)) as connection:
            connection.request("GET", path)
            return connection.getresponse().read().decode()


@contextmanager
def launch(serve: Command, is_pinned: bool = True) -> Iterator[Node]:
    """Runs a `quadrat serve` command on free ports."""
    port = free_port()
    internal_port = next(other for other in iter(free_port, None) if other != port)
    command = [*serve, f"--listen={HOST}:{port}", f"--internal-listen={HOST}:{internal_port}"]
    with serving(command, port, "/ready", is_pinned=is_pinned) as pid:
        yield Node(port, internal_port, True, pid)


class Fleet(ExitStack):
    """Its nodes end with the `with` block."""

    def __init__(self, binary: Path, database_url: str, *flags: str, joined: bool = True) -> None:
        super().__init__()
        self.command = [str(binary), "serve", "--database-url", database_url, *flags]
        self.joined = joined
        self.nodes: list[Node] = []

    def add(self, cache_bytes: int = DEFAULT_CACHE) -> Node:
        """Starts a node, and waits until all agree on its zone."""
        command = [*self.command, f"--cache-size={cache_bytes}"]
        if self.joined and self.nodes:
            command.append(f"--join={HOST}:{self.nodes[0].internal_port}")
        node = replace(self.enter_context(launch(command)), has_cache=cache_bytes > 0)
        self.nodes.append(node)
        deadline = time.monotonic() + WHOLE_WITHIN_SECONDS
        while self.joined and not self.is_whole():
            if time.monotonic() > deadline:
                raise BenchmarkError(f"{len(self.nodes)} nodes did not agree on their zones")
            time.sleep(0.1)
        return node

    def is_whole(self) -> bool:
        first, *others = (node.zones() for node in self.nodes)
        owners = sum(bool(zones) for zones in first.values())
        is_complete = (len(first), owners) == (len(self.nodes), sum(node.has_cache for node in self.nodes))
        return is_complete and all(other == first for other in others)
