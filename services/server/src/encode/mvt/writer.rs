//! Writes a tile of one layer, by version 2.1 of <https://github.com/mapbox/vector-tile-spec>.

use foldhash::HashMap;
use prost::Message;
use quadrat_model::{Decimal, Value};

use super::matrix::EXTENT;
use super::shape::{Shape, Vertex};

/// At most what a field's tag and length take, in a tile of up to 256 MiB.
const FRAME_BYTES: usize = 5;

/// At most what a layer takes beside its name and its features.
const LAYER_BYTES: usize = 4 * FRAME_BYTES;

pub(super) struct TileWriter {
    layer: Layer,
    keys: HashMap<String, u32>,
    /// By their encoding.
    values: HashMap<Vec<u8>, u32>,
    scratch: Vec<u8>,
    attributes: Vec<u32>,
    /// No fewer than the tile has so far.
    bytes: usize,
    pub(super) max_bytes: usize,
}

impl TileWriter {
    pub(super) fn new(name: &str, max_bytes: usize) -> Self {
        Self {
            layer: Layer { name: name.into(), extent: EXTENT, version: 2, ..Layer::default() },
            keys: HashMap::default(),
            values: HashMap::default(),
            scratch: Vec::new(),
            attributes: Vec::new(),
            bytes: LAYER_BYTES + name.len(),
            max_bytes,
        }
    }

    /// Adds a feature unless it has no shape, and says whether there was room. `describe` calls
    /// [`TileWriter::attribute`].
    pub(super) fn feature(
        &mut self,
        id: Option<u64>,
        shape: &Shape,
        describe: impl FnOnce(&mut Self),
    ) -> bool {
        let Shape { points, lines, rings } = shape;
        if shape.vertices() == 0 {
            return true;
        }
        let (bytes, features) = (self.bytes, self.layer.features.len());
        let [keys, values] = [self.keys.len(), self.values.len()].map(|count| count as u32);
        self.attributes.clear();
        describe(self);
        let drawings =
            [(POINT, draw_points(points)), (LINE, draw(lines, false)), (POLYGON, draw(rings, true))];
        for (kind, geometry) in drawings.into_iter().filter(|(_, commands)| !commands.is_empty()) {
            let feature = Feature { id, tags: self.attributes.clone(), kind, geometry };
            self.bytes += framed(feature.encoded_len());
            self.layer.features.push(feature);
        }
        let fits = self.bytes <= self.max_bytes;
        if !fits {
            self.bytes = bytes;
            self.layer.features.truncate(features);
            self.keys.retain(|_, index| *index < keys);
            self.values.retain(|_, index| *index < values);
        }
        fits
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
        let key = index(&mut self.keys, name, &mut self.bytes);
        let value = index(&mut self.values, &self.scratch[..], &mut self.bytes);
        self.attributes.extend([key, value]);
    }

    /// A tile without features has no bytes.
    pub(super) fn finish(self) -> Vec<u8> {
        let layer = Layer { keys: in_order(self.keys), values: in_order(self.values), ..self.layer };
        Layers { layer: (!layer.features.is_empty()).then_some(layer) }.encode_to_vec()
    }
}

/// A new entry adds to `bytes`.
fn index<T>(table: &mut HashMap<T::Owned, u32>, entry: &T, bytes: &mut usize) -> u32
where
    T: ToOwned<Owned: std::hash::Hash + Eq> + std::hash::Hash + Eq + ?Sized,
{
    if let Some(index) = table.get(entry) {
        return *index;
    }
    let next = table.len() as u32;
    table.insert(entry.to_owned(), next);
    *bytes += framed(size_of_val(entry));
    next
}

fn framed(length: usize) -> usize {
    1 + prost::length_delimiter_len(length) + length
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
