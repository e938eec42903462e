//! JSON-FG (OGC 21-045r1): GeoJSON that names its CRS and its schema, and gives each feature's time.

use quadrat_model::json::write_list;
use quadrat_model::{Crs, Feature, Kind, Page};
use serde_json::{Value, json};

use super::geojson::{self, Links};
use super::{ChunkWriter, Profile, Row, View, rows_of};

const CONFORMS_TO: [&str; 2] = [
    "http://www.opengis.net/spec/json-fg-1/1.0/conf/core",
    "http://www.opengis.net/spec/json-fg-1/1.0/conf/types-schemas",
];

/// A page as a FeatureCollection.
pub(crate) fn collection(view: &View, profile: Profile, page: &Page, links: &impl Links) -> String {
    let mut text = head(view, page, links);
    write_list(&mut text, rows_of(page), |text, row| write_feature(text, view, profile, row));
    text + "}"
}

/// The same, for a large page.
pub(crate) fn chunked_collection(
    view: &View,
    profile: Profile,
    page: &Page,
    links: &impl Links,
) -> ChunkWriter {
    geojson::in_chunks(head(view, page, links), move |out, view, row| write_feature(out, view, profile, row))
}

/// A Feature by itself, with links.
pub(crate) fn feature(view: &View, profile: Profile, row: Row, links: &impl Links) -> String {
    let mut feature = String::new();
    write_feature(&mut feature, view, profile, row);
    let mut text = left_open(&root_members(view, links));
    text.push_str(&feature["{".len()..]);
    geojson::add_links(&mut text, links);
    text
}

/// A FeatureCollection up to the value of `features`.
fn head(view: &View, page: &Page, links: &impl Links) -> String {
    let mut members = root_members(view, links);
    members["type"] = "FeatureCollection".into();
    if let Some(dimension) = view.collection.schema.geometry_type.dimension().filter(|_| view.has_geometry) {
        members["geometryDimension"] = dimension.into();
    }
    let mut text = left_open(&members);
    geojson::write_counts_and_links(&mut text, page, links);
    text
}

/// These come first, since GDAL tells the format by a document's start.
fn root_members(view: &View, links: &impl Links) -> Value {
    json!({
        "conformsTo": CONFORMS_TO,
        "featureType": view.collection.id,
        "featureSchema": format!("{}/schema", links.collection_url()),
        "coordRefSys": view.crs.uri(),
    })
}

/// An object's text, ready for another member.
fn left_open(object: &Value) -> String {
    let mut text = object.to_string();
    text.pop();
    text + ","
}

fn write_feature(out: &mut String, view: &View, profile: Profile, row @ (feature, _): Row) {
    feature.write_up_to_properties(out, |feature, out| {
        if view.has_geometry && !is_for_geojson(&view.crs) {
            if profile == Profile::JsonFgPlus {
                feature.write_geometry(out);
            } else {
                out.push_str("null");
            }
            out.push_str(r#","place":"#);
        }
        geojson::write_geometry(out, view, feature);
        write_time(out, view, feature);
    });
    geojson::write_properties(out, view, row);
}

/// Only CRS84 and CRS84h belong in `geometry`, and neither may be in `place`.
fn is_for_geojson(crs: &Crs) -> bool {
    crs.is_crs84() || crs.is_crs84h()
}

/// Appends the member `time`, if the feature has one.
fn write_time(out: &mut String, view: &View, feature: &Feature) {
    let Some(time) = &view.collection.schema.time else { return };
    let Some(value) = time.json(feature).filter(|value| value.0 != "null") else { return };
    let name = if time.kind() == Kind::Date { "date" } else { "timestamp" };
    out.extend([r#","time":{""#, name, r#"":"#, value.0, "}"]);
}
