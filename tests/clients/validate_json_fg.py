"""Validates answers against OGC's schemas of JSON-FG. Arguments: the schemas' folder, and the URLs."""

import json
import sys
from pathlib import Path

import requests
from jsonschema import Draft202012Validator
from referencing import Registry, Resource


def main(folder: str, *urls: str) -> None:
    schemas = {file.name: read_schema(file) for file in Path(folder).glob("*.json")}
    registry = Registry().with_resources(
        (body["$id"], Resource.from_contents(body)) for body in schemas.values()
    )
    validator = Draft202012Validator(
        schemas["jsonfg-root-object.json"],
        registry=registry,
        format_checker=Draft202012Validator.FORMAT_CHECKER,
    )
    for url in urls:
        print("valid" if validator.is_valid(requests.get(url, timeout=60).json()) else "invalid")


def read_schema(file: Path) -> dict:
    """The schemas may be those of the last draft, whose conformance classes have another version."""
    return json.loads(file.read_text().replace("/json-fg-1/0.3/", "/json-fg-1/1.0/"))


if __name__ == "__main__":
    main(*sys.argv[1:])
