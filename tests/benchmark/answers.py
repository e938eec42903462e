"""Looks at what the rivals answer, outside the timed runs, so that like is compared with like."""

import gzip
import http.client
import json
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from statistics import fmean

from cases import LIMIT
from load import Endpoint
from mvt import ids_in_tile
from places import Place, scatter
from processes import HOST, BenchmarkError, output_of

SURVEYED_PLACES = 1000
COMPARED_PLACES = 20


@dataclass(frozen=True)
class Survey:
    """What Quadrat answers to one case."""

    mean_features: float
    mean_bytes: int
    """Of a body as it is sent, so after any compression."""
    expected: list[tuple[Place, list[str]]]

    def check(self, ids_at: Callable[[Place], list[str]]) -> None:
        for place, expected in self.expected:
            ids = ids_at(place)
            # Which features fill a full page depends on their order, and that is up to each rival.
            if sorted(ids) != sorted(expected) and not len(ids) == len(expected) == LIMIT:
                raise BenchmarkError(
                    f"at {place} it found {len(ids)} features and Quadrat {len(expected)}; "
                    f"only one of them has {sorted(set(ids) ^ set(expected))[:10]}"
                )


def survey(quadrat: Endpoint) -> Survey:
    sizes, found = [], []
    for place in islice(scatter("survey"), SURVEYED_PLACES):
        body = fetch(quadrat, place)
        sizes.append(len(body))
        found.append((place, ids_in(body)))
    expected = [(place, ids) for place, ids in found if ids][:COMPARED_PLACES]
    if len(expected) < COMPARED_PLACES:
        raise BenchmarkError("nearly all the boxes are empty; give an extract that covers downtown Vancouver")
    return Survey(fmean(len(ids) for _, ids in found), round(fmean(sizes)), expected)


def ids_over_http(endpoint: Endpoint, place: Place) -> list[str]:
    return ids_in(fetch(endpoint, place))


def ids_over_sql(database_url: str, sql: str, place: Place) -> list[str]:
    variables = [f"--set={name}={value}" for name, value in place.items()]
    command = ["psql", "--no-psqlrc", "--tuples-only", "--no-align", "--set=ON_ERROR_STOP=1", *variables]
    return output_of([*command, database_url], f"SELECT id FROM ({sql}) AS answer").split()


def fetch(endpoint: Endpoint, place: Place) -> bytes:
    path = endpoint.path.format_map(place)
    with closing(http.client.HTTPConnection(HOST, endpoint.port, timeout=60)) as connection:
        connection.request("GET", path, headers=endpoint.headers)
        response = connection.getresponse()
        body = response.read()
    is_empty_tile = response.status == 204 and "/tiles/" in path
    if response.status != 200 and not is_empty_tile:
        raise BenchmarkError(f"{path} was answered with {response.status}: {body[:500]!r}")
    return body


def ids_in(body: bytes) -> list[str]:
    text = gzip.decompress(body) if body.startswith(b"\x1f\x8b") else body
    if not text.startswith(b"{"):
        return ids_in_tile(text)
    return [feature["id"] for feature in json.loads(text)["features"]]
