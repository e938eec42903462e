"""Times hits in a full cache of 1 GiB, with updates committing and without."""

import os
import time
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from statistics import median

from change_files import Mappers
from first_time import COPIES, connect, database, timed_get, wait_for_fills
from fleet import Node, launch
from imports import url
from load import Endpoint, send_exactly
from places import lattice, scatter
from processes import LOAD_CORE, BenchmarkError, family, on_core, progress
from tiling import offset

CACHE_BYTES = 1 << 30
BOX = "items?bbox={west},{south},{east},{north}&limit="
POIS = f"/collections/pois/{BOX}1000"

TURN_SECONDS = 5
UPDATE_SECONDS = 1
HITS_A_SECOND = 1000


def hits_beside_commits(binary: Path, rounds: int) -> str:
    """It leaves PostgreSQL with only the time that nothing else wants."""
    serve: list[str | Path] = [binary, "serve", "--database-url", url(database(COPIES))]
    # The hits are all in the first copy.
    mappers = Mappers(binary, database(COPIES), f"ST_X(extent) > {-123.12 + offset(1)[0] / 2}")
    with launch([*serve, f"--cache-size={CACHE_BYTES}"]) as node:
        fill(node)
        parcels = node.metric("cache_parcels")
        send_exactly(20_000, Endpoint(node.port, POIS, gzip=False), scatter("hits"))
        # As if the database and the updater had a machine of their own.
        for pid in family(int(os.environ["BENCHMARK_POSTGRES_PID"])):
            with suppress(ProcessLookupError):
                os.sched_setaffinity(pid, {LOAD_CORE})
                os.sched_setscheduler(pid, os.SCHED_IDLE, os.sched_param(0))
        quiet, busy, commits = [], [], 0
        for _ in range(rounds):
            quiet.append(p99_of_hits(node))
            with mappers.editing(UPDATE_SECONDS, on_core(LOAD_CORE, ["chrt", "--idle", "0"])) as applied:
                busy.append(p99_of_hits(node))
            commits += len(applied)
    return (
        f"With a full cache of 1 GiB in {parcels:,.0f} parcels, the p99 of hits is {median(quiet):.2f} ms. "
        f"While {commits} updates commit it is {median(busy):.2f} ms, "
        f"or {median(busy) / median(quiet):.2f}\N{MULTIPLICATION SIGN}."
    )


def fill(node: Node) -> None:
    progress("Filling a cache of 1 GiB")
    for collection in ("areas", "lines", "points", "pois", "places"):
        for copy in range(COPIES):
            places = list(lattice(9000, 500, copy))
            endpoint = Endpoint(node.port, f"/collections/{collection}/{BOX}1", gzip=False)
            send_exactly(len(places), endpoint, iter(places))
            if node.metric("cache_evictions_total"):
                return wait_for_fills(node)
    raise BenchmarkError(f"the data fills only {node.metric('cache_bytes') / CACHE_BYTES:.0%} of the cache")


def p99_of_hits(node: Node) -> float:
    """Each is timed from when it was due, so a stall counts for all that it holds up."""
    paths = [POIS.format_map(place) for place in islice(scatter("hits"), TURN_SECONDS * HITS_A_SECOND)]
    milliseconds = []
    with closing(connect(node)) as connection:
        started = time.perf_counter()
        for number, path in enumerate(paths):
            due = started + number / HITS_A_SECOND
            time.sleep(max(due - time.perf_counter(), 0))
            timed_get(connection, path)
            milliseconds.append((time.perf_counter() - due) * 1000)
    return sorted(milliseconds)[len(milliseconds) * 99 // 100]
