//! The responses that operations refer to, and their headers.

use utoipa::openapi::{ComponentsBuilder, Content, HeaderBuilder, Ref, RefOr, ResponseBuilder, Schema};

use super::bodies::{self, object};
use crate::encode::Format;
use crate::encode::media_types::{HTML, JSON, MVT, OPENAPI, SCHEMA_JSON, XML};
use crate::runtime::PROBLEM_JSON;

const HEADERS: [(&str, &str); 4] = [
    ("ETag", "Send it back in If-None-Match to get 304 while the answer stays the same."),
    (
        "Cache-Status",
        "How the request was served (RFC 9211): 'quadrat; hit', or 'quadrat; fwd=' and then miss, partial or bypass.",
    ),
    ("Content-Crs", "The CRS of the coordinates, as a URI in angle brackets."),
    (
        "Quadrat-Thinned",
        "?1 if the tile's points are clusters, and its least important features may be left out.",
    ),
];

pub(super) fn add_to(mut components: ComponentsBuilder) -> ComponentsBuilder {
    for (name, description) in HEADERS {
        components = components.header(name, HeaderBuilder::new().description(Some(description)).build());
    }
    components.responses_from_iter(documents()).responses_from_iter(others())
}

fn documents() -> [(&'static str, ResponseBuilder); 11] {
    let tileset = "The zooms, attributes and URL template of the tiles that these parameters choose.";
    [
        ("LandingPage", document("Links to the rest of the API.", JSON, bodies::landing_page())),
        ("Api", document("The OpenAPI document.", OPENAPI, object(&[]))),
        ("Conformance", document("The URIs of the conformance classes.", JSON, bodies::conformance())),
        ("Collections", document("Every collection.", JSON, bodies::collections())),
        ("Collection", document("One collection.", JSON, Ref::from_schema_name("collection"))),
        (
            "Schema",
            document(
                "A JSON Schema of the properties.",
                SCHEMA_JSON,
                object(&["$schema", "$id", "properties"]),
            ),
        ),
        ("TileMatrixSets", document("The tile matrix sets.", JSON, object(&["tileMatrixSets"]))),
        (
            "TileMatrixSet",
            document("The scale and size of each zoom.", JSON, object(&["crs", "tileMatrices"])),
        ),
        ("Tilesets", document("The tilesets.", JSON, object(&["tilesets"]))),
        ("Tileset", document(tileset, JSON, object(&[]))),
        ("Types", document("Every type that a match has, the commonest first.", JSON, bodies::types())),
    ]
}

fn others() -> [(&'static str, ResponseBuilder); 8] {
    let tile = response(
        "A Mapbox Vector Tile with a layer for each collection, named after it.",
        &["ETag", "Cache-Status", "Quadrat-Thinned"],
    );
    let problem = Content::new(Some(Ref::from_schema_name("problem")));
    [
        ("Features", features("A page of features.", "featureCollection")),
        ("Feature", features("One feature.", "feature")),
        ("XmlSchema", response("An XML Schema of the fields.", &["ETag"]).content(XML, Content::default())),
        ("Tile", tile.content(MVT, Content::default())),
        (
            "Style",
            response("A style for MapLibre.", &["ETag"])
                .content(JSON, Content::new(Some(object(&["version", "sources", "layers"])))),
        ),
        ("EmptyTile", response("The tile has no features.", &[])),
        ("NotModified", response("The answer is still the one with the ETag in If-None-Match.", &[])),
        ("Problem", response("What went wrong (RFC 9457).", &[]).content(PROBLEM_JSON, problem)),
    ]
}

fn document(description: &str, media_type: &str, schema: impl Into<RefOr<Schema>>) -> ResponseBuilder {
    response(description, &["ETag"])
        .content(media_type, Content::new(Some(schema)))
        .content(HTML, Content::default())
}

fn features(description: &str, geojson_schema: &str) -> ResponseBuilder {
    let mut response = response(description, &["ETag", "Cache-Status", "Content-Crs"]);
    for format in Format::ALL {
        let schema =
            matches!(format, Format::GeoJson | Format::JsonFg).then(|| Ref::from_schema_name(geojson_schema));
        response = response.content(format.media_type(), Content::new(schema));
    }
    response
}

fn response(description: &str, headers: &[&str]) -> ResponseBuilder {
    let mut response = ResponseBuilder::new().description(description);
    for name in headers {
        response = response.header_ref(*name, Ref::new(format!("#/components/headers/{name}")));
    }
    response
}
