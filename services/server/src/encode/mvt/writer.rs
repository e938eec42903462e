//! Writes a tile of one layer, by version 2.1 of <https://github.com/mapbox/vector-tile-spec>.

use foldhash::HashMap;
use prost::Message;
use quadrat_model::{Decimal, Geometry, Value};

use super::Tile;
use super::matrix::EXTENT;
use super::shape::{Shape, Shaper, Vertex};

/// Takes each feature's attributes, and then its geometry.
pub(super) struct TileWriter {
    shaper: Shaper,
    layer: Layer,
    keys: HashMap<String, u32>,
    /// By their encoding.
    values: HashMap<Vec<u8>, u32>,
    scratch: Vec<u8>,
    attributes: Vec<u32>,
}

impl TileWriter {
    pub(super) fn new(tile: Tile, name: &str) -> Self {
        Self {
            shaper: Shaper::new(tile),
            layer: Layer { name: name.into(), extent: EXTENT, version: 2, ..Layer::default() },
            keys: HashMap::default(),
            values: HashMap::default(),
            scratch: Vec::new(),
            attributes: Vec::new(),
        }
    }

    /// Adds a feature, unless nothing of it is left in the tile. `describe` calls [`TileWriter::attribute`].
    pub(super) fn feature(&mut self, id: Option<u64>, geometry: &Geometry, describe: impl FnOnce(&mut Self)) {
        let Shape { points, lines, rings } = self.shaper.shape(geometry);
        if points.is_empty() && lines.is_empty() && rings.is_empty() {
            return;
        }
        self.attributes.clear();
        describe(self);
        let drawings =
            [(POINT, draw_points(&points)), (LINE, draw(&lines, false)), (POLYGON, draw(&rings, true))];
        for (kind, geometry) in drawings.into_iter().filter(|(_, commands)| !commands.is_empty()) {
            self.layer.features.push(Feature { id, tags: self.attributes.clone(), kind, geometry });
        }
    }

    pub(super) fn attribute(&mut self, name: &str, value: Value) {
        let value = match value {
            Value::Boolean(value) => Scalar::Boolean(value),
            Value::Integer(value) => Scalar::Integer(value),
            Value::Number(value) => Scalar::Number(value),
            Value::Decimal(value) => match (value.as_str().parse(), value.to_double()) {
                (Ok(integer), _) => Scalar::Integer(integer),
                (_, double) if Decimal::of_double(double) == value => Scalar::Number(double),
                _ => Scalar::Text(value.as_str().into()),
            },
            Value::Text(value) => Scalar::Text(value.into_owned()),
            Value::Date(value) => Scalar::Text(value.day()),
            Value::Timestamp(value) => Scalar::Text(value.to_string()),
        };
        self.scratch.clear();
        value.encode(&mut self.scratch);
        self.attributes.extend([index(&mut self.keys, name), index(&mut self.values, &self.scratch[..])]);
    }

    /// A tile without features has no bytes.
    pub(super) fn finish(self) -> Vec<u8> {
        let layer = Layer { keys: in_order(self.keys), values: in_order(self.values), ..self.layer };
        Layers { layer: (!layer.features.is_empty()).then_some(layer) }.encode_to_vec()
    }
}

fn index<T>(table: &mut HashMap<T::Owned, u32>, entry: &T) -> u32
where
    T: ToOwned<Owned: std::hash::Hash + Eq> + std::hash::Hash + Eq + ?Sized,
{
    let next = table.len() as u32;
    table.get(entry).copied().unwrap_or_else(|| *table.entry(entry.to_owned()).or_insert(next))
}

fn in_order<T: Clone + Default>(table: HashMap<T, u32>) -> Vec<T> {
    let mut entries = vec![T::default(); table.len()];
    for (entry, index) in table {
        entries[index as usize] = entry;
    }
    entries
}

const MOVE_TO: u32 = 1;
const LINE_TO: u32 = 2;
const CLOSE_PATH: u32 = 7;

#[derive(Default)]
struct Pen {
    at: (i32, i32),
    commands: Vec<u32>,
}

impl Pen {
    fn trace(&mut self, command: u32, vertices: &[Vertex]) {
        let zigzag = |step: i32| ((step << 1) ^ (step >> 31)).cast_unsigned();
        self.commands.reserve(2 * vertices.len() + 2);
        self.commands.push(command | (vertices.len() as u32) << 3);
        for vertex in vertices {
            self.commands.extend([zigzag(vertex.x - self.at.0), zigzag(vertex.y - self.at.1)]);
            self.at = (vertex.x, vertex.y);
        }
    }
}

fn draw_points(points: &[Vertex]) -> Vec<u32> {
    let mut pen = Pen::default();
    if !points.is_empty() {
        pen.trace(MOVE_TO, points);
    }
    pen.commands
}

fn draw(paths: &[Vec<Vertex>], are_closed: bool) -> Vec<u32> {
    let mut pen = Pen::default();
    for path in paths {
        pen.trace(MOVE_TO, &path[..1]);
        pen.trace(LINE_TO, &path[1..]);
        pen.commands.extend(are_closed.then_some(CLOSE_PATH | 1 << 3));
    }
    pen.commands
}

const POINT: u32 = 1;
const LINE: u32 = 2;
const POLYGON: u32 = 3;

#[derive(Message)]
struct Layers {
    #[prost(message, optional, tag = 3)]
    layer: Option<Layer>,
}

#[derive(Message)]
struct Layer {
    #[prost(string, required, tag = 1)]
    name: String,
    #[prost(message, repeated, tag = 2)]
    features: Vec<Feature>,
    #[prost(string, repeated, tag = 3)]
    keys: Vec<String>,
    /// Each is an encoded [`Scalar`].
    #[prost(bytes = "vec", repeated, tag = 4)]
    values: Vec<Vec<u8>>,
    #[prost(uint32, tag = 5)]
    extent: u32,
    #[prost(uint32, tag = 15)]
    version: u32,
}

#[derive(Message)]
struct Feature {
    #[prost(uint64, optional, tag = 1)]
    id: Option<u64>,
    #[prost(uint32, repeated, tag = 2)]
    tags: Vec<u32>,
    #[prost(uint32, tag = 3)]
    kind: u32,
    #[prost(uint32, repeated, tag = 4)]
    geometry: Vec<u32>,
}

#[derive(prost::Oneof)]
enum Scalar {
    #[prost(string, tag = 1)]
    Text(String),
    #[prost(double, tag = 3)]
    Number(f64),
    #[prost(sint64, tag = 6)]
    Integer(i64),
    #[prost(bool, tag = 7)]
    Boolean(bool),
}
