"""The questions that are asked. Add a case here, and every rival that can answer it gets a row."""

from dataclasses import dataclass, replace

LIMIT = 1000


@dataclass(frozen=True)
class Case:
    """One question in each rival's words.

    A place fills in `{west}`, `{south}`, `{east}`, `{north}`, `{lon}` and `{lat}` in the paths,
    and `:west` and so on in the SQL, whose first column is the feature's id.
    """

    name: str
    quadrat: str
    sql: str
    tipg: str | None
    """None if tipg cannot be asked this."""
    gzip: bool = False
    """Whether HTTP clients accept gzip. PostGIS never compresses."""
    by_default: bool = True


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


CASES = [
    box("pois"),
    box("areas"),
    replace(box("pois"), name="pois-gzip", gzip=True, by_default=False),
    replace(box("areas"), name="areas-gzip", gzip=True, by_default=False),
]
