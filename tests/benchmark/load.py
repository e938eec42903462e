"""Sends load from the load's core, with wrk or pgbench, and reads off how fast it was answered."""

import json
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from places import Place, scatter_in_pgbench
from processes import HOST, LOAD_CORE, BenchmarkError, on_core, output_of

CONNECTIONS = 8
SPARE_REQUESTS = 1_000
TRIAL_REQUESTS = 20_000
# How long a given number of requests may take.
PATIENCE_SECONDS = 300


@dataclass(frozen=True)
class Speed:
    per_second: float
    p99_ms: float
    hit_share: float | None = None
    hit_p99_ms: float = 0
    """Of the hits alone, where responses were inspected."""
    remark: str = ""


@dataclass(frozen=True)
class Endpoint:
    """A server on loopback, and the path for a place to fill in."""

    port: int
    path: str
    gzip: bool

    @property
    def headers(self) -> dict[str, str]:
        return {"Accept-Encoding": "gzip"} if self.gzip else {}


Turn = Callable[[], Speed]
"""Measures a rival that is ready, for one second."""


def sending(endpoint: Endpoint, places: Iterator[Place]) -> Turn:
    """As many requests as the server can take, without looking into the responses."""
    # The trial warms the server up, and shows how many different requests to have ready.
    stock = SPARE_REQUESTS + 3 * wrk(endpoint, places, TRIAL_REQUESTS, 1, "timed")["answered"]

    def turn() -> Speed:
        nonlocal stock
        while (totals := wrk(endpoint, places, stock, 1, "timed"))["sent"] > stock:
            # Boxes were repeated, so this does not count.
            stock = 2 * totals["sent"]
        return speed(totals)

    return turn


def send_exactly(count: int, endpoint: Endpoint, places: Iterator[Place]) -> Speed:
    """Stops after `count` responses, and reads the status and Cache-Status of each."""
    totals = wrk(endpoint, places, count + 2 * CONNECTIONS, PATIENCE_SECONDS, str(count))
    if totals["answered"] < count:
        raise BenchmarkError(
            f"{totals['answered']} of {count} requests were answered in {PATIENCE_SECONDS} s"
        )
    return speed(totals, totals["hits"] / totals["answered"])


def wrk(endpoint: Endpoint, places: Iterator[Place], stock: int, seconds: int, mode: str) -> dict[str, int]:
    with tempfile.NamedTemporaryFile("w") as paths:
        paths.writelines(endpoint.path.format_map(place) + "\n" for place in islice(places, stock))
        paths.flush()
        command = ["wrk", "--threads=1", f"--connections={CONNECTIONS}", f"--duration={seconds}s"]
        command += [f"--header={name}: {value}" for name, value in endpoint.headers.items()]
        command += ["--timeout=30s", f"--script={Path(__file__).with_name('replay.lua')}"]
        command += [f"http://{HOST}:{endpoint.port}", "--", paths.name, mode]
        report = output_of(on_core(LOAD_CORE, command))
    totals: dict[str, int] = json.loads(report.splitlines()[-1])
    if totals["failed"] or not totals["answered"]:
        raise BenchmarkError(f"not every request for {endpoint.path} was answered with 200:\n{report}")
    return totals


def speed(totals: dict[str, int], hit_share: float | None = None) -> Speed:
    return Speed(
        totals["answered"] / totals["microseconds"] * 1e6,
        totals["p99"] / 1000,
        hit_share,
        totals["hit_p99"] / 1000,
    )


def pgbench(database_url: str, sql: str) -> Speed:
    """As many prepared queries as PostgreSQL can take, for a second after one that warms its sessions up."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["pgbench", "--no-vacuum", "--protocol=prepared", f"--client={CONNECTIONS}", "--file=-"]
        command += ["--time=2", "--log", f"--log-prefix={folder}/log"]
        output_of(on_core(LOAD_CORE, [*command, database_url]), f"{scatter_in_pgbench()}{sql};\n")
        (log,) = Path(folder).iterdir()
        rows = [line.split() for line in log.read_text().splitlines()]
    ends = [int(row[4]) + int(row[5]) / 1e6 for row in rows]
    start = max(ends) - 1
    microseconds = sorted(int(row[2]) for row, end in zip(rows, ends, strict=True) if end > start)
    return Speed(len(microseconds), microseconds[len(microseconds) * 99 // 100] / 1000)
