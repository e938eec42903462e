//! A feature as it is cached and served: serialised once, when it is loaded.

use std::borrow::Cow;
use std::cell::Cell;
use std::fmt::Write;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::geometry::Opening;
use crate::json::{self, Json};
use crate::osm::{OsmId, TagMask};
use crate::{BBox, FeatureKey, Geometry, Value, prefetch};

const LARGEST_DRAFT: usize = 32 << 10;

const BEFORE_ID: &str = r#"{"type":"Feature","id":"#;
const BEFORE_GEOMETRY: &str = r#","geometry":"#;
const BEFORE_PROPERTIES: &str = r#","properties":"#;

thread_local! {
    /// Where a feature's text is written before its length is known.
    static DRAFT: Cell<String> = const { Cell::new(String::new()) };
}

/// A geometry and properties, with the GeoJSON text that responses copy.
#[derive(Debug, PartialEq)]
pub struct Feature {
    key: FeatureKey,
    /// A stand-in if the outline says that there is none.
    geometry: Geometry,
    /// The id, the geometry after its opening, and the properties. The rest of the GeoJSON is the same for
    /// many features. A point in seven decimals leaves its position out too, which is quick to spell.
    text: Box<str>,
    outline: Outline,
}

/// What is known of a feature's text without reading it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Outline {
    /// 0 if the id is left out, for being too long.
    geometry_at: u8,
    /// The same as that if the geometry is left out.
    properties_at: u32,
    digest: u32,
    tags: TagMask,
    opening: Opening,
    /// Whether the key is an [`OsmId`]'s. Any other is its own id.
    is_osm: bool,
}

