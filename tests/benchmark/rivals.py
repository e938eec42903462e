"""Who answers the cases: how each is started, checked and measured."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial

import situations
from answers import Survey, fetch, ids_over_http, ids_over_sql
from cases import Case
from geosearch import redis
from load import CONNECTIONS, Endpoint, Turn, pgbench, send_exactly, sending
from other_servers import nginx
from places import scatter
from processes import HOST, BenchmarkError, free_port, serving
from stage import Stage, node, when_warm

COLD_REQUESTS = 500


@contextmanager
def warm(stage: Stage, case: Case, survey: Survey) -> Iterator[Turn]:
    with node(stage, case) as endpoint:
        yield when_warm(endpoint, survey)


@contextmanager
def cold(stage: Stage, case: Case, survey: Survey) -> Iterator[Turn]:
    with node(stage, case) as endpoint:
        speed = send_exactly(COLD_REQUESTS, endpoint, scatter("load"))
        # Afterwards, since checking fills the cache.
        survey.check(partial(ids_over_http, endpoint))
    yield lambda: speed


@contextmanager
def uncached(stage: Stage, case: Case, survey: Survey) -> Iterator[Turn]:
    with node(stage, case, cache_bytes=0) as endpoint:
        survey.check(partial(ids_over_http, endpoint))
        yield sending(endpoint, scatter("load"))


@contextmanager
def direct(stage: Stage, case: Case, survey: Survey) -> Iterator[Turn]:
    survey.check(partial(ids_over_sql, stage.database_url, case.exact_sql or case.sql))
    yield partial(pgbench, stage.database_url, case.sql)


@contextmanager
def tipg(stage: Stage, case: Case, survey: Survey) -> Iterator[Turn]:
    assert case.tipg
    endpoint = Endpoint(free_port(), case.tipg, case.gzip)
    command = [sys.executable, "-m", "uvicorn", "tipg.main:app", "--no-access-log"]
    command += ["--loop=uvloop", "--http=httptools", f"--host={HOST}", f"--port={endpoint.port}"]
    settings = {
        "DATABASE_URL": stage.database_url.replace("postgres://", "postgresql://"),
        "DB_MIN_CONN_SIZE": str(CONNECTIONS),
        "TIPG_DB_SCHEMAS": '["plain"]',
    }
    with serving(command, endpoint.port, "/healthz", settings):
        survey.check(partial(ids_over_http, endpoint))
        yield sending(endpoint, scatter("load"))


@contextmanager
def static(stage: Stage, case: Case, survey: Survey) -> Iterator[Turn]:
    # It is sent the same requests as Quadrat, and has one file for them all, wherever a tile is.
    target = case.quadrat.replace("/{row}", "?{row}")
    body = b" " * survey.mean_bytes
    with nginx({target.partition("?")[0]: body}) as port:
        endpoint = Endpoint(port, target, case.gzip)
        if fetch(endpoint, next(scatter("survey"))) != body:
            raise BenchmarkError("nginx did not send the file")
        yield sending(endpoint, scatter("load"))


@dataclass(frozen=True)
class Rival:
    name: str
    title: str
    start: Callable[[Stage, Case, Survey], AbstractContextManager[Turn]]
    answers: Callable[[Case], bool] = lambda _: True


def in_depth(case: Case) -> bool:
    return case.is_in_depth


RIVALS = [
    Rival("warm", "Quadrat, warm", warm),
    Rival("baseline", "Baseline, warm", situations.baseline),
    Rival("cold", f"Quadrat, first {COLD_REQUESTS} requests", cold),
    Rival("uncached", "Quadrat, cache off", uncached),
    Rival("missing", "Quadrat, all misses", situations.missing, in_depth),
    Rival("mixed", "Quadrat, one miss in ten", situations.mixed, in_depth),
    Rival("forwarded", "Quadrat, through another node", situations.forwarded, in_depth),
    Rival("copied", "Quadrat, two nodes, hot parcels", situations.copied, in_depth),
    Rival("large", f"Quadrat, {situations.COPIES}-fold data", situations.large, in_depth),
    Rival("direct", "Direct PostGIS", direct),
    Rival("tipg", "tipg", tipg, lambda case: case.tipg is not None),
    Rival("redis", "Redis GEOSEARCH, ids only", redis, lambda case: case.name == "nearest"),
    Rival("static", "Static nginx", static),
]
