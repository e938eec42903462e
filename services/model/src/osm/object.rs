//! A tagged element with its geometry: what the importer makes and a store keeps.

use std::fmt::Write;

use geo::{Coord, InteriorPoint, LineString, MultiLineString, MultiPolygon};

use super::{OsmId, TagMask, Tags, TypeRule, poi};
use crate::json::{self, Json};
use crate::{BBox, Feature, Geometry, Layer, Timestamp};

/// The geometries that an object can have, one for each of `points`, `lines`, `areas` and `routes`.
#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    /// A node's position.
    Point(Coord),
    /// At least two different positions.
    Line(LineString),
    /// A valid area that is not empty, with outer rings anticlockwise.
    Area(MultiPolygon),
    /// At least one line, in the order of the route's members.
    Route(MultiLineString),
}

/// A typed object.
#[derive(Clone, Debug, PartialEq)]
pub struct OsmObject {
    /// Its id.
    pub id: OsmId,
    /// The element's version, or 0 if the source does not say.
    pub version: u32,
    /// When the element was last edited, if the source says.
    pub updated: Option<Timestamp>,
    /// All of its tags.
    pub tags: Tags,
    /// The types that the tags give it, the main one first.
    pub types: Vec<String>,
    /// `Points`, `Lines`, `Areas` or `Routes`. It is `Pois` for a POI of whose shape only a point is known.
    pub layer: Layer,
    /// Its geometry.
    pub extent: Geometry,
    /// A point on the object, if it is in `Markers`.
    pub poi: Option<Coord>,
}

impl OsmObject {
    /// Works out the types, the layer and the point of interest.
    pub fn new(id: OsmId, version: u32, updated: Option<Timestamp>, tags: Tags, shape: Shape) -> Self {
        let types = tags.types();
        let (layer, geometry): (Layer, geo::Geometry) = match shape {
            Shape::Point(at) => (Layer::Points, geo::Point(at).into()),
            Shape::Line(line) => (Layer::Lines, line.into()),
            Shape::Area(area) => (Layer::Areas, area.into()),
            Shape::Route(lines) => (Layer::Routes, lines.into()),
        };
        let extent = Geometry::from_geo(&geometry);
        // A route is not one place, whatever its tags.
        let has_marker = layer != Layer::Routes && needs_marker(&types);
        let poi = if has_marker { point_on(&geometry, &extent) } else { None };
        Self { id, version, updated, tags, types, layer, extent, poi }
    }

    /// The same as nothing but a POI, for a shape that is only a part of the element. There is none of other types.
    pub fn into_poi(self) -> Option<Self> {
        let at = self.poi.filter(|_| self.types.iter().any(|name| poi::is_poi_type(name)))?;
        Some(Self { layer: Layer::Pois, extent: Geometry::point(at), ..self })
    }

    /// Whether it is in `Pois`. A closed place is not, nor a village.
    pub fn is_listed_poi(&self) -> bool {
        self.poi.is_some() && is_listed_poi(&self.types, &self.tags)
    }

    /// The features that it is served as, each with its layer, and with the types of the rules that it meets.
    /// Its point comes once: with `Pois` if it is in that layer as well as in `Markers`.
    pub fn features(&self, rules: &[TypeRule]) -> impl Iterator<Item = (Layer, Feature)> {
        let own = (self.layer != Layer::Pois).then(|| (self.layer, self.extent.clone()));
        let point_layer = if self.is_listed_poi() { Layer::Pois } else { Layer::Markers };
        let point = self.poi.map(|at| (point_layer, Geometry::point(at)));
        let mut tags = String::new();
        self.tags.write_json(&mut tags);
        own.into_iter().chain(point).map(move |(layer, geometry)| {
            let stored = feature(self.id, self.updated, &self.types, Json(&tags), geometry.clone());
            let ruled =
                rules.iter().filter(|rule| rule.filter.matches(&stored)).map(|rule| rule.name.as_str());
            match self.types.iter().map(String::as_str).chain(ruled).collect::<Vec<&str>>() {
                types if types.len() == self.types.len() => (layer, stored),
                types => (layer, feature(self.id, self.updated, &types, Json(&tags), geometry)),
            }
        })
    }
}

/// Whether an object with these types has a point in `Markers`.
pub fn needs_marker(types: &[String]) -> bool {
    types.iter().any(|name| poi::has_marker(name))
}