/// A feature as it travels between nodes.
#[derive(Serialize, Deserialize)]
pub(crate) struct Parts<'a> {
    key: FeatureKey,
    #[serde(borrow, with = "serde_bytes")]
    wkb: Option<&'a [u8]>,
    text: &'a str,
    outline: Outline,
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

    fn serialised(
        key: FeatureKey,
        osm_tags: Option<TagMask>,
        geometry: Option<Geometry>,
        properties: impl FnOnce(&mut String),
    ) -> Self {
        let (opening, is_osm) = (Opening::of(geometry.as_ref()), osm_tags.is_some());
        let geometry = geometry.map(Geometry::compacted);
        // The digest is also of what is not kept.
        let (mut text, mut position) = (DRAFT.take(), &[][..]);
        text.push_str(opening.text());
        spell_id(&mut text, &key, is_osm);
        let (id_end, opening_end) = (text.len(), opening.text().len());
        let geometry_at = u8::try_from(id_end - opening_end).unwrap_or(0);
        let start = id_end - usize::from(geometry_at);
        match &geometry {
            Some(point) if point.allocated_bytes() == 0 => position = point.stored(),
            Some(geometry) => geometry.write_after_opening(&mut text),
            None => {}
        }
        let properties_at = (text.len() - start) as u32;
        properties(&mut text);
        let digest = xxh3_64(text.as_bytes()) ^ xxh3_64(position);
        let (digest, tags) = (digest as u32, osm_tags.unwrap_or(TagMask::NONE));
        let feature = Self {
            key,
            geometry: geometry.unwrap_or(Geometry::STAND_IN),
            text: text[start..].into(),
            outline: Outline { geometry_at, properties_at, digest, tags, opening, is_osm },
        };
        if text.capacity() <= LARGEST_DRAFT {
            text.clear();
            DRAFT.set(text);
        }
        feature
    }

    pub(crate) fn parts(&self) -> Parts<'_> {
        let wkb = self.geometry().map(Geometry::stored);
        Parts { key: self.key.clone(), wkb, text: &self.text, outline: self.outline }
    }

    pub(crate) fn from_parts(Parts { key, wkb, text, outline }: Parts) -> Option<Self> {
        text.get(outline.geometry_at.into()..outline.properties_at as usize)?;
        text.get(outline.properties_at as usize..)?.strip_suffix('}')?;
        let geometry = wkb.map_or(Some(None), |bytes| Geometry::from_stored(bytes).map(Some))?;
        let is_sound = outline.opening == Opening::of(geometry.as_ref());
        is_sound.then(|| Self {
            key,
            geometry: geometry.unwrap_or(Geometry::STAND_IN),
            text: text.into(),
            outline,
        })
    }

    /// Its key.
    pub fn key(&self) -> &FeatureKey {
        &self.key
    }

    /// Its id: an integer or a text.
    pub fn id(&self) -> Value<'_> {
        match (osm_id(&self.key, self.outline.is_osm), &self.key) {
            (Some(id), _) => Value::Text(id.to_string().into()),
            (None, FeatureKey::Number(number)) => Value::Integer(*number),
            (None, FeatureKey::Text(text)) => Value::Text(Cow::Borrowed(text)),
        }
    }

    /// Its id as JSON, written over whatever is in `room`.
    pub fn id_json<'a>(&self, room: &'a mut String) -> Json<'a> {
        room.clear();
        self.write_id(room);
        Json(room)
    }

    fn write_id(&self, out: &mut String) {
        match self.outline.geometry_at {
            0 => spell_id(out, &self.key, self.outline.is_osm),
            end => out.push_str(&self.text[..end.into()]),
        }
    }

    /// Its geometry, in CRS84.
    pub fn geometry(&self) -> Option<&Geometry> {
        self.outline.opening.has_geometry().then_some(&self.geometry)
    }

    /// The smallest box that holds its geometry.
    pub fn bounds(&self) -> Option<BBox> {
        self.geometry()?.bounds()
    }

    /// Whether its geometry shares a point with the box.
    pub fn intersects(&self, bbox: &BBox) -> bool {
        self.geometry().is_some_and(|geometry| geometry.intersects(bbox))
    }

    /// Appends the GeoJSON Feature object. Most of a hit's time is here, and bytes need fewer checks than text.
    #[inline]
    pub fn write_geojson(&self, out: &mut Vec<u8>) {
        let (text, Outline { geometry_at, properties_at, opening, .. }) =
            (self.text.as_bytes(), self.outline);
        let (before, properties) = text.split_at(properties_at as usize);
        let (id, geometry) = before.split_at(geometry_at.into());
        out.extend_from_slice(BEFORE_ID.as_bytes());
        match text.first_chunk::<16>() {
            // A fixed length is copied without a call.
            Some(start) if (1..=start.len()).contains(&id.len()) => {
                out.extend_from_slice(start);
                out.truncate(out.len() - start.len() + id.len());
            }
            _ if !id.is_empty() => out.extend_from_slice(id),
            _ => out.extend_from_slice(self.id_json(&mut String::new()).0.as_bytes()),
        }
        out.extend_from_slice(BEFORE_GEOMETRY.as_bytes());
        opening.write(out);
        match (geometry, self.geometry()) {
            ([], Some(point)) => point.write_bytes_after_opening(out),
            _ => out.extend_from_slice(geometry),
        }
        out.extend_from_slice(BEFORE_PROPERTIES.as_bytes());
        out.extend_from_slice(properties);
        out.push(b'}');
    }

    /// Appends the start of that, with `geometry` appending the value of that member.
    #[inline]
    pub fn write_up_to_properties(&self, out: &mut String, geometry: impl FnOnce(&Self, &mut String)) {
        out.push_str(BEFORE_ID);
        self.write_id(out);
        out.push_str(BEFORE_GEOMETRY);
        geometry(self, out);
        out.push_str(BEFORE_PROPERTIES);
    }

    /// Appends its GeoJSON geometry, or `null`.
    #[inline]
    pub fn write_geometry(&self, out: &mut String) {
        out.push_str(self.outline.opening.text());
        let kept = &self.text[self.outline.geometry_at.into()..self.outline.properties_at as usize];
        match (kept, self.geometry()) {
            ("", Some(point)) => point.write_after_opening(out),
            _ => out.push_str(kept),
        }
    }

    /// About as many bytes as [`Feature::write_geojson`] appends.
    pub fn geojson_bytes(&self) -> usize {
        const FRAME: usize = BEFORE_ID.len() + BEFORE_GEOMETRY.len() + BEFORE_PROPERTIES.len() + "}".len();
        const POSITION: usize = "[-123.1234567,-12.1234567]}".len();
        let is_left_out = u32::from(self.outline.geometry_at) == self.outline.properties_at;
        FRAME + usize::from(is_left_out) * POSITION + self.outline.opening.text().len() + self.text.len()
    }

    /// Asks for its text, which is about to be read.
    #[inline]
    pub fn prefetch_text(&self) {
        prefetch::start_of(&*self.text);
    }

    /// The `properties` object.
    #[inline]
    pub fn properties(&self) -> Json<'_> {
        Json(&self.text[self.outline.properties_at as usize..])
    }

    /// The names of its types. Only OpenStreetMap's objects have any.
    pub fn types(&self) -> impl Iterator<Item = Cow<'_, str>> {
        // Lazily, since a query for all types never looks.
        let list = std::iter::once_with(|| self.osm_property(r#","types":"#, b'['));
        list.flatten().flat_map(Json::strings).filter_map(Json::as_str)
    }

    /// The keys of its tags.
    pub fn tag_mask(&self) -> TagMask {
        self.outline.tags
    }

    /// The value of one of its tags. Most features that lack it are told without reading their text.
    pub(crate) fn tag(&self, key: &str) -> Option<Json<'_>> {
        if !self.outline.tags.may_hold(TagMask::of(key)) {
            return None;
        }
        self.osm_property(r#","tags":"#, b'{')?.get_among_texts(key)
    }

    /// The text from the bracket that follows `name`. No string before it can hold the name, since its quotes
    /// would be escaped.
    fn osm_property(&self, name: &str, bracket: u8) -> Option<Json<'_>> {
        let properties = self.outline.is_osm.then(|| self.properties().0)?;
        let follows_name = |at: &usize| properties.as_bytes()[..*at].ends_with(name.as_bytes());
        let start = memchr::memchr_iter(bracket, properties.as_bytes()).find(follows_name)?;
        Some(Json(&properties[start..]))
    }

    /// A hash of its GeoJSON, from which ETags are made without reading the text again.
    pub fn digest(&self) -> u32 {
        self.outline.digest
    }

    /// The memory that it takes, in bytes.
    pub fn footprint(&self) -> usize {
        size_of::<Self>() + self.text.len() + self.geometry.allocated_bytes()
    }

    /// The memory that these take together.
    pub fn footprint_of<'a>(features: impl IntoIterator<Item = &'a Arc<Self>>) -> usize {
        features.into_iter().map(|feature| feature.footprint()).sum()
    }
}

