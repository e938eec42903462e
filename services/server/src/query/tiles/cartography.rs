//! The street map: which types it shows from which zoom, and how they look. Its tiles and its style both follow from this.

/// Farther out, every layer is an overview.
pub(super) const FIRST_WHOLE_ZOOM: u8 = 13;

/// What the map takes of one collection.
pub(crate) struct MapLayer {
    pub(crate) collection: &'static str,
    /// More parameters for its tiles.
    parameters: &'static str,
    /// Its part of a thinned tile's bytes. What a layer leaves goes to those after it.
    pub(super) share: usize,
}

pub(super) const MAP_LAYERS: [MapLayer; 8] = [
    MapLayer { collection: "places", parameters: "properties=types,name", share: 1 },
    MapLayer { collection: "boundaries", parameters: "properties=types&tags.admin_level=2", share: 1 },
    MapLayer { collection: "lines", parameters: "properties=types", share: 2 },
    MapLayer { collection: "waterways", parameters: "properties=types,tags.tunnel", share: 1 },
    MapLayer { collection: "railways", parameters: "properties=types,tags.tunnel", share: 1 },
    MapLayer { collection: "buildings", parameters: "properties=types", share: 1 },
    MapLayer { collection: "landuse", parameters: "properties=types", share: 5 },
    MapLayer { collection: "roads", parameters: "properties=types,name,tags.tunnel", share: 9 },
];

/// Features that are drawn alike.
pub(crate) struct Class {
    pub(crate) id: &'static str,
    pub(crate) collection: &'static str,
    pub(crate) from_zoom: u8,
    /// With commas between.
    pub(crate) types: &'static str,
    pub(crate) look: Look,
}

/// A width is in pixels at zoom 16.
#[derive(Clone, Copy)]
pub(crate) enum Look {
    Area { fill: &'static str, outline: Option<&'static str> },
    Line { colour: &'static str, width: f64 },
    Road { colour: &'static str, casing: &'static str, width: f64 },
    Dot { radius: f64 },
}

pub(crate) const LAND: &str = "#f3f1ea";
const WATER: &str = "#b3d6e0";
const GRASS: &str = "#d8e7c9";

const fn land(id: &'static str, from_zoom: u8, fill: &'static str, types: &'static str) -> Class {
    Class { id, collection: "landuse", from_zoom, types, look: Look::Area { fill, outline: None } }
}

const fn line(
    id: &'static str,
    collection: &'static str,
    from_zoom: u8,
    (colour, width): (&'static str, f64),
    types: &'static str,
) -> Class {
    Class { id, collection, from_zoom, types, look: Look::Line { colour, width } }
}

const fn road(
    id: &'static str,
    from_zoom: u8,
    [colour, casing]: [&'static str; 2],
    width: f64,
    types: &'static str,
) -> Class {
    Class { id, collection: "roads", from_zoom, types, look: Look::Road { colour, casing, width } }
}

const fn place(id: &'static str, from_zoom: u8, radius: f64, types: &'static str) -> Class {
    Class { id, collection: "places", from_zoom, types, look: Look::Dot { radius } }
}

/// The lowest first.
#[rustfmt::skip]
pub(crate) const CLASSES: &[Class] = &[
    land("farmland", 11, "#eceed8", "landuse.farmland,landuse.vineyard,landuse.orchard,landuse.allotments"),
    land("settlement", 8, "#eeebe3", "landuse.residential,landuse.retail,landuse.commercial"),
    land("industry", 10, "#e6e2de", "landuse.industrial,landuse.railway,landuse.construction"),
    land("park", 9, GRASS, "leisure.park,leisure.golf_course,landuse.cemetery,landuse.recreation_ground"),
    land("meadow", 12, GRASS, "landuse.meadow,natural.grassland,natural.scrub"),
    land("grass", 14, GRASS, "landuse.grass,leisure.garden"),
    land("forest", 5, "#c5dcb8", "landuse.forest,natural.wood"),
    land("pitch", 14, "#c9e0c9", "leisure.pitch,leisure.playground"),
    land("water", 0, WATER, "natural.water,landuse.reservoir"),
    line("coast", "lines", 0, ("#8fc0d0", 6.0), "natural.coastline"),
    line("river", "waterways", 6, (WATER, 6.0), "waterway.river,waterway.canal"),
    line("stream", "waterways", 13, (WATER, 2.0), "waterway.stream"),
    Class {
        id: "building", collection: "buildings", from_zoom: 14, types: "building",
        look: Look::Area { fill: "#dfd9ce", outline: Some("#cdc5b7") },
    },
    line("path", "roads", 15, ("#ffffff", 1.3), "highway.footway,highway.path,highway.cycleway,highway.steps,highway.track"),
    road("service-road", 14, ["#ffffff", "#ddd8cc"], 3.0, "highway.service"),
    road("street", 12, ["#ffffff", "#d6d0c3"], 7.0, "highway.residential,highway.unclassified,highway.living_street,highway.pedestrian"),
    road("minor-road", 9, ["#ffffff", "#cbc4b4"], 10.0, "highway.secondary,highway.tertiary"),
    road("slip-road", 12, ["#ffffff", "#cbc4b4"], 7.0, "highway.motorway_link,highway.trunk_link,highway.primary_link,highway.secondary_link,highway.tertiary_link"),
    road("main-road", 0, ["#fdf1cf", "#d9bd7e"], 11.0, "highway.motorway,highway.trunk,highway.primary"),
    line("tram", "railways", 14, ("#cbc6c0", 0.8), "railway.tram"),
    line("railway", "railways", 9, ("#aeaba6", 1.3), "railway.rail,railway.light_rail"),
    line("border", "boundaries", 0, ("#b3a3bd", 3.0), "boundary.administrative"),
    place("quarter", 14, 1.5, "place.quarter"),
    place("suburb", 12, 1.5, "place.suburb"),
    place("village", 10, 2.0, "place.village"),
    place("town", 6, 2.5, "place.town"),
    place("city", 0, 3.0, "place.city,place.country"),
];

impl MapLayer {
    /// The query string for its tiles, unless nothing of it is shown at the zoom.
    pub(super) fn query_at(&self, zoom: u8) -> Option<String> {
        let shown = self.classes().filter(|class| class.from_zoom <= zoom);
        let types: Vec<&str> = shown.map(|class| class.types).collect();
        (!types.is_empty()).then(|| format!("type={}&{}", types.join(","), self.parameters))
    }

    fn classes(&self) -> impl Iterator<Item = &Class> {
        CLASSES.iter().filter(|class| class.collection == self.collection)
    }
}
