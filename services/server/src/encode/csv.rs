//! CSV (RFC 4180), with the geometry as WKT, that a spreadsheet can open without running anything.

use std::borrow::Cow;

use csv::{ByteRecord, Terminator, WriterBuilder};
use quadrat_model::json::Json;
use quadrat_model::{Geometry, Kind};
use wkt::ToWkt;

use super::view::{free_name, id_name};
use super::{Encoder, Row, View, line_by_line};

pub(super) const ENCODER: Encoder = Encoder { whole: write, chunked: |view, _| line_by_line(view, write) };

/// Both hold the geometry. GDAL finds it only under the second name, and scripts rely on the first.
const GEOMETRY_COLUMNS: [&str; 2] = ["extent", "WKT"];

fn write(view: &View, rows: &[Row]) -> Vec<u8> {
    let columns = view.columns();
    let mut table = WriterBuilder::new().terminator(Terminator::CRLF).from_writer(Vec::new());
    let mut record = ByteRecord::new();
    let mut end_line = |record: &mut ByteRecord| {
        table.write_byte_record(record).expect("the lines are equally long, and go to memory");
        record.clear();
    };

    let id = id_name(&columns);
    record.extend(&id);
    record.extend(columns.iter().map(|column| inert(column.name.as_str().into()).into_owned()));
    if view.has_geometry {
        record.extend(GEOMETRY_COLUMNS.map(|name| free_name(name, &columns)));
    }
    end_line(&mut record);

    let mut id_text = String::new();
    for row @ (feature, _) in rows {
        if id.is_some() {
            record.push_field(cell(feature.id_json(&mut id_text), view.collection.schema.id_kind).as_bytes());
        }
        view.for_each_cell(&columns, *row, |column, value| {
            record.push_field(value.map(|value| cell(value, column.kind)).unwrap_or_default().as_bytes());
        });
        if view.has_geometry {
            let text = view.geometry(feature).map(|geometry| wkt_of(&geometry));
            record.extend(GEOMETRY_COLUMNS.map(|_| text.as_deref().unwrap_or_default()));
        }
        end_line(&mut record);
    }
    table.into_inner().expect("writing to memory cannot fail")
}

/// The `geo` crate has two dimensions, so each height goes in where its position ends.
fn wkt_of(geometry: &Geometry) -> String {
    let flat = geometry.to_geo().wkt_string();
    let mut heights = geometry.heights();
    if heights.len() == 0 {
        return flat;
    }
    let mut text = String::new();
    for letter in flat.chars() {
        if letter == '(' && text.ends_with(char::is_alphabetic) {
            text.push_str(" Z ");
        } else if matches!(letter, ',' | ')') && text.ends_with(char::is_numeric) {
            text.extend(heights.next().map(|height| format!(" {height}")));
        }
        text.push(letter);
    }
    text
}

/// All but text stays JSON, which never starts a formula: a minus sign there belongs to a number.
fn cell(value: Json<'_>, kind: Kind) -> Cow<'_, str> {
    value.as_str().filter(|_| kind != Kind::Json).map_or(value.0.into(), inert)
}

/// Quotes do not stop a spreadsheet from running a formula, but an apostrophe before it does.
fn inert(text: Cow<'_, str>) -> Cow<'_, str> {
    let is_formula =
        text.starts_with(['\t', '\r', '\n']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    if is_formula { format!("'{text}").into() } else { text }
}
