//! How the schema spells the imported layers.

use quadrat_model::Layer;

/// The layers that an object with a geometry of its own is in one of, in the order of the column `dimension`.
pub const BY_DIMENSION: [Layer; 4] = [Layer::Points, Layer::Lines, Layer::Areas, Layer::Routes];

/// The `dimension` of an object that is nothing but a POI.
pub const ONLY_A_POI: i16 = -1;

/// Every layer that has tallies.
pub const TALLIED: [Layer; 6] =
    [Layer::Points, Layer::Lines, Layer::Areas, Layer::Routes, Layer::Pois, Layer::Markers];

/// The name of an imported layer in `quadrat.tallies`.
pub fn name(layer: Layer) -> &'static str {
    match layer {
        Layer::Points => "points",
        Layer::Lines => "lines",
        Layer::Areas => "areas",
        Layer::Routes => "routes",
        Layer::Pois | Layer::Table(_) => "pois",
        Layer::Markers => "markers",
    }
}

/// The `dimension` of a layer's objects. Those with a marker can have any.
pub fn dimension(layer: Layer) -> Option<i16> {
    BY_DIMENSION.iter().zip(0..).find_map(|(it, dimension)| (*it == layer).then_some(dimension))
}

/// The column with a layer's geometries.
pub fn shape(layer: Layer) -> &'static str {
    if layer.has_markers() { "poi" } else { "extent" }
}

/// True for the objects of a layer. Each layer's spatial index serves only a statement that spells this out.
pub fn condition(layer: Layer) -> String {
    match dimension(layer) {
        Some(dimension) => format!("dimension = {dimension}"),
        None if layer == Layer::Markers => "poi IS NOT NULL".into(),
        None => "poi IS NOT NULL AND NOT unlisted".into(),
    }
}

/// The layer of the objects with this `dimension`.
pub(super) fn of_dimension(dimension: i16) -> Option<Layer> {
    if dimension == ONLY_A_POI {
        return Some(Layer::Pois);
    }
    BY_DIMENSION.get(usize::try_from(dimension).ok()?).copied()
}
