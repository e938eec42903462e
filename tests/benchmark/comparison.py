"""Sends the same requests to two builds, and lists those whose status, media type or body differs."""

import argparse
import gzip
import http.client
import json
import random
import re
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from urllib.parse import quote

from command import add_extract, build, count, file, parser_for, run
from fleet import launch
from places import ZOOM, Place, scatter
from processes import HOST, BenchmarkError

PUBLIC_URL = "https://example.org"
COLLECTIONS = ["pois", "points", "lines", "areas", "buildings", "roads", "landuse"]
DOCUMENTS = ["/", "/conformance", "/collections", "/tileMatrixSets", "/tileMatrixSets/WebMercatorQuad"]
DOCUMENTS += ["/api", "/nearby", "/assets/site.css", "/health", "/nothing", "/collections/nothing/items"]
DOCUMENTS += ["/collections/%FF/items", "/collections/pois/items/", "/collections/pois/items/n0"]
OF_COLLECTION = [
    "",
    "/schema",
    "/queryables",
    "/sortables",
    "/schema.xsd",
    "/tiles",
    "/tiles/WebMercatorQuad",
]

# For each parameter, values that are accepted and then one that is refused.
VALUES = {
    "type": ["amenity", "amenity.cafe,shop", "highway.residential", "building", "nothing.here"],
    "filter": ["name LIKE 'S%'", "tags.wheelchair = 'yes'", "CASEI(name) LIKE '%é%'", "name ="],
    "filter-lang": ["cql2-text", "cql-text", "sql"],
    "datetime": ["2014-01-01/..", "../2013-06-01T00:00:00+02:00", "2015/2014"],
    "tags.name": ["Starbucks", "\0"],
    "osm_type": ["way", "node", "\0"],
    "sortby": ["name", "-updated,+osm_id", "tags"],
    "limit": ["1", "50", "1000", "99999", "0"],
    "offset": ["0", "3", "-1"],
    "resultType": ["hits", "results", "all"],
    "properties": ["name", "tags.height,category", "", "nothing"],
    "skipGeometry": ["true", "FALSE", "maybe"],
    "crs": ["EPSG:3857", "http://www.opengis.net/def/crs/EPSG/0/4326", "EPSG:1"],
    "f": ["json", "geojsonseq", "fgb", "csv", "html", "xml"],
}
ACCEPTS = ["*/*", "*/*", "application/json", "text/html,*/*;q=0.8", "text/csv"]

# A page says how it was served, which depends on when parcels were loaded.
CACHE_STATUS = re.compile(rb"(quadrat; |Cache-Status.>)(hit|fwd=[a-z]+)")


@dataclass(frozen=True)
class Request:
    path: str
    method: str = "GET"
    accept: str = "*/*"
    coding: str = "identity"


@dataclass(frozen=True)
class Answer:
    status: int
    media_type: str
    body: bytes


def main() -> None:
    options = parse_arguments()
    with ExitStack() as running:
        ours = connect(running, options.binary or build(), options.extract)
        theirs = connect(running, options.baseline, options.extract)
        pending = [*documents(), *islice(queries(), options.queries)]
        sent = differing = refused = 0
        while pending:
            request = pending.pop()
            answer, expected = ask(ours, request), ask(theirs, request)
            sent += 1
            refused += expected.status >= 400
            if answer != expected:
                differing += 1
                start = max(0, first_difference(answer.body, expected.body) - 50)
                print(f"{request}\n  gives {answer.status} {answer.body[start:][:200]!r}")
                print(f"  and the baseline {expected.status} {expected.body[start:][:200]!r}")
            if "cursor=" not in request.path:
                pending.extend(followers(request, expected))
    if differing:
        raise BenchmarkError(f"{differing:,} of {sent:,} answers differ")
    print(f"All {sent:,} answers are equal. {refused:,} of them are refusals.")


def first_difference(ours: bytes, theirs: bytes) -> int:
    return next((at for at, byte in enumerate(ours) if theirs[at : at + 1] != bytes([byte])), len(ours))


def connect(running: ExitStack, binary: Path, extract: Path) -> http.client.HTTPConnection:
    node = running.enter_context(
        launch([binary, "serve", extract, f"--public-url={PUBLIC_URL}"], is_pinned=False)
    )
    return running.enter_context(closing(http.client.HTTPConnection(HOST, node.port, timeout=60)))


def documents() -> Iterator[Request]:
    paths = DOCUMENTS + [f"/collections/{name}{rest}" for name in COLLECTIONS for rest in OF_COLLECTION]
    for path in paths:
        yield from (Request(path + query) for query in ["", "?f=html", "?f=tilejson", "?limit=1"])
        yield from (Request(path, method) for method in ["HEAD", "OPTIONS", "DELETE"])


def queries() -> Iterator[Request]:
    chance = random.Random(1)
    for place in scatter("comparison"):
        start, names = resource(chance, place)
        chosen = chance.sample(names, chance.randrange(4))
        pairs = "".join(f"&{name}={quote(value_of(name, chance))}" for name in chosen)
        path = f"/collections/{chance.choice(COLLECTIONS)}/{start}{pairs}"
        yield Request(path, accept=chance.choice(ACCEPTS), coding=chance.choice(["identity", "gzip"]))


def resource(chance: random.Random, place: Place) -> tuple[str, list[str]]:
    """The start of a request below a collection, and the parameters that may follow."""
    tile = f"tiles/WebMercatorQuad/{ZOOM}/{{row}}/{{column}}?"
    start = chance.choice(
        ["items?bbox={west},{south},{east},{north}"] * 3 + ["items?near={lon},{lat}&radius=300", tile]
    )
    names = ["type", "filter", "datetime", "properties", "osm_type"] if start == tile else list(VALUES)
    return start.format_map(place), names


def value_of(name: str, chance: random.Random) -> str:
    *accepted, refused = VALUES[name]
    return refused if chance.random() < 0.05 else chance.choice(accepted)


def followers(request: Request, answer: Answer) -> Iterator[Request]:
    """The next page, and the first feature by itself."""
    if answer.media_type != "application/geo+json" or not answer.body:
        return
    page = json.loads(answer.body)
    for link in page["links"]:
        if link["rel"] == "next":
            yield Request(link["href"].removeprefix(PUBLIC_URL), accept="text/csv")
    for feature in page.get("features", [])[:1]:
        accept = ACCEPTS[len(answer.body) % len(ACCEPTS)]
        yield Request(f"{request.path.partition('?')[0]}/{feature['id']}", accept=accept)


def ask(connection: http.client.HTTPConnection, request: Request) -> Answer:
    headers = {"Accept": request.accept, "Accept-Encoding": request.coding}
    connection.request(request.method, request.path, headers=headers)
    response = connection.getresponse()
    body = response.read()
    if response.getheader("Content-Encoding") == "gzip":
        body = gzip.decompress(body)
    media_type = response.getheader("Content-Type", "")
    if media_type.startswith("text/html"):
        body = CACHE_STATUS.sub(b"", body)
    if "openapi" in media_type and body:
        # The order of an object's members means nothing there.
        body = json.dumps(json.loads(body), sort_keys=True).encode()
    return Answer(response.status, media_type, body)


def parse_arguments() -> argparse.Namespace:
    parser = parser_for("compare", "Checks that two builds give the same answers.")
    add_extract(parser, "an extract of Vancouver")
    parser.add_argument("--baseline", type=file, required=True, help="the other quadrat, such as a release")
    parser.add_argument("--queries", type=count, default=4000, help="this many at random (default: 4000)")
    return parser.parse_args()


if __name__ == "__main__":
    run(main)