/// That point, for an object with this geometry.
pub fn marker(extent: &Geometry) -> Option<Coord> {
    point_on(&extent.to_geo(), extent)
}

/// Whether an object with these types and tags is in `Pois`.
pub fn is_listed_poi(types: &[String], tags: &Tags<impl AsRef<str>>) -> bool {
    poi::is_listed(types.iter(), |key| tags.get(key) == Some("yes"))
}

/// A central point with OpenStreetMap's seven decimals, or a vertex if rounding pushes that outside.
fn point_on(geometry: &geo::Geometry, extent: &Geometry) -> Option<Coord> {
    let round = |degrees: f64| (degrees * 1e7).round() / 1e7;
    let central = geometry.interior_point().map(|at| Coord { x: round(at.x()), y: round(at.y()) });
    central
        .filter(|at| extent.intersects(&BBox::at(*at)))
        .or_else(|| geo::CoordsIter::coords_iter(geometry).next())
}

/// Serialises an object. Every store uses this, so their answers are the same byte for byte.
/// `tags` is what [`Tags::write_json`] wrote.
pub fn feature(
    id: OsmId,
    updated: Option<Timestamp>,
    types: &[impl AsRef<str>],
    tags: Json,
    geometry: Geometry,
) -> Feature {
    let mut digits = itoa::Buffer::new();
    let osm_type = id.osm_type().name();
    let number = digits.format(id.number());
    let mut mask = TagMask::NONE;
    let mut name = "null";
    let mut texts = tags.strings();
    while let (Some(key), Some(value)) = (texts.next(), texts.next()) {
        mask = key.as_str().map_or(mask, |key| mask.and(TagMask::of(&key)));
        if key.0 == r#""name""# {
            name = value.0;
        }
    }
    Feature::osm(id, geometry, mask, |out| {
        out.push_str(r#"{"name":"#);
        out.push_str(name);
        out.push_str(r#","category":"#);
        json::write_optional_string(out, types.first().map(AsRef::as_ref));
        out.push_str(r#","types":"#);
        json::write_list(out, types.iter().map(AsRef::as_ref), json::write_string);
        out.push_str(r#","osm_type":""#);
        out.push_str(osm_type);
        out.push_str(r#"","osm_id":"#);
        out.push_str(number);
        out.push_str(r#","updated":"#);
        match updated {
            Some(at) => _ = write!(out, "\"{at}\""),
            None => out.push_str("null"),
        }
        out.push_str(r#","tags":"#);
        out.push_str(tags.0);
        out.push('}');
    })
}

#[cfg(test)]
mod tests {
    use geo::{Intersects, wkt};
    use serde_json::json;

    use super::*;

    fn object(tags: &[(&str, &str)], shape: Shape) -> OsmObject {
        let tags = Tags::new(tags.iter().map(|(key, value)| (key.to_string(), value.to_string())).collect());
        OsmObject::new(OsmId::parse("w7").unwrap(), 1, None, tags, shape)
    }

    #[test]
    fn every_property_is_there_even_when_it_is_unknown() {
        let fence = object(&[("note", "x")], Shape::Line(wkt!(LINESTRING(0.5 0.5, 1.5 1.5))));
        let [(Layer::Lines, feature)] = &fence.features(&[]).collect::<Vec<_>>()[..] else {
            panic!("not one line")
        };
        let mut text = Vec::new();
        feature.write_geojson(&mut text);
        assert_eq!(
            serde_json::from_slice::<serde_json::Value>(&text).unwrap(),
            json!({
                "type": "Feature", "id": "w7",
                "geometry": {"type": "LineString", "coordinates": [[0.5, 0.5], [1.5, 1.5]]},
                "properties": {
                    "name": null, "category": null, "types": [], "osm_type": "way", "osm_id": 7,
                    "updated": null, "tags": {"note": "x"},
                },
            })
        );
    }

    #[test]
    fn a_poi_is_on_its_object_even_when_the_middle_is_not() {
        let horseshoe = wkt!(MULTIPOLYGON(((0. 0.,3. 0.,3. 3.,2. 3.,2. 1.,1. 1.,1. 3.,0. 3.,0. 0.))));
        let sliver = wkt!(MULTIPOLYGON(((0. 0.,0.0000009 0.0000001,0.0000001 0.0000001,0. 0.))));
        for area in [horseshoe, sliver] {
            let school = object(&[("amenity", "school")], Shape::Area(area.clone()));
            assert!(area.intersects(&school.poi.unwrap()));
        }
    }
}
