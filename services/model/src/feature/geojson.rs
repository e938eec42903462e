//! Writes a feature as GeoJSON, from the text that it keeps.

use std::fmt::Write;

use super::{Feature, TextLayout, osm_id};
use crate::FeatureKey;
use crate::json::{self, Json};

const BEFORE_ID: &str = r#"{"type":"Feature","id":"#;
const BEFORE_GEOMETRY: &str = r#","geometry":"#;
const BEFORE_PROPERTIES: &str = r#","properties":"#;

impl Feature {
    /// Appends the GeoJSON Feature object. Most of a hit's time is here, and bytes need fewer checks than text.
    #[inline]
    pub fn write_geojson(&self, out: &mut Vec<u8>) {
        let text = self.text.as_bytes();
        let TextLayout { geometry_at, properties_at, opening, .. } = self.layout;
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
        out.push_str(self.layout.opening.text());
        let kept = &self.text[self.layout.geometry_at.into()..self.layout.properties_at as usize];
        match (kept, self.geometry()) {
            ("", Some(point)) => point.write_after_opening(out),
            _ => out.push_str(kept),
        }
    }

    /// About as many bytes as [`Feature::write_geojson`] appends.
    pub fn geojson_bytes(&self) -> usize {
        const FRAME: usize = BEFORE_ID.len() + BEFORE_GEOMETRY.len() + BEFORE_PROPERTIES.len() + "}".len();
        const POSITION: usize = "[-123.1234567,-12.1234567]}".len();
        let is_left_out = u32::from(self.layout.geometry_at) == self.layout.properties_at;
        FRAME + usize::from(is_left_out) * POSITION + self.layout.opening.text().len() + self.text.len()
    }

    /// Its id as JSON, written over whatever is in `buffer`.
    pub fn id_json<'a>(&self, buffer: &'a mut String) -> Json<'a> {
        buffer.clear();
        self.write_id(buffer);
        Json(buffer)
    }

    fn write_id(&self, out: &mut String) {
        match self.layout.geometry_at {
            0 => write_key_as_id(out, &self.key, self.layout.is_osm),
            end => out.push_str(&self.text[..end.into()]),
        }
    }
}

pub(super) fn write_key_as_id(out: &mut String, key: &FeatureKey, is_osm: bool) {
    match (osm_id(key, is_osm), key) {
        (Some(id), _) => _ = write!(out, "\"{id}\""),
        (None, FeatureKey::Number(number)) => out.push_str(itoa::Buffer::new().format(*number)),
        (None, FeatureKey::Text(text)) => json::write_string(out, text),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Geometry;

    #[test]
    fn it_is_written_whole_with_any_id_and_with_or_without_a_geometry() {
        let point = || Some(Geometry::point((1.5, -2.0).into()));
        let written = |feature: Feature| {
            let mut whole = Vec::new();
            let mut in_parts = String::new();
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
