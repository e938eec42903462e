"""Prints, as JSON, what QGIS makes of a node. Arguments: its URL, a collection, and requests as JSON.

A request may have a `filter`, as typed into the query builder, and a `box`, as when the map is drawn.
"""

import json
import sys
import tempfile

from qgis.core import (
    Qgis,
    QgsApplication,
    QgsDataSourceUri,
    QgsFeatureRequest,
    QgsOwsConnection,
    QgsRectangle,
    QgsSettings,
    QgsVectorDataProvider,
    QgsVectorLayer,
    QgsWkbTypes,
)


def main(url: str, collection: str, requests: str) -> None:
    layer = open_layer(url, collection)
    collections = browse(url)
    seen = {
        "version": Qgis.QGIS_VERSION_INT,
        "collections": collections,
        "count": layer.featureCount(),
        "fields": layer.fields().names(),
        "osm_ids": sorted(int(feature["osm_id"]) for feature in layer.getFeatures()),
        "types": {name: field_types(open_layer(url, name)) for name in collections},
        "geometry": QgsWkbTypes.displayString(layer.wkbType()),
        "licences": layer.metadata().licenses(),
        "editable": bool(layer.dataProvider().capabilities() & QgsVectorDataProvider.AddFeatures),
        "answers": [ids(open_layer(url, collection), request) for request in json.loads(requests)],
    }
    print(json.dumps(seen))


def browse(url: str) -> list[str]:
    """The layers that the browser panel shows under a saved connection."""
    for name, value in {"url": url, "version": "OGC_API_FEATURES"}.items():
        QgsSettings().setValue(f"qgis/connections-wfs/quadrat/{name}", value)
        QgsSettings().setValue(f"connections/ows/items/wfs/connections/items/quadrat/{name}", value)
    if QgsOwsConnection.connectionList("WFS") != ["quadrat"]:
        sys.exit("QGIS did not keep the connection")
    root = QgsApplication.dataItemProviderRegistry().provider("WFS").createDataItem("", None)
    (connection,) = root.createChildren()
    return [QgsDataSourceUri(layer.uri()).param("typename") for layer in connection.createChildren()]


def open_layer(url: str, collection: str) -> QgsVectorLayer:
    source = (
        f"url='{url}' typename='{collection}' pagingEnabled='true' pageSize='10' restrictToRequestBBOX='1'"
    )
    layer = QgsVectorLayer(source, collection, "OAPIF")
    if not layer.isValid():
        sys.exit(f"QGIS cannot open {collection}")
    return layer


def field_types(layer: QgsVectorLayer) -> dict[str, str]:
    return {field.name(): field.typeName() for field in layer.fields()}


def ids(layer: QgsVectorLayer, request: dict) -> list[str]:
    if not layer.setSubsetString(request.get("filter", "")):
        sys.exit(f"QGIS refused {request}")
    wanted = QgsFeatureRequest()
    if "box" in request:
        wanted.setFilterRect(QgsRectangle(*request["box"]))
    return sorted((feature["id"] for feature in layer.getFeatures(wanted)), key=lambda text: int(text[1:]))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as profile:
        application = QgsApplication([], False, profile)
        application.initQgis()
        main(*sys.argv[1:])
        application.exitQgis()
