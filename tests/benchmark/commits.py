"""Times hits in a full cache of 1 GiB, with updates committing and without."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import islice
from pathlib import Path
from statistics import median

from first_time import COPIES, connect, database, timed_get, wait_for_fills
from fleet import Node, launch
from imports import sql, url
from load import Endpoint, send_exactly
from places import Place, lattice, scatter, scatter_over
from processes import BenchmarkError, progress

CACHE_BYTES = 1 << 30
BOX = "items?bbox={west},{south},{east},{north}&limit="
POIS = f"/collections/pois/{BOX}1000"

TURN_SECONDS = 5
COMMITS_A_SECOND = 2
BOXES = 120
CHANGED_BUILDING = "[{lon}, {lat}, {lon} + 2e-4, {lat} + 1e-4]"
HITS_A_SECOND = 500


def hits_beside_commits(binary: Path, rounds: int) -> str:
    serve: list[str | Path] = [binary, "serve", "--database-url", url(database(COPIES))]
    # The hits are all in the first copy, and the changes in the others.
    elsewhere = (place for number, place in enumerate(scatter_over(COPIES)) if number % COPIES)
    with launch([*serve, f"--cache-size={CACHE_BYTES}"]) as node, ThreadPoolExecutor(1) as thread:
        fill(node)
        parcels = node.metric("cache_parcels")
        send_exactly(20_000, Endpoint(node.port, POIS, gzip=False), scatter("hits"))
        quiet, busy = [], []
        for _ in range(rounds):
            quiet.append(p99_of_hits(node))
            committing = thread.submit(sql, database(COPIES), commits(elsewhere))
            busy.append(p99_of_hits(node))
            committing.result()
    return (
        f"With a full cache of 1 GiB in {parcels:,.0f} parcels, the p99 of hits is {median(quiet):.2f} ms. "
        f"With {COMMITS_A_SECOND} commits a second it is {median(busy):.2f} ms, "
        f"or {median(busy) / median(quiet):.2f}\N{MULTIPLICATION SIGN}."
    )


def commits(places: Iterator[Place]) -> str:
    """A turn's worth. They only log their boxes, since an updater's work would take the core of the node."""

    def commit() -> str:
        boxes = ", ".join(CHANGED_BUILDING.format_map(it) for it in islice(places, BOXES))
        return (
            f"SELECT quadrat.record_change('osm', ARRAY[{boxes}]); SELECT pg_sleep({1 / COMMITS_A_SECOND});"
        )

    return "".join(commit() for _ in range(TURN_SECONDS * COMMITS_A_SECOND))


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
