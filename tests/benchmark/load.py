"""Sends load from the load's core, with wrk or pgbench, and reads off how fast it was answered."""

import json
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from places import Place, scatter_in_pgbench
from processes import HOST, LOAD_CORE, BenchmarkError, on_core, output_of

CONNECTIONS = 8
TRIAL_SECONDS = 1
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


def send_for(seconds: int, endpoint: Endpoint, places: Iterator[Place]) -> Speed:
    """As many requests as the server can take, without looking into the responses."""
    # The trial warms the server up, and shows how many different requests to have ready.
    trial = wrk(endpoint, places, TRIAL_REQUESTS, TRIAL_SECONDS, "timed")
    stock = TRIAL_REQUESTS + int(3 * speed(trial).per_second * seconds)
    totals = wrk(endpoint, places, stock, seconds, "timed")
    if totals["sent"] > stock:
        raise BenchmarkError("the speed tripled after the trial, so boxes were repeated; use a quiet machine")
    return speed(totals)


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


def query_for(seconds: int, database_url: str, sql: str) -> Speed:
    """As many prepared queries as PostgreSQL can take, after a trial like that of the HTTP servers."""
    pgbench(TRIAL_SECONDS, database_url, sql)
    return pgbench(seconds, database_url, sql)


def pgbench(seconds: int, database_url: str, sql: str) -> Speed:
    with tempfile.TemporaryDirectory() as folder:
        command = ["pgbench", "--no-vacuum", "--protocol=prepared", f"--client={CONNECTIONS}", "--file=-"]
        command += [f"--time={seconds}", "--log", f"--log-prefix={folder}/log"]
        report = output_of(on_core(LOAD_CORE, [*command, database_url]), f"{scatter_in_pgbench()}{sql};\n")
        (log,) = Path(folder).iterdir()
        microseconds = sorted(int(line.split()[2]) for line in log.read_text().splitlines())
    per_second = float(report.partition("tps = ")[2].split()[0])
    return Speed(per_second, microseconds[len(microseconds) * 99 // 100] / 1000)
