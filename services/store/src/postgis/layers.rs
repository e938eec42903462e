//! How the schema spells the imported layers.

use quadrat_model::Layer;

/// The layers that each object is in one of, in the order of the column `dimension`.
pub const BY_DIMENSION: [Layer; 3] = [Layer::Points, Layer::Lines, Layer::Areas];

/// The name of an imported layer, in `quadrat.tallies` and as a view.
pub fn name(layer: Layer) -> &'static str {
    match layer {
        Layer::Points => "points",
        Layer::Lines => "lines",
        Layer::Areas => "areas",
        Layer::Pois | Layer::Table(_) => "pois",
    }
}

/// The `dimension` of a layer's objects. POIs can have any.
pub fn dimension(layer: Layer) -> Option<i16> {
    BY_DIMENSION.iter().zip(0..).find_map(|(it, dimension)| (*it == layer).then_some(dimension))
}

/// The layer of the objects with this `dimension`.
pub(super) fn of_dimension(dimension: i16) -> Option<Layer> {
    BY_DIMENSION.get(usize::try_from(dimension).ok()?).copied()
}
