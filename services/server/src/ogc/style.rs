//! The MapLibre style for the dataset's tiles. The pages' own map reads it too.
//!
//! It has no text, since MapLibre would need fonts from elsewhere for that.

use axum::http::request::Parts;
use quadrat_model::Collection;
use serde_json::{Value, json};

use super::discovery::TITLE;
use super::tile_matrix_sets::QUAD;
use crate::encode::media_types::JSON;
use crate::query::Published;
use crate::query::respond::document::Document;
use crate::query::respond::links;
use crate::query::tiles::cartography::{CLASSES, Class, LAND, Look};
use crate::query::tiles::dataset::Choice;

const SOURCE: &str = "quadrat";

/// A line is this many times as wide with each zoom, up to the last one here.
const GROWTH: f64 = 1.65;
const LAST_GROWING_ZOOM: f64 = 19.0;

/// In pixels.
const MIN_WIDTH: f64 = 0.6;
const CASING_WIDTH: f64 = 1.4;

const PLACE_COLOUR: &str = "#56625f";
const TABLE_COLOURS: [&str; 6] = ["#0b7a75", "#c2571a", "#5b4bb7", "#a1295b", "#4d7c0f", "#1d6fb8"];

pub(super) fn link(base: &str) -> Value {
    links::link("stylesheet", JSON, "A MapLibre style for its tiles", &format!("{base}/style.json"))
}

pub(super) fn document(published: &Published, request: &Parts) -> Document {
    let mut layers = vec![json!({"id": "land", "type": "background", "paint": {"background-color": LAND}})];
    match Choice::new(published, None) {
        Choice::StreetMap(map) => {
            let is_there = |class: &&Class| map.iter().any(|(_, layer)| layer.collection == class.collection);
            layers.extend(street_map(&CLASSES.iter().filter(is_there).collect::<Vec<_>>()));
        }
        Choice::Collections(tables) => {
            layers.extend(tables.into_iter().zip(TABLE_COLOURS.into_iter().cycle()).flat_map(plain));
        }
    }
    let url = format!("{}/tiles/{QUAD}?f=tilejson", published.url.base(&request.headers));
    let body = json!({"version": 8, "name": TITLE, "sources": {SOURCE: {"type": "vector", "url": url}}, "layers": layers});
    Document { media_type: JSON, body, layout: None, is_page: false }
}

fn street_map(classes: &[&Class]) -> Vec<Value> {
    let casing = |class: &&Class| match class.look {
        Look::Road { casing, width, .. } => {
            Some(layer(class, "-casing", "line", stroke(casing, width, CASING_WIDTH)))
        }
        _ => None,
    };
    let face = |class: &&Class| match class.look {
        Look::Area { fill, outline } => layer(
            class,
            "",
            "fill",
            json!({"fill-color": fill, "fill-outline-color": outline.unwrap_or(fill)}),
        ),
        Look::Line { colour, width } | Look::Road { colour, width, .. } => {
            layer(class, "", "line", stroke(colour, width, 0.0))
        }
        Look::Dot { radius } => {
            layer(class, "", "circle", json!({"circle-color": PLACE_COLOUR, "circle-radius": radius}))
        }
    };
    // All casings go under all roads, so that junctions stay open.
    let first_road = classes.iter().position(|class| matches!(class.look, Look::Road { .. }));
    let (below, rest) = classes.split_at(first_road.unwrap_or(0));
    below.iter().map(face).chain(rest.iter().filter_map(casing)).chain(rest.iter().map(face)).collect()
}

fn layer(class: &Class, suffix: &str, kind: &str, paint: Value) -> Value {
    // The attribute is a JSON array as text.
    let has_type = |name: &str| {
        let end = if name.contains('.') { '"' } else { '.' };
        json!(["in", format!("\"{name}{end}"), ["get", "types"]])
    };
    let has_any: Value = std::iter::once("any".into()).chain(class.types.split(',').map(has_type)).collect();
    let mut layer = json!({
        "id": format!("{}{suffix}", class.id),
        "type": kind,
        "source": SOURCE,
        "source-layer": class.collection,
        "minzoom": class.from_zoom,
        "filter": has_any,
        "paint": paint,
    });
    if kind == "line" {
        layer["filter"] = json!(["all", layer["filter"], ["!=", ["get", "tags.tunnel"], "yes"]]);
        layer["layout"] = json!({"line-cap": "round", "line-join": "round"});
    }
    layer
}

/// `width` is that at zoom 16, and `border` is added at every zoom.
fn stroke(colour: &str, width: f64, border: f64) -> Value {
    let rounded = |number: f64| (number * 100.0).round() / 100.0;
    let first_growing_zoom = 16.0 + (MIN_WIDTH / width).log(GROWTH);
    let widest = width * GROWTH.powf(LAST_GROWING_ZOOM - 16.0);
    let stops = [first_growing_zoom, MIN_WIDTH + border, LAST_GROWING_ZOOM, widest + border].map(rounded);
    let [from_zoom, from_width, to_zoom, to_width] = stops;
    let width =
        json!(["interpolate", ["exponential", GROWTH], ["zoom"], from_zoom, from_width, to_zoom, to_width]);
    json!({"line-color": colour, "line-width": width})
}

/// The areas, lines and points of a table, in one colour.
fn plain((table, colour): (&Collection, &str)) -> [Value; 3] {
    let layer = |kind: &str, filter: Value, paint: Value| {
        let id = format!("{}-{kind}", table.id);
        json!({"id": id, "type": kind, "source": SOURCE, "source-layer": table.id, "filter": filter, "paint": paint})
    };
    [
        layer("fill", json!(["==", "$type", "Polygon"]), json!({"fill-color": colour, "fill-opacity": 0.25})),
        layer("line", json!(["!=", "$type", "Point"]), json!({"line-color": colour})),
        layer("circle", json!(["==", "$type", "Point"]), json!({"circle-color": colour, "circle-radius": 3})),
    ]
}
