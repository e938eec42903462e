//! GeoJSON and its sequences (RFC 8142). Whatever a view leaves as it is, is copied from the feature's text.

use quadrat_model::json::{write_list, write_string};
use quadrat_model::{Feature, Page};

use super::{Added, ChunkWriter, Encoder, Row, View, line_by_line, rows_of};

/// Enough for the head of a FeatureCollection, without its links.
const HEAD_BYTES: usize = 128;

/// Enough for `,"distance":20003931.459`.
const DISTANCE_BYTES: usize = 24;

/// How many features are on their way from memory while one is copied.
const PREFETCH_DISTANCE: usize = 3;

pub(super) const SEQUENCE_ENCODER: Encoder =
    Encoder { whole: sequence, chunked: |view, _| line_by_line(view, sequence) };

/// The value of `links`, which the writer leaves to its caller.
pub(crate) trait Links {
    /// About as many bytes as [`Links::write_json`] appends.
    fn json_bytes(&self) -> usize;

    /// Appends them as an array.
    fn write_json(&self, out: &mut String);

    /// The URL of the collection that the features are from.
    fn collection_url(&self) -> &str;
}

/// A page as a FeatureCollection.
pub(crate) fn collection(view: &View, page: &Page, links: &impl Links) -> Vec<u8> {
    let feature_bytes: usize = rows_of(page).map(room_for).sum();
    let mut text = String::with_capacity(HEAD_BYTES + links.json_bytes() + feature_bytes);
    let mut ahead = page.features.iter().map(|feature| feature.prefetch_text());
    ahead.by_ref().take(PREFETCH_DISTANCE).for_each(drop);
    write_head(&mut text, page, links);
    let rows = rows_of(page).inspect(|_| _ = ahead.next());
    let mut body;
    if view.has_geometry && view.crs.is_crs84() && view.chosen().is_none() {
        body = text.into_bytes();
        copy_features(&mut body, &view.added, rows);
    } else {
        write_list(&mut text, rows, |text, row| write_feature(text, view, row));
        body = text.into_bytes();
    }
    body.push(b'}');
    body
}

/// The same, for a large page.
pub(crate) fn chunked_collection(page: &Page, links: &impl Links) -> ChunkWriter {
    let mut head = String::new();
    write_head(&mut head, page, links);
    in_chunks(head, write_feature)
}

/// Writes the rest of a FeatureCollection, whose `head` reaches up to the value of `features`.
pub(super) fn in_chunks(
    mut head: String,
    write_feature: impl Fn(&mut String, &View, Row) + Send + 'static,
) -> ChunkWriter {
    head.push('[');
    Box::new(move |view, rows, is_last| {
        let mut chunk = std::mem::take(&mut head);
        chunk.reserve(rows.iter().copied().map(room_for).sum());
        for row in rows {
            write_feature(&mut chunk, view, *row);
            chunk.push(',');
        }
        if is_last {
            chunk.pop();
            chunk.push_str("]}");
        }
        chunk.into()
    })
}

/// A Feature by itself, with links.
pub(crate) fn feature(view: &View, row: Row, links: &impl Links) -> String {
    let mut text = String::with_capacity(room_for(row) + links.json_bytes());
    write_feature(&mut text, view, row);
    add_links(&mut text, links);
    text
}

/// Makes the links the last member of an object.
pub(super) fn add_links(object: &mut String, links: &impl Links) {
    object.pop();
    object.push_str(r#","links":"#);
    links.write_json(object);
    object.push('}');
}

/// A FeatureCollection up to the value of `features`.
fn write_head(out: &mut String, page: &Page, links: &impl Links) {
    out.push_str(r#"{"type":"FeatureCollection","#);
    write_counts_and_links(out, page, links);
}

/// The last members of a FeatureCollection, up to the value of `features`.
pub(super) fn write_counts_and_links(out: &mut String, page: &Page, links: &impl Links) {
    if let Some(matched) = page.matched {
        out.push_str(r#""numberMatched":"#);
        out.push_str(itoa::Buffer::new().format(matched));
        out.push(',');
    }
    out.push_str(r#""numberReturned":"#);
    out.push_str(itoa::Buffer::new().format(page.features.len()));
    out.push_str(r#","links":"#);
    links.write_json(out);
    out.push_str(r#","features":"#);
}

/// Appends a list of the features as they are.
fn copy_features<'a>(out: &mut Vec<u8>, added: &Added, rows: impl Iterator<Item = Row<'a>>) {
    let mut ending = String::new();
    let has_added = added.properties().next().is_some();
    out.push(b'[');
    for (feature, distance) in rows {
        feature.write_geojson(out);
        if has_added {
            ending.clear();
            write_ending(&mut ending, added, (feature, distance));
            out.truncate(out.len() - "}}".len());
            out.extend_from_slice(ending.as_bytes());
        }
        out.push(b',');
    }
    out.pop_if(|last| *last == b',');
    out.push(b']');
}

fn sequence(view: &View, rows: &[Row]) -> Vec<u8> {
    let mut body = String::with_capacity(rows.iter().map(|row| room_for(*row) + 1).sum());
    for row in rows {
        body.push('\x1e');
        write_feature(&mut body, view, *row);
        body.push('\n');
    }
    body.into()
}

/// Appends a Feature object.
fn write_feature(out: &mut String, view: &View, row @ (feature, _): Row) {
    feature.write_up_to_properties(out, |feature, out| write_geometry(out, view, feature));
    write_properties(out, view, row);
}

/// Appends the geometry in the view's CRS, or `null`.
pub(super) fn write_geometry(out: &mut String, view: &View, feature: &Feature) {
    if view.has_geometry && view.crs.is_crs84() {
        return feature.write_geometry(out);
    }
    match view.geometry(feature) {
        Some(geometry) => geometry.write_geojson(out),
        None => out.push_str("null"),
    }
}

/// Appends the value of `properties`, and ends the Feature.
pub(super) fn write_properties(out: &mut String, view: &View, row @ (feature, _): Row) {
    if let Some(columns) = view.chosen() {
        let mut separator = "";
        out.push('{');
        view.for_each_cell(columns, row, |column, value| {
            out.push_str(std::mem::replace(&mut separator, ","));
            write_string(out, &column.name);
            out.extend([":", value.map_or("null", |value| value.0)]);
        });
        out.push_str("}}");
    } else {
        out.push_str(feature.properties().0);
        out.pop();
        write_ending(out, &view.added, row);
    }
}

/// What follows the last of the feature's own properties.
fn write_ending(out: &mut String, added: &Added, row @ (feature, _): Row) {
    let mut opening = if feature.properties().0 == "{}" { "\"" } else { ",\"" };
    for property in added.properties() {
        out.extend([std::mem::replace(&mut opening, ",\""), property.name(), "\":"]);
        added.write(out, property, row);
    }
    out.push_str("}}");
}

fn room_for((feature, distance): Row) -> usize {
    feature.geojson_bytes() + 1 + distance.map_or(0, |_| DISTANCE_BYTES)
}
