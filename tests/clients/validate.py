"""Validates a node's answers against OGC's schemas of Part 1. Arguments: its URL, and their folder."""

import sys
from pathlib import Path

import requests
import yaml
from jsonschema import Draft202012Validator
from openapi_schema_validator import OAS30Validator, oas30_format_checker
from referencing import Registry
from referencing.jsonschema import DRAFT4

SCHEMA_RELATIONS = [
    f"http://www.opengis.net/def/rel/ogc/1.0/{name}" for name in ("schema", "queryables", "sortables")
]


def main(url: str, folder: str) -> None:
    schemas = {file.name: yaml.safe_load(file.read_text()) for file in Path(folder).glob("*.yaml")}
    registry = Registry().with_resources(
        (name, DRAFT4.create_resource(body)) for name, body in schemas.items()
    )

    def get(target: str, schema: str, status: int = 200) -> dict:
        response = requests.get(target, timeout=60)
        if response.status_code != status:
            sys.exit(f"{target} was answered with {response.status_code}: {response.text}")
        validator = OAS30Validator(
            schemas[f"{schema}.yaml"], registry=registry, format_checker=oas30_format_checker
        )
        for error in validator.iter_errors(response.json()):
            sys.exit(f"{target} is no {schema}: {error}")
        return response.json()

    get(url, "landingPage")
    get(f"{url}/conformance", "confClasses")
    get(f"{url}/collections/nothing", "exception", 404)
    for listed in get(f"{url}/collections", "collections")["collections"]:
        links = {link["rel"]: link["href"] for link in listed["links"]}
        items = f"{links['self']}/items"
        get(links["self"], "collection")
        get(f"{items}?limit=unlimited", "exception", 400)
        for query in (
            "near=10,50&limit=3",
            "resultType=hits",
            *(f"limit=3&crs={crs}" for crs in listed["crs"]),
        ):
            get(f"{items}?{query}", "featureCollectionGeoJSON")
        for feature in get(items, "featureCollectionGeoJSON")["features"]:
            get(f"{items}/{feature['id']}", "featureGeoJSON")
            check_properties(feature, [links[relation] for relation in SCHEMA_RELATIONS])
        print(listed["id"])


def check_properties(feature: dict, urls: list[str]) -> None:
    """Each of a collection's own schemas is a valid one, and holds for the properties that it lists."""
    for url in urls:
        schema = requests.get(url, timeout=60).json()
        Draft202012Validator.check_schema(schema)
        values = {"id": feature["id"], **feature["properties"]}
        # These schemas are logical ones, in which a null is an absent value.
        listed = {name: values[name] for name in schema["properties"] if values.get(name) is not None}
        Draft202012Validator(schema, format_checker=Draft202012Validator.FORMAT_CHECKER).validate(listed)


if __name__ == "__main__":
    main(*sys.argv[1:])
