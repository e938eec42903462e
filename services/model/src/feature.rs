//! A feature as it is cached and served: serialised once, when it is loaded.

use std::borrow::Cow;
use std::cell::Cell;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::json::Json;
use crate::{BBox, FeatureKey, Geometry};

const LARGEST_DRAFT: usize = 32 << 10;

thread_local! {
    /// Where a feature's text is written before its length is known.
    static DRAFT: Cell<String> = const { Cell::new(String::new()) };
}

/// A geometry and properties, with the GeoJSON text that responses copy.
#[derive(Debug, PartialEq)]
pub struct Feature {
    key: FeatureKey,
    geometry: Option<Geometry>,
    geojson: Box<str>,
    properties_at: u32,
    digest: u32,
    /// A Bloom filter of the keys of its tags.
    tag_keys: u64,
}

/// A feature as it travels between nodes.
#[derive(Serialize, Deserialize)]
pub(crate) struct Parts<'a> {
    key: FeatureKey,
    #[serde(borrow, with = "serde_bytes")]
    wkb: Option<&'a [u8]>,
    geojson: &'a str,
    properties_at: u32,
    digest: u32,
    tag_keys: u64,
}

impl Feature {
    /// Serialises a feature. `properties` appends a compact JSON object.
    pub fn new(
        key: FeatureKey,
        id: Json,
        geometry: Option<Geometry>,
        properties: impl FnOnce(&mut String),
    ) -> Self {
        let mut text = DRAFT.take();
        text.push_str(r#"{"type":"Feature","id":"#);
        text.push_str(id.0);
        text.push_str(r#","geometry":"#);
        match &geometry {
            Some(geometry) => geometry.write_geojson(&mut text),
            None => text.push_str("null"),
        }
        text.push_str(r#","properties":"#);
        let properties_at = text.len() as u32;
        properties(&mut text);
        text.push('}');
        let feature = Self {
            key,
            geometry: geometry.map(Geometry::compacted),
            properties_at,
            tag_keys: 0,
            digest: xxh3_64(text.as_bytes()) as u32,
            geojson: text.as_str().into(),
        };
        if text.capacity() <= LARGEST_DRAFT {
            text.clear();
            DRAFT.set(text);
        }
        feature
    }

    pub(crate) fn parts(&self) -> Parts<'_> {
        let wkb = self.geometry.as_ref().map(Geometry::stored);
        Parts {
            key: self.key.clone(),
            wkb,
            geojson: &self.geojson,
            properties_at: self.properties_at,
            digest: self.digest,
            tag_keys: self.tag_keys,
        }
    }

    pub(crate) fn from_parts(
        Parts { key, wkb, geojson, properties_at, digest, tag_keys }: Parts,
    ) -> Option<Self> {
        geojson.get(properties_at as usize..)?.strip_suffix("}}")?;
        Json(geojson).get("id")?;
        let geometry = wkb.map_or(Some(None), |bytes| Geometry::from_stored(bytes).map(Some))?;
        Some(Self { key, geometry, geojson: geojson.into(), properties_at, digest, tag_keys })
    }

    /// Its key.
    pub fn key(&self) -> &FeatureKey {
        &self.key
    }

    /// Its `id` member.
    pub fn id(&self) -> Json<'_> {
        Json(&self.geojson).get("id").expect("every feature is written with an id")
    }

    /// Its geometry, in CRS84.
    pub fn geometry(&self) -> Option<&Geometry> {
        self.geometry.as_ref()
    }

    /// The smallest box that holds its geometry.
    pub fn bounds(&self) -> Option<BBox> {
        self.geometry.as_ref()?.bounds()
    }

    /// Whether its geometry shares a point with the box.
    pub fn intersects(&self, bbox: &BBox) -> bool {
        self.geometry.as_ref().is_some_and(|geometry| geometry.intersects(bbox))
    }

    /// The GeoJSON Feature object.
    pub fn geojson(&self) -> &str {
        &self.geojson
    }

    /// The `properties` object.
    pub fn properties(&self) -> Json<'_> {
        Json(&self.geojson[self.properties_at as usize..self.geojson.len() - 1])
    }

    /// The names in its `types` property.
    pub fn types(&self) -> impl Iterator<Item = Cow<'_, str>> {
        // Lazily, since a query for all types never looks.
        std::iter::once_with(|| self.properties().get("types"))
            .flatten()
            .flat_map(Json::elements)
            .filter_map(Json::as_str)
    }

    /// Notes the keys of its `tags`, which must be the last of its properties.
    pub(crate) fn with_tag_keys<'a>(self, keys: impl Iterator<Item = &'a str>) -> Self {
        Self { tag_keys: keys.fold(0, |bits, key| bits | bit_of(key)), ..self }
    }

    /// The value of one of its tags. Most features that lack it are told without reading their text.
    pub(crate) fn tag(&self, key: &str) -> Option<Json<'_>> {
        if self.tag_keys & bit_of(key) == 0 {
            return None;
        }
        // No string before them can hold their name, since its quotes would be escaped.
        let (properties, name) = (self.properties().0, r#","tags":"#);
        let is_tags = |at: &usize| properties[..*at].ends_with(name);
        let start = properties.match_indices('{').map(|(at, _)| at).find(is_tags)?;
        Json(&properties[start..]).get(key)
    }

    /// A hash of its text, from which ETags are made without reading the text again.
    pub fn digest(&self) -> u32 {
        self.digest
    }

    /// The memory that it takes, in bytes.
    pub fn footprint(&self) -> usize {
        size_of::<Self>()
            + self.geojson.len()
            + self.geometry.as_ref().map_or(0, |shape| shape.stored().len())
    }
}

fn bit_of(key: &str) -> u64 {
    1 << (xxh3_64(key.as_bytes()) % 64)
}
