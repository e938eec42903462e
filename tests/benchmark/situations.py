"""Quadrat in harder situations than warm and alone: missing, in a cluster, and on much more data."""

import json
import random
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from itertools import chain, islice, takewhile
from statistics import fmean

import answers
from answers import Survey, fetch, ids_over_sql
from cases import Case
from fleet import DEFAULT_CACHE, Fleet
from load import Endpoint, Turn, send_exactly
from places import BOX_METRES, lattice, scatter, scatter_over
from processes import output_of, progress
from stage import WARMING_REQUESTS, Stage, import_with_plain_tables, node, when_warm, with_hits
from tiling import tiled

COPIES = 30
# Too small to keep a parcel until its copy of the city is asked again.
TINY_CACHE = 2 << 20
# Boxes this many metres apart share no parcel.
APART = 800
MIXED_REQUESTS = 20_000
SETTLING_SECONDS = 10
# As the plain tables are. A miss is to cost a query, and not a read from disk.
INTO_MEMORY = """CHECKPOINT; CREATE EXTENSION pg_prewarm;
SELECT pg_prewarm(oid) FROM pg_class WHERE relnamespace = 'quadrat'::regnamespace AND relkind IN ('r', 'i');
"""


@cache
def enlarged(stage: Stage) -> Stage:
    """The stage with a second database, which holds the tiled extract."""
    url = f"{stage.database_url.rpartition('/')[0]}/tiled"
    extract = tiled(stage.extract, COPIES)
    progress(f"Importing {extract}")
    output_of(["psql", "--no-psqlrc", stage.database_url], "CREATE DATABASE tiled")
    output_of([stage.binary, "import", extract, "--database-url", url])
    output_of(["psql", "--no-psqlrc", "--set=ON_ERROR_STOP=1", url], INTO_MEMORY)
    return replace(stage, database_url=url)


@cache
def of_baseline(stage: Stage) -> Stage:
    """The stage for the other build, with a database that it has imported itself."""
    assert stage.baseline
    url = f"{stage.database_url.rpartition('/')[0]}/baseline"
    output_of(["psql", "--no-psqlrc", stage.database_url], "CREATE DATABASE baseline")
    import_with_plain_tables(stage.baseline, stage.extract, url)
    return replace(stage, binary=stage.baseline, database_url=url)


@contextmanager
def baseline(stage: Stage, case: Case, _: Survey) -> Iterator[Turn]:
    """Releases differ in which objects are POIs, so it is checked against its own database."""
    stage = of_baseline(stage)
    with node(stage, case) as endpoint:
        own = answers.survey(endpoint)
        own.check(partial(ids_over_sql, stage.database_url, case.exact_sql or case.sql))
        yield when_warm(endpoint, own)


@contextmanager
def missing(stage: Stage, case: Case, survey: Survey) -> Iterator[Turn]:
    with node(enlarged(stage), case, TINY_CACHE) as endpoint:
        yield with_hits(endpoint, scatter_over(COPIES))


@contextmanager
def mixed(stage: Stage, case: Case, survey: Survey) -> Iterator[Turn]:
    known = scatter("load")
    new = [place for copy in range(1, COPIES) for place in lattice(4 * APART, APART, copy)]
    random.Random(1).shuffle(new)
    with node(enlarged(stage), case) as endpoint:
        send_exactly(WARMING_REQUESTS, endpoint, known)
        alone = send_exactly(MIXED_REQUESTS, endpoint, known).hit_p99_ms
        tens = ([place, *islice(known, 9)] for place in new)
        speed = send_exactly(MIXED_REQUESTS, endpoint, chain.from_iterable(tens))
    times = f"{alone:.2f} ms alone and {speed.hit_p99_ms:.2f} ms beside misses"
    yield lambda: replace(
        speed, remark=f"the p99 of hits is {times}, {speed.hit_p99_ms / alone:.2f} times that."
    )


@contextmanager
def forwarded(stage: Stage, case: Case, survey: Survey) -> Iterator[Turn]:
    with Fleet(stage.binary, stage.database_url) as fleet:
        fleet.add()
        yield when_warm(Endpoint(fleet.add(cache_bytes=0).port, case.quadrat, case.gzip), survey)


@contextmanager
def copied(stage: Stage, case: Case, survey: Survey) -> Iterator[Turn]:
    with Fleet(stage.binary, stage.database_url) as fleet:
        fleet.add()
        endpoint, places = Endpoint(fleet.add().port, case.quadrat, case.gzip), scatter("settling")
        deadline = time.monotonic() + SETTLING_SECONDS
        while time.monotonic() < deadline:
            send_exactly(WARMING_REQUESTS, endpoint, places)
        yield when_warm(endpoint, survey)


@contextmanager
def large(stage: Stage, case: Case, survey: Survey) -> Iterator[Turn]:
    """Warm, after the cache has taken in many other copies of the city, which shows what a feature costs."""
    city = [list(lattice(5000, BOX_METRES, copy)) for copy in range(1, COPIES)]
    with Fleet(stage.binary, enlarged(stage).database_url, joined=False) as fleet:
        server = fleet.add()
        endpoint = Endpoint(server.port, case.quadrat, case.gzip)
        features = chain.from_iterable(json.loads(fetch(endpoint, place))["features"] for place in city[0])
        sizes = {
            it["id"]: len(json.dumps(it, separators=(",", ":"), ensure_ascii=False).encode())
            for it in features
        }
        bytes_before, count_before = server.resident_bytes(), server.metric("cache_features")
        # The resident size grows in huge pages, so the more the better, short of filling the cache.
        for places in takewhile(lambda _: server.metric("cache_bytes") < DEFAULT_CACHE / 2, city[1:]):
            for place in places:
                fetch(endpoint, place)
        count = server.metric("cache_features") - count_before
        each, text = (server.resident_bytes() - bytes_before) / count, fmean(sizes.values())
        remark = f"each of {count:,.0f} features takes {each:.0f} bytes, {each / text:.2f} times its GeoJSON."
        # The copies have other ids than the survey saw.
        yield when_warm(endpoint, None, remark)
