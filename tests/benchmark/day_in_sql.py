"""The day's questions in SQL, and the client that sends them to PostGIS."""

import asyncio
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import starmap
from urllib.parse import parse_qsl, urlsplit

import asyncpg  # type: ignore[import-not-found]

from cases import COLUMNS
from load import CONNECTIONS

HERE = "geography(ST_Point($1, $2, 4326))"

# One plan for all phrases would be over ten times as slow.
FOR_PHRASES = {"plan_cache_mode": "force_custom_plan"}

Timings = list[tuple[str, float]]
"""Each question's kind, and the milliseconds that it took."""


@dataclass(frozen=True)
class Statement:
    kind: str
    sql: str
    values: tuple[str | float, ...]
    exact_sql: str | None
    """Its first column has the ids that Quadrat must give, unless SQL cannot."""


def translate(kind: str, path: str) -> Statement:
    address = urlsplit(path)
    given = dict(parse_qsl(address.query))
    _, _, collection, *rest = address.path.split("/")
    is_of_type = f"types @> '{{{given.get('type')}}}'"
    match kind:
        case "nearest" | "far":
            return nearest(kind, is_of_type, numbers(given["near"]))
        case "keystroke":
            phrase = "".join(f"\\{it}" if it in "%_\\" else it for it in given["q"].strip())
            return nearest(kind, "names LIKE folded($3)", (*numbers(given["near"]), f"%{phrase}%"))
        case "open":
            # SQL cannot read hours, so any place that has some will do.
            with_hours = nearest(kind, "tags ? 'opening_hours'", numbers(given["near"]))
            return Statement(kind, with_hours.sql, with_hours.values, None)
        case "box" | "page":
            rows = (
                f"FROM direct.{collection} WHERE ST_Intersects(extent, ST_MakeEnvelope($1, $2, $3, $4, 4326))"
            )
            exact_sql = f"SELECT id {rows} ORDER BY key + 0 LIMIT {given['limit']}"
            sql = f"SELECT {COLUMNS} {rows} LIMIT {given['limit']}"
            return Statement(kind, sql, numbers(given["bbox"]), exact_sql)
        case "item":
            sql = f"SELECT {COLUMNS} FROM direct.pois WHERE id = $1"
            return Statement(kind, sql, (rest[1],), sql)
        case "within":
            area = "(SELECT extent FROM direct.districts WHERE id = $1)"
            rows = f"FROM direct.pois WHERE ST_Intersects({area}, extent)"
            sql = f"SELECT {COLUMNS} {rows} ORDER BY key + 0 LIMIT {given['limit']}"
            return Statement(kind, sql, (given["within"],), sql)
        case "along":
            route = "(SELECT ST_GeomFromText($1, 4326))"
            sql = (
                f"SELECT {COLUMNS}, ST_Distance(geography(extent), geography({route})) FROM direct.pois "
                f"WHERE {is_of_type} AND ST_DWithin(geography(extent), geography({route}), 100) "
                f"ORDER BY ST_LineLocatePoint({route}, extent) LIMIT {given['limit']}"
            )
            return Statement(kind, sql, (given["along"],), sql)
    zoom, row, column = map(int, rest[2:])
    return tile(collection, (zoom, column, row))


def numbers(text: str) -> tuple[float, ...]:
    return tuple(map(float, text.split(",")))


def nearest(kind: str, condition: str, values: tuple[str | float, ...]) -> Statement:
    distance, rows = f"ST_Distance(geography(extent), {HERE})", f"FROM direct.pois WHERE {condition}"
    # The index ranks on a sphere. PostGIS is timed without the second sort that mends this.
    sql = f"SELECT {COLUMNS}, {distance} {rows} ORDER BY geography(extent) <-> {HERE} LIMIT 10"
    return Statement(kind, sql, values, f"SELECT id {rows} ORDER BY round({distance} * 1000), key LIMIT 10")


def tile(collection: str, address: tuple[int, int, int]) -> Statement:
    buffered = "ST_Transform(ST_TileEnvelope($1, $2, $3, margin => 64.0 / 4096), 4326)"
    features = (
        "SELECT id, name, category, to_json(types)::text AS types, osm_type, osm_id, updated, "
        "ST_AsMVTGeom(ST_Transform(extent, 3857), (SELECT ST_TileEnvelope($1, $2, $3)), 4096, 64) AS shape "
        f"FROM direct.{collection} WHERE extent && (SELECT {buffered})"
    )
    # Which of the smallest shapes are left out differs, so the ids are not compared.
    return Statement("tile", f"SELECT ST_AsMVT(it, '{collection}') FROM ({features}) AS it", address, None)


async def expected_ids(database_url: str, statements: list[Statement]) -> list[list[str] | None]:
    connection = await asyncpg.connect(database_url, server_settings=FOR_PHRASES)
    found = [
        [row[0] for row in await connection.fetch(it.exact_sql, *it.values)] if it.exact_sql else None
        for it in statements
    ]
    await connection.close()
    return found


async def replay(
    database_url: str, statements: Iterator[Statement], warm_up: float, seconds: float
) -> Timings:
    """Each client sends its next prepared statement as soon as the last is answered."""
    sessions = [
        (
            await asyncpg.connect(database_url),
            await asyncpg.connect(database_url, server_settings=FOR_PHRASES),
        )
        for _ in range(CONNECTIONS)
    ]
    start = time.perf_counter() + warm_up
    timings: Timings = []

    async def ask(usual: asyncpg.Connection, planning: asyncpg.Connection) -> None:
        while (sent := time.perf_counter()) < start + seconds:
            statement = next(statements)
            connection = planning if statement.kind == "keystroke" else usual
            await connection.fetch(statement.sql, *statement.values)
            if sent >= start:
                timings.append((statement.kind, (time.perf_counter() - sent) * 1000))
        await usual.close()
        await planning.close()

    await asyncio.gather(*starmap(ask, sessions))
    return timings