fn osm_id(key: &FeatureKey, is_osm: bool) -> Option<OsmId> {
    match key {
        FeatureKey::Number(key) if is_osm => OsmId::from_key(*key),
        _ => None,
    }
}

fn spell_id(out: &mut String, key: &FeatureKey, is_osm: bool) {
    match (osm_id(key, is_osm), key) {
        (Some(id), _) => _ = write!(out, "\"{id}\""),
        (None, FeatureKey::Number(number)) => out.push_str(itoa::Buffer::new().format(*number)),
        (None, FeatureKey::Text(text)) => json::write_string(out, text),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_written_whole_with_any_id_and_with_or_without_a_geometry() {
        let point = || Some(Geometry::point((1.5, -2.0).into()));
        let written = |feature: Feature| {
            let (mut whole, mut in_parts) = (Vec::new(), String::new());
            feature.write_geojson(&mut whole);
            feature.write_up_to_properties(&mut in_parts, Feature::write_geometry);
            in_parts.extend([feature.properties().0, "}"]);
            assert_eq!(whole, in_parts.as_bytes());
            in_parts
        };
        let new = |key, geometry| Feature::new(key, geometry, |out| out.push_str(r#"{"a":1}"#));
        assert_eq!(
            written(new(FeatureKey::Text("\"x".into()), None)),
            r#"{"type":"Feature","id":"\"x","geometry":null,"properties":{"a":1}}"#
        );
        assert_eq!(
            written(new(FeatureKey::Number(-7), point())),
            r#"{"type":"Feature","id":-7,"geometry":{"type":"Point","coordinates":[1.5,-2.0]},"properties":{"a":1}}"#
        );
        let elsewhere = |x| new(FeatureKey::Number(1), Some(Geometry::point((x, 0.5).into())));
        assert!(written(elsewhere(0.1 + 0.2)).contains("[0.30000000000000004,0.5]"));
        assert!(written(elsewhere(-0.25)).contains("[-0.25,0.5]"));
        assert!(written(elsewhere(1e-7)).contains("[1e-7,0.5]"));
        assert_ne!(elsewhere(1.0).digest(), elsewhere(2.0).digest());
        let long = "é".repeat(200);
        assert!(
            written(new(FeatureKey::Text(long.as_str().into()), None)).contains(&format!(r#":"{long}","#))
        );
        assert_ne!(
            new(FeatureKey::Number(1), point()).digest(),
            new(FeatureKey::Number(2), point()).digest()
        );
    }
}
