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
    let body = &mut buffer.0;
    let mut ahead = rows.clone().map(|(feature, _)| feature.prefetch_text());
    ahead.by_ref().take(AHEAD).for_each(drop);
    head(body);
    let rows = rows.inspect(|_| _ = ahead.next());
    if is_as_stored(view) {
        write_list(body, rows, copy_feature);
    } else {
        write_list(body, rows, |body, row| write_feature(body, view, row));
    }
    body.push('}');
    buffer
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
pub(in crate::api) fn write_feature(out: &mut String, view: &View, row @ (feature, distance): Row) {
    if is_as_stored(view) {
        return copy_feature(out, row);
    }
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
        out.extend([feature.properties().0, "}"]);
        if let Some(distance) = distance {
            splice_distance(out, distance.metres());
        }
    }
}

fn is_as_stored(view: &View) -> bool {
    view.has_geometry && view.crs.is_crs84() && view.chosen().is_none()
}

fn room_for((feature, distance): Row) -> usize {
    feature.geojson_bytes() + 1 + distance.map_or(0, |_| DISTANCE_BYTES)
}

#[inline]
fn copy_feature(out: &mut String, (feature, distance): Row) {
    feature.write_geojson(out);
    if let Some(distance) = distance {
        splice_distance(out, distance.metres());
    }
}

/// Reopens the properties of the feature that `out` ends with.
fn splice_distance(out: &mut String, metres: f64) {
    out.truncate(out.len() - "}}".len());
    out.push_str(if out.ends_with('{') { r#""distance":"# } else { r#","distance":"# });
    write_number(out, metres);
    out.push_str("}}");
}
