//! Writes a tile of one layer, by version 2.1 of <https://github.com/mapbox/vector-tile-spec>.
//!
//! It writes the few fields itself. Building prost's messages first makes a whole tile over 10% slower.

use std::collections::hash_map::Entry;
use std::ops::Range;

use foldhash::{HashMap, HashMapExt};
use quadrat_model::{Decimal, Value};
use xxhash_rust::xxh3::xxh3_64;

use super::matrix::EXTENT;
use super::shape::{Shape, Vertex};

/// At most what a layer takes beside its name, its features and its tables.
const LAYER_BYTES: usize = 20;

/// About what a feature takes, and how many of its values no other feature has.
const FEATURE_BYTES: usize = 64;
const OWN_VALUES: usize = 3;

// The fields of a tile, a layer, a feature and a value.
const LAYERS: u8 = 3;
const NAME: u8 = 1;
const FEATURES: u8 = 2;
const KEYS: u8 = 3;
const VALUES: u8 = 4;
const LAYER_EXTENT: u8 = 5;
const VERSION: u8 = 15;
const ID: u8 = 1;
const TAGS: u8 = 2;
const TYPE: u8 = 3;
const GEOMETRY: u8 = 4;
const STRING: u8 = 1;
const DOUBLE: u8 = 3;
const SIGNED: u8 = 6;
const BOOLEAN: u8 = 7;

// The types of geometry, and the commands that draw them.
const POINT: u64 = 1;
const LINE: u64 = 2;
const POLYGON: u64 = 3;
const MOVE_TO: u64 = 1;
const LINE_TO: u64 = 2;
const CLOSE_PATH: u64 = 7;

pub(super) struct TileWriter {
    /// The name, and then the features.
    layer: Message,
    is_empty: bool,
    keys: Table,
    values: Table,
    pub(super) max_bytes: usize,
    /// The rest is of the feature under way.
    lengths_before: [usize; 3],
    tags: Message,
    value: Message,
    geometry: Message,
    feature: Message,
}

impl TileWriter {
    /// It makes room for about so many features.
    pub(super) fn new(name: &str, features: usize, max_bytes: usize) -> Self {
        let mut layer = Message(Vec::with_capacity(FEATURE_BYTES * features));
        layer.bytes(NAME, name.as_bytes());
        let [tags, value, geometry, feature] = Default::default();
        let (keys, values) = (Table::new(KEYS, 0), Table::new(VALUES, OWN_VALUES * features));
        Self {
            layer,
            is_empty: true,
            keys,
            values,
            max_bytes,
            lengths_before: [0; 3],
            tags,
            value,
            geometry,
            feature,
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
        if shape.vertices() == 0 {
            return true;
        }
        self.lengths_before = self.lengths();
        self.tags.0.clear();
        describe(self);
        let points = if shape.points.is_empty() { &[] } else { std::slice::from_ref(&shape.points) };
        for (kind, paths) in [(POINT, points), (LINE, &shape.lines), (POLYGON, &shape.rings)] {
            if !paths.is_empty() {
                self.add_part(id, kind, paths);
            }
        }
        let fits = LAYER_BYTES + self.lengths().iter().sum::<usize>() <= self.max_bytes;
        if !fits {
            self.take_back();
        }
        self.is_empty &= !fits;
        fits
    }

    /// Takes back the attributes so far if they take over a quarter of the tile, as one row of a table may.
    pub(super) fn drop_oversized_attributes(&mut self) {
        let [now, before] =
            [self.lengths(), self.lengths_before].map(|lengths| lengths.iter().sum::<usize>());
        if now - before > self.max_bytes / 4 {
            self.take_back();
        }
    }

    fn take_back(&mut self) {
        let [layer, keys, values] = self.lengths_before;
        self.layer.0.truncate(layer);
        self.keys.truncate(keys);
        self.values.truncate(values);
        self.tags.0.clear();
    }

    fn lengths(&self) -> [usize; 3] {
        [&self.layer, &self.keys.entries, &self.values.entries].map(|message| message.0.len())
    }

    fn add_part(&mut self, id: Option<u64>, kind: u64, paths: &[Vec<Vertex>]) {
        let Self { layer, tags, geometry, feature, .. } = self;
        geometry.0.clear();
        let mut pen = Pen { at: Vertex::new(0, 0), commands: geometry };
        paths.iter().for_each(|path| pen.draw(kind, path));
        feature.0.clear();
        if let Some(id) = id {
            feature.number(ID, id);
        }
        if !tags.0.is_empty() {
            feature.bytes(TAGS, &tags.0);
        }
        feature.number(TYPE, kind);
        feature.bytes(GEOMETRY, &geometry.0);
        layer.bytes(FEATURES, &feature.0);
    }

    pub(super) fn attribute(&mut self, name: &str, value: Value) {
        let encoded = &mut self.value;
        encoded.0.clear();
        match value {
            Value::Boolean(value) => encoded.number(BOOLEAN, value.into()),
            Value::Integer(value) => encoded.number(SIGNED, zigzag(value)),
            Value::Number(value) => encoded.double(DOUBLE, value),
            Value::Decimal(value) => match (value.as_str().parse(), value.to_double()) {
                (Ok(integer), _) => encoded.number(SIGNED, zigzag(integer)),
                (_, double) if Decimal::of_double(double) == value => encoded.double(DOUBLE, double),
                _ => encoded.bytes(STRING, value.as_str().as_bytes()),
            },
            Value::Text(value) => encoded.bytes(STRING, value.as_bytes()),
            Value::Date(value) => encoded.bytes(STRING, value.day().as_bytes()),
            Value::Timestamp(value) => encoded.bytes(STRING, value.to_string().as_bytes()),
        }
        self.tags.varint(self.keys.index_of(name.as_bytes()).into());
        self.tags.varint(self.values.index_of(&encoded.0).into());
    }

    /// A tile without features has no bytes.
    pub(super) fn finish(self) -> Vec<u8> {
        if self.is_empty {
            return Vec::new();
        }
        let mut end = Message::default();
        end.number(LAYER_EXTENT, EXTENT.into());
        end.number(VERSION, 2);
        let parts = [self.layer, self.keys.entries, self.values.entries, end];
        let length = parts.iter().map(|part| part.0.len()).sum();
        let mut tile = Message::default();
        tile.start(LAYERS, length);
        tile.0.reserve_exact(length);
        parts.iter().for_each(|part| tile.0.extend_from_slice(&part.0));
        tile.0
    }
}

/// A layer's keys or its values, each once.
struct Table {
    field: u8,
    entries: Message,
    count: u32,
    /// By its hash, each entry's index and where its bytes are.
    places: HashMap<u64, (u32, Range<usize>)>,
}

impl Table {
    fn new(field: u8, capacity: usize) -> Self {
        Self { field, entries: Message::default(), count: 0, places: HashMap::with_capacity(capacity) }
    }

