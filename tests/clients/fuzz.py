"""Has Schemathesis send seeded requests to some collections, and prints how many got each status, as JSON.

Arguments: a node's URL, then collections. It fails on a 5xx, and on an answer that the node's
OpenAPI document does not allow.
"""

import json
import sys
from collections import Counter

import requests
import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings, strategies
from schemathesis import GenerationMode, checks

# Random text is nearly never a filter or a type, so without these no request would get as far as the store.
PLAUSIBLE = {
    "bbox": ["10,49,10.01,51", "170,-90,-170,90", "-1e9,-1e9,1e9,1e9", "10,50,10,50"],
    "near": ["10,50", "180,90", "-179.9,-89.9", "1e300,0"],
    "datetime": ["2020-01-05", "../2020-01-09T00:00:00Z", "0000-01-01T00:00:00Z/9999-12-31T23:59:59Z"],
    "type": ["amenity", "amenity.cafe,shop", "shop.%'\"\\"],
    "q": ["p", "la,%_\\", "ZOË"],
    "along": ["LINESTRING(10 50, 10.1 50)", "LINESTRING(179 89, -179 89)"],
    "sortby": ["-id", "id,-id"],
    "properties": ["", "id"],
    "filter": [
        "id IS NOT NULL",
        "1 / 0 > 1e308 * 10 OR id IS NULL",
        "S_INTERSECTS(geom, BBOX(170, -90, 11, 90))",
        "S_TOUCHES(geom, POLYGON((10 49, 11 51, 11 49, 10 51, 10 49)))",
    ],
}
CASES_FOR_ITEMS = 100
CASES_FOR_THE_REST = 8


def main(url: str, *collections: str) -> None:
    document = requests.get(f"{url}/api", timeout=60).json()
    schema = schemathesis.openapi.from_dict(document)
    statuses: Counter[int] = Counter()
    for path in document["paths"]:
        if path.count("/") == 1 or path.split("/")[2] in collections:
            operation = schema[path]["POST" if path.endswith("/search") else "GET"]
            fuzz(url, operation, statuses if path.endswith("/items") else Counter())
    print(json.dumps(statuses))


def fuzz(url: str, operation: schemathesis.APIOperation, statuses: Counter[int]) -> None:
    is_items = operation.path.endswith("/items")
    modes = [GenerationMode.POSITIVE, GenerationMode.NEGATIVE] if is_items else [GenerationMode.POSITIVE]
    names = {parameter.name for parameter in operation.query}
    session = requests.Session()

    def send(case: schemathesis.Case) -> None:
        response = case.call(base_url=url, session=session)
        statuses[response.status_code] += 1
        case.validate_response(
            response,
            checks=[
                checks.not_a_server_error,
                checks.status_code_conformance,
                checks.content_type_conformance,
                checks.response_schema_conformance,
            ],
        )

    @seed(1)
    @settings(
        max_examples=CASES_FOR_ITEMS if is_items else CASES_FOR_THE_REST,
        phases=[Phase.generate],
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(
        strategies.one_of(operation.as_strategy(generation_mode=mode) for mode in modes), strategies.randoms()
    )
    def attempt(case: schemathesis.Case, chance) -> None:
        send(case)
        if is_items:
            # One bad parameter hides all the others, so each is also tried among good ones.
            for name, value in dict(case.query or {}).items():
                others = chance.sample(sorted(PLAUSIBLE.keys() & names), 2)
                query = {other: chance.choice(PLAUSIBLE[other]) for other in others}
                send(operation.Case(query={**query, name: value}))

    attempt()


if __name__ == "__main__":
    main(*sys.argv[1:])
