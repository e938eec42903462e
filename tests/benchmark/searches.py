"""The searches of an app, for Quadrat and in SQL on the tables of direct.sql and search.sql."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from urllib.parse import quote

from cases import COLUMNS
from places import LAT_PER_METRE, LON_PER_METRE, Place

ITEMS = "/collections/pois/items?"
HERE = "geography(ST_Point(:lon, :lat, 4326))"
CAFES = "types @> '{amenity.cafe}'"
# The campus of the University of British Columbia in the first copy, which has 80 vertices and 650 POIs.
DISTRICT = "r339"

# A staircase of 50 streets of 100 m that has the place as its middle, in degrees from there.
ROUTE = [
    (((step + 1) // 2 - 12.5) * 100 * LON_PER_METRE, (step // 2 - 12.5) * 100 * LAT_PER_METRE)
    for step in range(51)
]


@dataclass(frozen=True)
class Search:
    name: str
    path: str
    sql: str
    exact_sql: str | None
    """Gives the same ids as Quadrat must, unless SQL cannot."""


def with_routes(places: Iterator[Place]) -> Iterator[Place]:
    """Adds each place's route, as an encoded polyline that is ready for a URL."""
    steps = [(round(north * 1e6), round(east * 1e6)) for east, north in ROUTE]
    rest = "".join(encoded(b[0] - a[0]) + encoded(b[1] - a[1]) for a, b in pairwise(steps))
    for place in places:
        start = [
            round(float(place[axis]) * 1e6) + step
            for axis, step in zip(("lat", "lon"), steps[0], strict=True)
        ]
        yield place | {"route": "polyline6:" + "".join(map(encoded, start)) + rest}


def encoded(number: int) -> str:
    bits, text = ~(number << 1) if number < 0 else number << 1, ""
    while bits >= 32:
        bits, text = bits >> 5, text + chr(95 + (bits & 31))
    return quote(text + chr(63 + bits))


def nearest(condition: str, limit: int = 10) -> str:
    return (
        f"SELECT {COLUMNS}, key, ST_Distance(geography(extent), {HERE}) AS distance FROM direct.pois "
        f"WHERE {condition} ORDER BY geography(extent) <-> {HERE} LIMIT {limit}"
    )


def has_name(phrase: str) -> str:
    return f"names LIKE folded($$%{phrase.strip()}%$$)"


def by_name(phrase: str) -> Search:
    # The index ranks on a sphere. PostGIS is timed without the second sort that mends this.
    exact_sql = f"SELECT * FROM ({nearest(has_name(phrase), 200)}) AS near ORDER BY distance, key LIMIT 10"
    path = ITEMS + "near={lon},{lat}&q=" + quote(phrase)
    return Search(f"`q={phrase}`, the nearest ten", path, nearest(has_name(phrase)), exact_sql)


def by_name_anywhere(phrase: str) -> Search:
    sql = f"SELECT {COLUMNS} FROM direct.pois WHERE {has_name(phrase)} ORDER BY key LIMIT 10"
    return Search(f"`q={phrase}`", ITEMS + "q=" + quote(phrase), sql, sql)


def within(name: str, parameters: str, condition: str, limit: int) -> Search:
    area = f"(SELECT extent FROM direct.boundaries WHERE id = '{DISTRICT}')"
    sql = (
        f"SELECT {COLUMNS} FROM direct.pois WHERE {condition} AND ST_Intersects({area}, extent) "
        f"ORDER BY key + 0 LIMIT {limit}"
    )
    return Search(name, f"{ITEMS}within={DISTRICT}&limit={limit}{parameters}", sql, sql)


def along(name: str, parameters: str, condition: str, limit: int) -> Search:
    shape = ",".join(f"{east:.6f} {north:.6f}" for east, north in ROUTE)
    start = "round((:lon)::numeric, 6), round((:lat)::numeric, 6)"
    route = f"(SELECT ST_Translate('SRID=4326;LINESTRING({shape})'::geometry, {start}))"
    sql = (
        f"SELECT {COLUMNS}, ST_Distance(geography(extent), geography({route})) FROM direct.pois "
        f"WHERE {condition} AND ST_DWithin(geography(extent), geography({route}), 100) "
        f"ORDER BY ST_LineLocatePoint({route}, extent) LIMIT {limit}"
    )
    # Flat degrees put some POIs at another street of the route, so only a whole answer has the same ids.
    return Search(
        name, ITEMS + "along={route}" + f"&limit={limit}{parameters}", sql, sql if limit > 10 else None
    )


SEARCHES = [
    *map(by_name, ["s", "st", "star", "sushi", "japadog", "zanzibar"]),
    Search(
        "`open`, the nearest ten", ITEMS + "near={lon},{lat}&open=2026-12-21T11:00", nearest("true"), None
    ),
    Search(
        "`open`, the nearest ten cafés",
        ITEMS + "near={lon},{lat}&open=2026-12-21T11:00&type=amenity.cafe",
        nearest(CAFES),
        None,
    ),
    within("`within`, the first ten", "", "true", 10),
    within("`within`, all cafés", "&type=amenity.cafe", CAFES, 1000),
    along("`along`, the first ten", "", "true", 10),
    along("`along`, all cafés", "&type=amenity.cafe", CAFES, 1000),
]

TYPED_NAMES = ["Science World", "Queen Elizabeth", "Japadog", "Crêpe", "Zanzibar", "東京", "7-Eleven", "Xq"]