    fn index_of(&mut self, entry: &[u8]) -> u32 {
        let place = self.places.entry(xxh3_64(entry));
        if let Entry::Occupied(held) = &place
            && let (index, range) = held.get()
            && self.entries.0[range.clone()] == *entry
        {
            return *index;
        }
        self.entries.bytes(self.field, entry);
        let end = self.entries.0.len();
        place.insert_entry((self.count, end - entry.len()..end));
        self.count += 1;
        self.count - 1
    }

    /// Drops the entries beyond so many bytes.
    fn truncate(&mut self, length: usize) {
        self.entries.0.truncate(length);
        self.places.retain(|_, (index, range)| {
            let stays = range.end <= length;
            if !stays {
                self.count = self.count.min(*index);
            }
            stays
        });
    }
}

struct Pen<'a> {
    at: Vertex,
    commands: &'a mut Message,
}

impl Pen<'_> {
    fn draw(&mut self, kind: u64, path: &[Vertex]) {
        if kind == POINT {
            return self.trace(MOVE_TO, path);
        }
        self.trace(MOVE_TO, &path[..1]);
        self.trace(LINE_TO, &path[1..]);
        if kind == POLYGON {
            self.commands.varint(CLOSE_PATH | 1 << 3);
        }
    }

    fn trace(&mut self, command: u64, vertices: &[Vertex]) {
        self.commands.varint(command | (vertices.len() as u64) << 3);
        for vertex in vertices {
            self.commands.varint(zigzag((vertex.x - self.at.x).into()));
            self.commands.varint(zigzag((vertex.y - self.at.y).into()));
            self.at = *vertex;
        }
    }
}

fn zigzag(number: i64) -> u64 {
    ((number << 1) ^ (number >> 63)).cast_unsigned()
}

/// Protocol Buffers' encoding of some fields, whose numbers are below 16.
#[derive(Default)]
struct Message(Vec<u8>);

impl Message {
    fn varint(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.0.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.0.push(number as u8);
    }

    fn number(&mut self, field: u8, number: u64) {
        self.0.push(field << 3);
        self.varint(number);
    }

    fn double(&mut self, field: u8, number: f64) {
        self.0.push(field << 3 | 1);
        self.0.extend(number.to_le_bytes());
    }

    fn bytes(&mut self, field: u8, bytes: &[u8]) {
        self.start(field, bytes.len());
        self.0.extend_from_slice(bytes);
    }

    /// What comes before a field's bytes.
    fn start(&mut self, field: u8, length: usize) {
        self.0.push(field << 3 | 2);
        self.varint(length as u64);
    }
}
