"""The questions that are asked. Add a case here, and every rival that can answer it gets a row."""

from dataclasses import dataclass, replace
from urllib.parse import quote

from places import ZOOM

LIMIT = 1000


@dataclass(frozen=True)
class Case:
    """One question in each rival's words.

    A place fills in `{west}`, `{south}`, `{east}`, `{north}`, `{lon}`, `{lat}`, `{row}` and `{column}` in
    the paths, and `:west` to `:lat` in the SQL, whose first column is the feature's id.
    """

    name: str
    quadrat: str
    sql: str
    tipg: str | None
    """None if tipg cannot be asked this."""
    gzip: bool = False
    """Whether HTTP clients accept gzip. PostGIS never compresses."""
    is_in_depth: bool = False
    """Whether Quadrat is also measured in harder situations than warm and alone."""
    exact_sql: str | None = None
    """Checked against Quadrat's answers in place of `sql`, if that approximates or has no ids."""


COLUMNS = "id, ST_AsGeoJSON(extent, 7), name, category, types, osm_type, osm_id, updated, tags"
IN_BOX = "ST_Intersects(extent, ST_MakeEnvelope(:west, :south, :east, :north, 4326))"
BOX_QUERY = "bbox={west},{south},{east},{north}" + f"&limit={LIMIT}"


def box(collection: str) -> Case:
    return Case(
        name=collection,
        quadrat=f"/collections/{collection}/items?{BOX_QUERY}",
        sql=f"SELECT {COLUMNS} FROM plain.{collection} WHERE {IN_BOX} LIMIT {LIMIT}",
        tipg=f"/collections/plain.{collection}/items?{BOX_QUERY}",
    )


def nearest_cafes(count: int) -> Case:
    here = "geography(ST_Point(:lon, :lat, 4326))"

    def by_index(limit: int) -> str:
        return (
            f"SELECT {COLUMNS}, ST_Distance(geography(extent), {here}) AS distance FROM plain.pois "
            f"WHERE types @> ARRAY['amenity.cafe'] ORDER BY geography(extent) <-> {here} LIMIT {limit}"
        )

    return Case(
        name="nearest",
        quadrat="/collections/pois/items?near={lon},{lat}" + f"&type=amenity.cafe&limit={count}",
        sql=by_index(count),
        # The index ranks on a sphere and Quadrat on the spheroid, so the last place can differ.
        # PostGIS is timed without the second sort that mends this.
        exact_sql=f"SELECT * FROM ({by_index(2 * count)}) AS near ORDER BY distance, osm_id LIMIT {count}",
        tipg=None,
    )


def tagged(key: str, value: str) -> Case:
    return Case(
        name="tag",
        quadrat=f"/collections/pois/items?{BOX_QUERY}&filter=" + quote(f"tags.{key}='{value}'"),
        sql=f"SELECT {COLUMNS} FROM plain.pois WHERE {IN_BOX} AND tags ->> '{key}' = '{value}' LIMIT {LIMIT}",
        tipg=None,
    )


def tile(collection: str) -> Case:
    column = f"floor((0.5 + :lon / 360.0) * {2**ZOOM})::int"
    row = f"floor((0.5 - asinh(tand(:lat)) / (2 * pi())) * {2**ZOOM})::int"
    envelope = f"ST_TileEnvelope({ZOOM}, {column}, {row})"
    buffered = f"ST_Transform(ST_TileEnvelope({ZOOM}, {column}, {row}, margin => 64.0 / 4096), 4326)"
    features = (
        "SELECT id, name, category, to_json(types)::text AS types, osm_type, osm_id, updated, "
        f"ST_AsMVTGeom(ST_Transform(extent, 3857), (SELECT {envelope}), 4096, 64) AS shape "
        f"FROM plain.{collection} WHERE extent && (SELECT {buffered})"
    )
    return Case(
        name="tile",
        quadrat=f"/collections/{collection}/tiles/WebMercatorQuad/{ZOOM}/{{row}}/{{column}}",
        sql=f"SELECT ST_AsMVT(features, '{collection}') FROM ({features}) AS features",
        exact_sql=f"SELECT id FROM ({features}) AS features WHERE shape IS NOT NULL",
        tipg=None,
    )


CASES = [
    replace(box("pois"), is_in_depth=True),
    replace(box("areas"), is_in_depth=True),
    nearest_cafes(10),
    tagged("wheelchair", "yes"),
    tile("areas"),
    replace(box("pois"), name="pois-gzip", gzip=True),
    replace(box("areas"), name="areas-gzip", gzip=True),
]
