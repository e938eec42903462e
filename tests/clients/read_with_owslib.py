"""Prints, as JSON, what OWSLib makes of a node. Arguments: its URL, a collection, and requests as JSON."""

import json
import sys

from owslib.ogcapi.features import Features


def main(url: str, collection: str, requests: str) -> None:
    client = Features(url)
    page_size = client.api()["components"]["parameters"]["limit"]["schema"]["default"]
    answers = [ids(client, collection, page_size, request) for request in json.loads(requests)]
    seen = {
        "collections": client.feature_collections(),
        "queryables": list(client.collection_queryables(collection)["properties"]),
        "page_size": page_size,
        "first": client.collection_item(collection, answers[0][0])["properties"],
        "answers": answers,
    }
    print(json.dumps(seen))


def ids(client: Features, collection: str, page_size: int, request: dict) -> list[str]:
    """OWSLib follows no links, so its users page by offset."""
    found: list[str] = []
    while True:
        page = client.collection_items(collection, limit=page_size, offset=len(found), **request)
        found += [feature["id"] for feature in page["features"]]
        if not any(link["rel"] == "next" for link in page["links"]):
            return found


if __name__ == "__main__":
    main(*sys.argv[1:])
