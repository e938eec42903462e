"""Who answers the cases: how each is started, checked and measured."""

import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import situations
from answers import Survey, fetch, ids_over_http, ids_over_sql
from cases import Case
from load import CONNECTIONS, Endpoint, Speed, query_for, send_exactly, send_for
from places import scatter
from processes import HOST, BenchmarkError, free_port, serving
from stage import Stage, node, when_warm

COLD_REQUESTS = 500


def warm(stage: Stage, case: Case, survey: Survey) -> Speed:
    with node(stage, case) as endpoint:
        return when_warm(stage, endpoint, survey)


def cold(stage: Stage, case: Case, survey: Survey) -> Speed:
    with node(stage, case) as endpoint:
        speed = send_exactly(COLD_REQUESTS, endpoint, scatter("load"))
        # Afterwards, since checking fills the cache.
        survey.check(partial(ids_over_http, endpoint))
        return speed


def uncached(stage: Stage, case: Case, survey: Survey) -> Speed:
    with node(stage, case, cache_bytes=0) as endpoint:
        survey.check(partial(ids_over_http, endpoint))
        return send_for(stage.seconds, endpoint, scatter("load"))


def direct(stage: Stage, case: Case, survey: Survey) -> Speed:
    survey.check(partial(ids_over_sql, stage.database_url, case.exact_sql or case.sql))
    return query_for(stage.seconds, stage.database_url, case.sql)


def tipg(stage: Stage, case: Case, survey: Survey) -> Speed | None:
    if case.tipg is None:
        return None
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
        return send_for(stage.seconds, endpoint, scatter("load"))


def static(stage: Stage, case: Case, survey: Survey) -> Speed:
    # It is sent the same requests as Quadrat, and has one file for them all, wherever a tile is.
    endpoint = Endpoint(free_port(), case.quadrat.replace("/{row}", "?{row}"), case.gzip)
    with tempfile.TemporaryDirectory() as folder:
        config = Path(__file__).with_name("nginx.conf").read_text()
        Path(folder, "nginx.conf").write_text(config.replace("ADDRESS", f"{HOST}:{endpoint.port}"))
        path = endpoint.path.partition("?")[0]
        file = Path(folder + path)
        file.parent.mkdir(parents=True)
        file.write_bytes(b" " * survey.mean_bytes)
        with serving(["nginx", "-p", folder, "-c", "nginx.conf", "-e", "stderr"], endpoint.port, path):
            if fetch(endpoint, next(scatter("survey"))) != file.read_bytes():
                raise BenchmarkError("nginx did not send the file")
            return send_for(stage.seconds, endpoint, scatter("load"))


@dataclass(frozen=True)
class Rival:
    name: str
    title: str
    measure: Callable[[Stage, Case, Survey], Speed | None]
    """Gives None for a case that it cannot answer."""
    is_in_depth: bool = False


RIVALS = [
    Rival("warm", "Quadrat, warm", warm),
    Rival("cold", f"Quadrat, first {COLD_REQUESTS} requests", cold),
    Rival("uncached", "Quadrat, cache off", uncached),
    Rival("missing", "Quadrat, all misses", situations.missing, True),
    Rival("mixed", "Quadrat, one miss in ten", situations.mixed, True),
    Rival("forwarded", "Quadrat, through another node", situations.forwarded, True),
    Rival("copied", "Quadrat, two nodes, hot parcels", situations.copied, True),
    Rival("large", f"Quadrat, {situations.COPIES}-fold data", situations.large, True),
    Rival("direct", "Direct PostGIS", direct),
    Rival("tipg", "tipg", tipg),
    Rival("static", "Static nginx", static),
]
