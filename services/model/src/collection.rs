//! Layers, which stores hold, and collections, which are views of them.

use serde::{Deserialize, Serialize};

use crate::osm::{self, OsmId};
use crate::{
    BBox, Crs, FeatureKey, Filter, GeometryType, Kind, Region, Schema, Selection, Source, Timestamp, Type,
    TypeSet,
};

/// A set of features with keys of its own and parcels of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Layer {
    /// Tagged nodes.
    Points,
    /// Ways that are not areas.
    Lines,
    /// Closed ways, multipolygons and boundaries.
    Areas,
    /// Places that people look for, each as one point on the object.
    Pois,
    /// A table of the user's, by its position among those published.
    Table(u16),
    /// All that `Pois` has, and likewise one point for each closed place and each named place, such as a village.
    Markers,
    /// Relations of type `route`.
    Routes,
}

impl Layer {
    /// The layers of OpenStreetMap data that are published whole.
    pub const IMPORTED: [Self; 5] = [Self::Points, Self::Lines, Self::Areas, Self::Routes, Self::Pois];

    /// Whether its features are the points on objects, rather than their own geometries.
    pub fn has_markers(self) -> bool {
        matches!(self, Self::Pois | Self::Markers)
    }

    /// What it changes with.
    pub fn source(self) -> Source {
        if let Self::Table(index) = self { Source::Table(index) } else { Source::Osm }
    }

    /// The schema of a layer of OpenStreetMap data.
    pub fn osm_schema(self) -> Schema {
        Schema::osm(match self {
            Self::Lines => GeometryType::LineString,
            Self::Areas => GeometryType::MultiPolygon,
            Self::Routes => GeometryType::MultiLineString,
            _ => GeometryType::Point,
        })
    }
}

/// What the API publishes under one id. Collections on the same layer share its parcels.
#[derive(Clone, Debug, PartialEq)]
pub struct Collection {
    /// Its name in URLs.
    pub id: String,
    /// Its name for people.
    pub title: String,
    /// What it holds.
    pub description: String,
    /// The layer that it shows.
    pub layer: Layer,
    /// What the layer's features have in common.
    pub schema: Schema,
    /// It shows only features with one of these types.
    pub types: TypeSet,
    /// It shows only features that meet all of these.
    pub filters: Vec<Filter>,
}

/// Id, title, layer, types (none for all) and description.
const BUILT_IN: &[(&str, &str, Layer, &[&str], &str)] = &[
    (
        "pois",
        "Points of interest",
        Layer::Pois,
        &[],
        "Amenities, shops, sights, offices and transit stops, each as one point on the object",
    ),
    ("points", "Points", Layer::Points, &[], "Every tagged node"),
    ("lines", "Lines", Layer::Lines, &[], "Every tagged way that is not an area"),
    ("areas", "Areas", Layer::Areas, &[], "Every tagged area: closed ways, multipolygons and boundaries"),
    ("buildings", "Buildings", Layer::Areas, &["building"], "The outlines of buildings"),
    ("roads", "Roads", Layer::Lines, &["highway"], "Roads, streets and paths"),
    ("railways", "Railways", Layer::Lines, &["railway"], "Railway, tram and metro lines"),
    ("waterways", "Waterways", Layer::Lines, &["waterway"], "Rivers, streams and canals"),
    (
        "landuse",
        "Land use",
        Layer::Areas,
        &["landuse", "leisure", "natural"],
        "Land use, parks, woods and water",
    ),
    ("boundaries", "Boundaries", Layer::Areas, &["boundary"], "Administrative and protected areas"),
    ("places", "Places", Layer::Markers, &["place"], "Cities, towns, villages and other named places"),
    ("routes", "Routes", Layer::Routes, &[], "Bus, tram, hiking, cycle and other routes"),
];

impl Collection {
    /// The collections that OpenStreetMap data is always published as.
    pub fn built_in() -> Vec<Self> {
        let collections = BUILT_IN.iter().map(|&(id, title, layer, types, description)| Self {
            id: id.into(),
            title: title.into(),
            description: description.into(),
            layer,
            schema: layer.osm_schema(),
            filters: Vec::new(),
            types: match types {
                [] => TypeSet::All,
                names => TypeSet::of(names.iter().copied().filter_map(Type::parse)),
            },
        });
        collections.collect()
    }

    /// Its features in `region` that have one of `types`. Closed POIs are among them only if `types` names them.
    pub fn select(&self, region: Region, types: TypeSet) -> Selection {
        let (types, filters) = match types {
            TypeSet::All => (self.types.clone(), Vec::new()),
            types if self.types.covers(&types) => (types, Vec::new()),
            types => (types, vec![Filter::has_type(self.types.clone())]),
        };
        let mut selection = Selection { layer: self.layer, region, types, filters };
        if self.layer == Layer::Pois
            && selection.types.listed().iter().any(|it| osm::is_closed_type(it.as_str()))
        {
            selection.layer = Layer::Markers;
            selection.filters.extend(Filter::is_listed_or_named(&selection.types));
        }
        for filter in &self.filters {
            selection.restrict(filter.clone());
        }
        selection
    }

    /// `Integer` or `Text`.
    pub fn key_kind(&self) -> Kind {
        if self.layer.source() == Source::Osm { Kind::Integer } else { self.schema.id_kind }
    }

    /// The key of the feature with this id, if an id can be spelt so.
    pub fn key_of(&self, id: &str) -> Option<FeatureKey> {
        match (self.layer.source(), self.schema.id_kind) {
            (Source::Osm, _) => OsmId::parse(id).map(|id| FeatureKey::Number(id.key())),
            (_, Kind::Integer) => id.parse().ok().map(FeatureKey::Number),
            _ => (!id.contains('\0')).then(|| FeatureKey::Text(id.into())),
        }
    }

    /// All of its features.
    pub fn everything(&self) -> Selection {
        self.select(Region::Everywhere, TypeSet::All)
    }
}

/// What a layer's geometries have beyond two dimensions in CRS84. Only a table's have anything.
#[derive(Clone, Debug, Default)]
pub struct Storage {
    /// The CRS of their [originals](crate::Geometry::original).
    pub crs: Option<Crs>,
    /// Whether they have heights.
    pub has_heights: bool,
    /// Whether those are served without being asked for.
    pub shows_heights: bool,
}

/// The size and reach of a collection.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Summary {
    /// The number of features.
    pub count: u64,
    /// The box that holds them all.
    pub bounds: Option<BBox>,
    /// The earliest and the latest value of the schema's time.
    pub times: Option<(Timestamp, Timestamp)>,
}
