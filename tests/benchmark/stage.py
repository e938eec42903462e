"""What all rivals share, and the way to start and warm a node."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from answers import Survey, ids_over_http
from cases import Case
from fleet import DEFAULT_CACHE, Fleet
from load import Endpoint, Speed, send_exactly, send_for
from places import scatter

WARMING_REQUESTS = 10_000
HIT_SAMPLE_REQUESTS = 2_000


@dataclass(frozen=True)
class Stage:
    binary: Path
    database_url: str
    extract: Path
    seconds: int


@contextmanager
def node(stage: Stage, case: Case, cache_bytes: int = DEFAULT_CACHE) -> Iterator[Endpoint]:
    """A freshly started Quadrat."""
    with Fleet(stage.binary, stage.database_url, joined=False) as fleet:
        yield Endpoint(fleet.add(cache_bytes).port, case.quadrat, case.gzip)


def when_warm(stage: Stage, endpoint: Endpoint, survey: Survey | None) -> Speed:
    places = scatter("load")
    send_exactly(WARMING_REQUESTS, endpoint, places)
    if survey:
        survey.check(partial(ids_over_http, endpoint))
    sample = send_exactly(HIT_SAMPLE_REQUESTS, endpoint, places)
    return replace(send_for(stage.seconds, endpoint, places), hit_share=sample.hit_share)
