//! A feature as it is cached and served: serialised once, when it is loaded.

mod build;
mod geojson;
mod transfer;

use std::borrow::Cow;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::geometry::Opening;
use crate::hours::LastVerdict;
use crate::json::Json;
use crate::osm::{OsmId, TagMask};
use crate::{BBox, FeatureKey, Geometry, Value, prefetch};
pub(crate) use transfer::WireFeature;

/// A geometry and properties, with the GeoJSON text that responses copy.
#[derive(Debug, PartialEq)]
pub struct Feature {
    key: FeatureKey,
    /// A stand-in if the layout says that there is none.
    geometry: Geometry,
    /// The id, the geometry after its opening, and the properties. The rest of the GeoJSON is the same for
    /// many features. A point in seven decimals leaves its position out too, which is quick to spell.
    text: Box<str>,
    layout: TextLayout,
    last_verdict: LastVerdict,
}

/// What is known of a feature's text without reading it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct TextLayout {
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

impl Feature {
    /// Its key.
    pub fn key(&self) -> &FeatureKey {
        &self.key
    }

    /// Its id: an integer or a text.
    pub fn id(&self) -> Value<'_> {
        match (osm_id(&self.key, self.layout.is_osm), &self.key) {
            (Some(id), _) => Value::Text(id.to_string().into()),
            (None, FeatureKey::Number(number)) => Value::Integer(*number),
            (None, FeatureKey::Text(text)) => Value::Text(Cow::Borrowed(text)),
        }
    }

    /// Its geometry, in CRS84.
    pub fn geometry(&self) -> Option<&Geometry> {
        self.layout.opening.has_geometry().then_some(&self.geometry)
    }

    /// The smallest box that holds its geometry.
    pub fn bounds(&self) -> Option<BBox> {
        self.geometry()?.bounds()
    }

    /// Whether its geometry shares a point with the box.
    pub fn intersects(&self, bbox: &BBox) -> bool {
        self.geometry().is_some_and(|geometry| geometry.intersects(bbox))
    }

    /// Asks for its text, which is about to be read.
    #[inline]
    pub fn prefetch_text(&self) {
        prefetch::start_of(&*self.text);
    }

    /// The `properties` object.
    #[inline]
    pub fn properties(&self) -> Json<'_> {
        Json(&self.text[self.layout.properties_at as usize..])
    }

    /// The names of its types. Only OpenStreetMap's objects have any.
    pub fn types(&self) -> impl Iterator<Item = Cow<'_, str>> {
        // Lazily, since a query for all types never looks.
        let list = std::iter::once_with(|| self.osm_property(r#","types":"#, b'['));
        list.flatten().flat_map(Json::strings).filter_map(Json::as_str)
    }

    pub(crate) fn last_verdict(&self) -> &LastVerdict {
        &self.last_verdict
    }

    /// The keys of its tags.
    pub fn tag_mask(&self) -> TagMask {
        self.layout.tags
    }

    /// The value of one of its tags. Most features that lack it are told without reading their text.
    pub(crate) fn tag(&self, key: &str) -> Option<Json<'_>> {
        if !self.layout.tags.may_hold(TagMask::of(key)) {
            return None;
        }
        self.osm_property(r#","tags":"#, b'{')?.get_among_texts(key)
    }

    /// Its tags. A key is as JSON spells it, without the quotes.
    pub(crate) fn tags(&self) -> impl Iterator<Item = (&str, Json<'_>)> {
        let mut texts = self.osm_property(r#","tags":"#, b'{').unwrap_or(Json("")).strings();
        std::iter::from_fn(move || {
            let Json(key) = texts.next()?;
            Some((&key[1..key.len() - 1], texts.next()?))
        })
    }

    /// The text from the bracket that follows `name`. No string before it can hold the name, since its quotes
    /// would be escaped.
    fn osm_property(&self, name: &str, bracket: u8) -> Option<Json<'_>> {
        let properties = self.layout.is_osm.then(|| self.properties().0)?;
        let follows_name = |at: &usize| properties.as_bytes()[..*at].ends_with(name.as_bytes());
        let start = memchr::memchr_iter(bracket, properties.as_bytes()).find(follows_name)?;
        Some(Json(&properties[start..]))
    }

    /// A hash of its GeoJSON, from which ETags are made without reading the text again.
    pub fn digest(&self) -> u32 {
        self.layout.digest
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
