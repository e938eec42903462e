"""Prints, as JSON, the ids that QGIS finds for each expression, on a node and in a downloaded copy.

Arguments: the node's URL, a collection, and the expressions as JSON.
"""

import json
import sys
import tempfile
import urllib.request

from qgis.core import Qgis, QgsApplication, QgsExpression, QgsExpressionContext, QgsVectorLayer


def main(url: str, collection: str, expressions: str) -> None:
    with tempfile.NamedTemporaryFile(suffix=".geojson") as copy:
        urllib.request.urlretrieve(f"{url}/collections/{collection}/items?limit=10000", copy.name)
        local = QgsVectorLayer(copy.name, collection, "ogr")
        answers = [
            {"served": served_ids(url, collection, text), "local": local_ids(local, text)}
            for text in json.loads(expressions)
        ]
    print(json.dumps({"version": Qgis.version(), "answers": answers}))


def served_ids(url: str, collection: str, text: str) -> list[str]:
    source = f"url='{url}' typename='{collection}' pagingEnabled='true' pageSize='7'"
    layer = QgsVectorLayer(source, collection, "OAPIF")
    if not layer.isValid() or not layer.setSubsetString(text):
        sys.exit(f"QGIS refused {text} on {collection}")
    return [str(feature["id"]) for feature in layer.getFeatures()]


def local_ids(layer: QgsVectorLayer, text: str) -> list[str]:
    """QGIS's own engine decides. As a subset string, the text would go to GDAL as SQL."""
    expression = QgsExpression(text)
    context = QgsExpressionContext()
    context.setFields(layer.fields())
    found = []
    for feature in layer.getFeatures():
        context.setFeature(feature)
        if expression.evaluate(context):
            found.append(str(feature["id"]))
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as profile:
        application = QgsApplication([], False, profile)
        application.initQgis()
        main(*sys.argv[1:])
        application.exitQgis()
