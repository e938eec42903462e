"""Prints, as JSON, the ids that GDAL finds for each `-where` clause, on a node and in a downloaded copy.

Arguments: the binding (`osgeo` or `pyogrio`), the node's URL, a collection, and the clauses as JSON.
"""

import json
import sys
import tempfile
import urllib.request
from collections.abc import Callable

Reader = Callable[[str, str], list]


def main(binding: str, url: str, collection: str, clauses: str) -> None:
    version, read = {"osgeo": with_osgeo, "pyogrio": with_pyogrio}[binding]()
    with tempfile.NamedTemporaryFile(suffix=".geojson") as copy:
        urllib.request.urlretrieve(f"{url}/collections/{collection}/items?limit=10000", copy.name)
        answers = [
            {
                "served": ids(read, f"OAPIF:{url}/collections/{collection}", clause),
                "local": ids(read, copy.name, clause),
            }
            for clause in json.loads(clauses)
        ]
    print(json.dumps({"version": version, "answers": answers}))


def ids(read: Reader, source: str, clause: str) -> list[str] | str:
    """The error's text stands in for them if there is one."""
    try:
        return [str(value) for value in read(source, clause)]
    except (RuntimeError, ValueError) as error:
        return str(error)


def with_osgeo() -> tuple[str, Reader]:
    from osgeo import gdal

    gdal.UseExceptions()

    def read(source: str, clause: str) -> list:
        options = ["PAGE_SIZE=7"] if source.startswith("OAPIF:") else []
        dataset = gdal.OpenEx(source, gdal.OF_VECTOR, open_options=options)
        layer = dataset.GetLayer(0)
        layer.SetAttributeFilter(clause)
        return [feature["id"] for feature in layer]

    return gdal.__version__, read


def with_pyogrio() -> tuple[str, Reader]:
    import pyogrio.raw

    def read(source: str, clause: str) -> list:
        options = {"PAGE_SIZE": 7} if source.startswith("OAPIF:") else {}
        about, _, _, columns = pyogrio.raw.read(source, where=clause, **options)
        return list(columns[list(about["fields"]).index("id")])

    return pyogrio.__gdal_version_string__, read


if __name__ == "__main__":
    main(*sys.argv[1:])
