"""Ordinary questions that no cache has seen, for Quadrat and in SQL on the tables of direct.sql."""

from dataclasses import dataclass
from urllib.parse import urlencode

from cases import COLUMNS

Position = tuple[float, float]


@dataclass(frozen=True)
class Question:
    title: str
    path: str
    sql: str
    exact_sql: str
    """Gives the same ids as Quadrat must, in the same order."""


@dataclass(frozen=True)
class Condition:
    parameters: dict[str, str]
    sql: str


ANY = Condition({}, "true")


def tag(key: str, value: str) -> Condition:
    return Condition({f"tags.{key}": value}, f"""tags @> '{{"{key}": "{value}"}}'""")


def of_type(name: str) -> Condition:
    return Condition({"type": name}, f"types @> '{{{name}}}'")


def named(name: str) -> Condition:
    return Condition({"name": name}, f"name = '{name}'")


def name_like(pattern: str) -> Condition:
    """In any case and with any accents."""
    text = f"ACCENTI(CASEI(name)) LIKE ACCENTI(CASEI('{pattern}'))"
    return Condition({"filter": text}, f"folded(name) LIKE folded('{pattern}')")


def cql(text: str, sql: str | None = None) -> Condition:
    return Condition({"filter": text}, sql or text)


def box(west: float, south: float, east: float, north: float) -> Condition:
    edges = f"{west},{south},{east},{north}"
    return Condition({"bbox": edges}, f"ST_Intersects(extent, ST_MakeEnvelope({edges}, 4326))")


def both(first: Condition, second: Condition) -> Condition:
    return Condition(first.parameters | second.parameters, f"{first.sql} AND {second.sql}")


def path(collection: str, parameters: dict[str, str]) -> str:
    return f"/collections/{collection}/items?{urlencode(parameters)}"


def first(
    title: str, collection: str, condition: Condition = ANY, sortby: str = "", limit: int = 10
) -> Question:
    parameters = condition.parameters | {"limit": str(limit)} | ({"sortby": sortby} if sortby else {})
    direction = "DESC NULLS LAST" if sortby.startswith("-") else "ASC"
    order = f"{sortby.lstrip('-')} {direction}, key" if sortby else "key"
    sql = f"SELECT {COLUMNS} FROM direct.{collection} WHERE {condition.sql} ORDER BY {order} LIMIT {limit}"
    return Question(title, path(collection, parameters), sql, sql)


def nearest(title: str, collection: str, at: Position, condition: Condition = ANY) -> Question:
    here = f"geography(ST_Point({at[0]}, {at[1]}, 4326))"

    def by_index(columns: str, limit: int) -> str:
        return (
            f"SELECT {columns}, ST_Distance(geography(extent), {here}) AS distance FROM direct.{collection} "
            f"WHERE {condition.sql} ORDER BY geography(extent) <-> {here} LIMIT {limit}"
        )

    # The index ranks on a sphere. PostGIS is timed without the second sort that mends this.
    exact_sql = f"SELECT * FROM ({by_index('id, key', 500)}) AS near ORDER BY distance, key LIMIT 10"
    parameters = condition.parameters | {"near": f"{at[0]},{at[1]}"}
    return Question(title, path(collection, parameters), by_index(COLUMNS, 10), exact_sql)


# Copies of the city lie half a degree apart, in rows of ten going east and south.
TOWN, OTHER_TOWN = (-121.62, 48.78), (-119.14, 49.26)
PACIFIC, ATLANTIC, ARCTIC, FIJI = (-155.0, 52.0), (-40.0, 55.0), (-118.0, 80.0), (179.9, -17.0)
HILLS = (-120.6, 49.8)
THREE_CITIES, COUNTRY = box(-119.9, 48.1, -118.4, 48.4), box(-125, 30, -115, 50)

QUESTIONS = [
    nearest("Nearest POIs from the Pacific", "pois", PACIFIC),
    nearest("Nearest buildings from the Atlantic", "buildings", ATLANTIC),
    nearest("Nearest roads from the Arctic", "roads", ARCTIC),
    nearest("Nearest land use from Fiji", "landuse", FIJI),
    nearest("Nearest pharmacies from the Atlantic", "pois", ATLANTIC, of_type("amenity.pharmacy")),
    nearest("Nearest buildings from hills 55 km out", "buildings", HILLS),
    nearest("Nearest railways from there", "railways", HILLS),
    nearest("Nearest waterways in town", "waterways", TOWN),
    nearest("Nearest POIs with `cuisine=japanese`", "pois", TOWN, tag("cuisine", "japanese")),
    nearest("Nearest roads with `surface=woodchip`", "roads", OTHER_TOWN, tag("surface", "woodchip")),
    nearest("Nearest buildings with a tag that none has", "buildings", TOWN, tag("roof:shape", "onion")),
    nearest("Nearest POIs whose name holds `patisserie`", "pois", OTHER_TOWN, name_like("%patisserie%")),
    nearest("Nearest roads whose name holds `granville`", "roads", HILLS, name_like("%granville%")),
    nearest("Nearest points with a name that none has", "points", TOWN, named("Quadrat Plaza")),
    first("A road by name", "roads", named("Yew Street")),
    first("Buildings whose name starts with `Chan`", "buildings", cql("name LIKE 'Chan%'")),
    first("POIs whose name holds `CRÊPE`", "pois", name_like("%CRÊPE%")),
    first("Roads whose name holds `avenue`", "roads", name_like("%avenue%")),
    first("Land use whose name holds what none does", "landuse", name_like("%zanzibar%")),
    first("Buildings with a tag that none has", "buildings", tag("building", "igloo")),
    first("Points that have `backrest`", "points", cql("tags.backrest IS NOT NULL", "tags ? 'backrest'")),
    first("Playgrounds", "pois", of_type("leisure.playground")),
    first("Two POIs by id", "pois", cql("id IN ('n5000000001', 'n5500000100')")),
    first(
        "Buildings edited on one day",
        "buildings",
        Condition({"datetime": "2015-04-30"}, "updated >= '2015-04-30Z' AND updated < '2015-05-01Z'"),
    ),
    first(
        "Roads edited since the extract",
        "roads",
        Condition({"datetime": "2016-01-01/.."}, "updated >= '2016-01-01Z'"),
    ),
    first("Buildings by name", "buildings", sortby="name"),
    first("Roads by name, backwards", "roads", sortby="-name"),
    first("Waterways by name", "waterways", sortby="name"),
    first("The POIs edited last", "pois", sortby="-updated"),
    first("The buildings edited first", "buildings", sortby="updated"),
    first("Buildings in a box over three cities", "buildings", THREE_CITIES),
    first("POIs there by name", "pois", THREE_CITIES, sortby="name"),
    first("Roads there with `bridge=yes`", "roads", both(THREE_CITIES, tag("bridge", "yes"))),
    first("Roads in a box over all cities", "roads", COUNTRY),
    first("1,000 buildings of one city", "buildings", box(-122.3, 48.69, -122.0, 48.83), limit=1000),
]
