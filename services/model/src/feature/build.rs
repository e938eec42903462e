//! Makes a feature, and writes the text that it keeps.

use std::cell::Cell;

use xxhash_rust::xxh3::xxh3_64;

use super::geojson::write_key_as_id;
use super::{Feature, TextLayout};
use crate::geometry::Opening;
use crate::osm::{OsmId, TagMask};
use crate::{FeatureKey, Geometry};

const MAX_SCRATCH_BYTES: usize = 32 << 10;

thread_local! {
    /// Where a feature's text is written before its length is known.
    static SCRATCH: Cell<String> = const { Cell::new(String::new()) };
}

impl Feature {
    /// Serialises a feature whose id is its key. `properties` appends a compact JSON object.
    pub fn new(key: FeatureKey, geometry: Option<Geometry>, properties: impl FnOnce(&mut String)) -> Self {
        Self::serialised(key, None, geometry, properties)
    }

    /// Serialises an object of OpenStreetMap's. Its `tags` must be the last of its properties.
    pub(crate) fn osm(
        id: OsmId,
        geometry: Geometry,
        tags: TagMask,
        properties: impl FnOnce(&mut String),
    ) -> Self {
        Self::serialised(FeatureKey::Number(id.key()), Some(tags), Some(geometry), properties)
    }

    /// The same feature, with what `change` makes of its geometry.
    pub(crate) fn with_geometry(&self, change: impl FnOnce(&Geometry) -> Geometry) -> Self {
        let osm_tags = self.layout.is_osm.then_some(self.layout.tags);
        let properties = |text: &mut String| text.push_str(self.properties().0);
        Self::serialised(self.key.clone(), osm_tags, self.geometry().map(change), properties)
    }

    fn serialised(
        key: FeatureKey,
        osm_tags: Option<TagMask>,
        geometry: Option<Geometry>,
        properties: impl FnOnce(&mut String),
    ) -> Self {
        let opening = Opening::of(geometry.as_ref());
        let is_osm = osm_tags.is_some();
        let geometry = geometry.map(Geometry::compacted);

        let mut text = SCRATCH.take();
        let mut not_in_text = &[][..];
        text.push_str(opening.text());
        write_key_as_id(&mut text, &key, is_osm);
        let id_end = text.len();
        let opening_end = opening.text().len();
        let geometry_at = u8::try_from(id_end - opening_end).unwrap_or(0);
        let start = id_end - usize::from(geometry_at);
        match &geometry {
            Some(point) if point.allocated_bytes() == 0 => not_in_text = point.stored(),
            Some(geometry) => {
                geometry.write_after_opening(&mut text);
                not_in_text = geometry.annex_bytes();
            }
            None => {}
        }
        let properties_at = (text.len() - start) as u32;
        properties(&mut text);
        // The digest is also of what is not kept.
        let digest = (xxh3_64(text.as_bytes()) ^ xxh3_64(not_in_text)) as u32;
        let tags = osm_tags.unwrap_or(TagMask::NONE);
        let feature = Self {
            key,
            geometry: geometry.unwrap_or(Geometry::STAND_IN),
            text: text[start..].into(),
            layout: TextLayout { geometry_at, properties_at, digest, tags, opening, is_osm },
            last_verdict: Default::default(),
        };
        if text.capacity() <= MAX_SCRATCH_BYTES {
            text.clear();
            SCRATCH.set(text);
        }
        feature
    }
}
