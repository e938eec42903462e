//! GeoJSON and its sequences (RFC 8142). Whatever a view leaves as it is, is copied from the feature's text.

use quadrat_model::json::{write_list, write_number, write_string};

use super::view::for_each_cell;
use super::{Row, View};
use crate::api::buffers::Buffer;

/// Enough for `,"distance":20003931.459`.
const DISTANCE_BYTES: usize = 24;

/// How many features are on their way from memory while one is copied.
const AHEAD: usize = 3;

/// A FeatureCollection, with `head` appending about `head_bytes` of text up to the value of `features`.
pub(in crate::api) fn collection<'a>(
    view: &View,
    head_bytes: usize,
    head: impl FnOnce(&mut String),
    rows: impl Iterator<Item = Row<'a>> + Clone,
) -> Buffer {
    let mut buffer = Buffer::with_capacity(head_bytes + rows.clone().map(room_for).sum::<usize>() + 3);
    let mut ahead = rows.clone().map(|(feature, _)| feature.prefetch_text());
    ahead.by_ref().take(AHEAD).for_each(drop);
    let mut text = String::from_utf8(std::mem::take(&mut buffer.0)).expect("it is empty");
    head(&mut text);
    let rows = rows.inspect(|_| _ = ahead.next());
    if view.has_geometry && view.crs.is_crs84() && view.chosen().is_none() {
        buffer.0 = text.into_bytes();
        copy_features(&mut buffer.0, rows);
    } else {
        write_list(&mut text, rows, |text, row| write_feature(text, view, row));
        buffer.0 = text.into_bytes();
    }
    buffer.0.push(b'}');
    buffer
}

/// Appends a list of the features as they are.
fn copy_features<'a>(out: &mut Vec<u8>, rows: impl Iterator<Item = Row<'a>>) {
    let mut ending = String::new();
    out.push(b'[');
    for (feature, distance) in rows {
        feature.write_geojson(out);
        if distance.is_some() {
            ending.clear();
            write_ending(&mut ending, (feature, distance));
            out.truncate(out.len() - "}}".len());
            out.extend_from_slice(ending.as_bytes());
        }
        out.push(b',');
    }
    out.pop_if(|last| *last == b',');
    out.push(b']');
}

pub(super) fn sequence(view: &View, rows: &[Row]) -> Vec<u8> {
    let mut body = String::with_capacity(rows.iter().map(|row| room_for(*row) + 1).sum());
    for row in rows {
        body.push('\x1e');
        write_feature(&mut body, view, *row);
        body.push('\n');
    }
    body.into()
}

/// Appends a Feature object.
pub(in crate::api) fn write_feature(out: &mut String, view: &View, row @ (feature, _): Row) {
    feature.write_up_to_properties(out, |feature, out| {
        if view.has_geometry && view.crs.is_crs84() {
            return feature.write_geometry(out);
        }
        match view.geometry(feature) {
            Some(geometry) => geometry.write_geojson(out),
            None => out.push_str("null"),
        }
    });
    if let Some(columns) = view.chosen() {
        let mut separator = "";
        out.push('{');
        for_each_cell(columns, row, |column, value| {
            out.push_str(std::mem::replace(&mut separator, ","));
            write_string(out, &column.name);
            out.extend([":", value.map_or("null", |value| value.0)]);
        });
        out.push_str("}}");
    } else {
        out.push_str(feature.properties().0);
        out.pop();
        write_ending(out, row);
    }
}

/// What follows the last of the feature's own properties.
fn write_ending(out: &mut String, (feature, distance): Row) {
    if let Some(distance) = distance {
        out.push_str(if feature.properties().0 == "{}" { r#""distance":"# } else { r#","distance":"# });
        write_number(out, distance.metres());
    }
    out.push_str("}}");
}

fn room_for((feature, distance): Row) -> usize {
    feature.geojson_bytes() + 1 + distance.map_or(0, |_| DISTANCE_BYTES)
}
