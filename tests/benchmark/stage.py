"""What all rivals share, and the way to start and warm a node."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from answers import Survey, ids_over_http
from cases import Case
from command import HERE
from fleet import DEFAULT_CACHE, Fleet
from load import Endpoint, Turn, send_exactly, sending
from places import Place, scatter
from processes import output_of

WARMING_REQUESTS = 10_000
HIT_SAMPLE_REQUESTS = 2_000


@dataclass(frozen=True)
class Stage:
    binary: Path
    database_url: str
    extract: Path
    baseline: Path | None = None
    """Another build to compare with."""


def import_with_plain_tables(binary: Path, extract: Path, database_url: str) -> None:
    output_of([binary, "import", extract, "--database-url", database_url])
    output_of(["psql", "--no-psqlrc", "--set=ON_ERROR_STOP=1", f"--file={HERE}/plain.sql", database_url])


@contextmanager
def node(stage: Stage, case: Case, cache_bytes: int = DEFAULT_CACHE) -> Iterator[Endpoint]:
    """A freshly started Quadrat."""
    with Fleet(stage.binary, stage.database_url, joined=False) as fleet:
        yield Endpoint(fleet.add(cache_bytes).port, case.quadrat, case.gzip)


def when_warm(endpoint: Endpoint, survey: Survey | None, remark: str = "") -> Turn:
    places = scatter("load")
    send_exactly(WARMING_REQUESTS, endpoint, places)
    if survey:
        survey.check(partial(ids_over_http, endpoint))
    return with_hits(endpoint, places, remark)


def with_hits(endpoint: Endpoint, places: Iterator[Place], remark: str = "") -> Turn:
    """The share of hits is that of some requests before the timed ones."""
    hit_share, turn = send_exactly(HIT_SAMPLE_REQUESTS, endpoint, places).hit_share, sending(endpoint, places)
    return lambda: replace(turn(), hit_share=hit_share, remark=remark)
