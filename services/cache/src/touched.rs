//! Finds the resident parcels that a change has touched, in a time that follows the size of the change.

use foldhash::HashMap;
use quadrat_model::grid::{self, Cell};
use quadrat_model::{BBox, Changes, Layer};
use rstar::RTree;
use rstar::primitives::Rectangle;

use crate::feature_table::envelope;

/// Those of the parcels that are in one of `layers` and under the changes. Some may come twice.
pub(crate) fn parcels<T>(
    resident: &HashMap<(Layer, Cell), T>,
    layers: &[Layer],
    changes: &Changes,
) -> Vec<(Layer, Cell)> {
    layers.iter().flat_map(|layer| in_layer(resident, *layer, changes)).collect()
}

fn in_layer<T>(resident: &HashMap<(Layer, Cell), T>, layer: Layer, changes: &Changes) -> Vec<(Layer, Cell)> {
    let all = resident.keys().copied().filter(|key| key.0 == layer);
    let Some(boxes) = &changes.touched else { return all.collect() };
    let places = boxes.iter().filter_map(|logged| Changes::place_of(*logged, layer));
    let tree = RTree::bulk_load(places.clone().map(|place| Rectangle::from_aabb(envelope(&place))).collect());
    // The root also holds features that are nowhere.
    let is_touched = |&(_, cell): &(Layer, Cell)| {
        cell == Cell::ROOT || tree.locate_in_envelope_intersecting(envelope(&cell.bounds())).next().is_some()
    };

    let cells = places.filter(|place| place.intersects(&BBox::WORLD)).flat_map(grid::round);
    let mut nearby = cells.chain([Cell::ROOT]).map(|cell| (layer, cell));
    let looked_up = nearby.by_ref().take(resident.len()).filter(|key| resident.contains_key(key));
    let found = looked_up.filter(is_touched).collect();
    // Where the boxes have more cells than there are parcels, it is quicker to test each parcel.
    if nearby.next().is_none() { found } else { all.filter(is_touched).collect() }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use quadrat_model::Version;

    use super::*;

    #[test]
    fn small_and_large_changes_touch_the_parcels_that_they_share_a_point_with() {
        let layers = [Layer::Pois, Layer::Routes];
        let finest = (0..900).map(|n| Cell { level: 17, row: 32_753 + n / 30, column: 65_521 + n % 30 });
        let cells: BTreeSet<Cell> = finest.flat_map(|cell| cell.ancestors().chain([cell])).collect();
        let keys = [Layer::Pois, Layer::Routes, Layer::Table(0)]
            .map(|layer| cells.iter().map(move |cell| (layer, *cell)));
        let resident: HashMap<(Layer, Cell), ()> = keys.into_iter().flatten().map(|key| (key, ())).collect();
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            // Half of all edges are those of cells.
            let mut halves = |range| f64::from(random.i32(range)) * Cell::side(18);
            let (west, south) = (halves(-40..40), halves(-40..40));
            let side = halves(0..5).min(halves(0..5)) * halves(0..60) / Cell::side(18);
            let place = BBox::new(west, south, west + side, south + side);
            let is_route = random.bool();
            let shift = if is_route { Changes::ROUTE_OFFSET } else { 0.0 };
            let logged = BBox { west: place.west + shift, east: place.east + shift, ..place };

            let changes = Changes { version: Version(1), touched: Some(vec![logged]) };
            let found = BTreeSet::from_iter(parcels(&resident, &layers, &changes));
            let expected = resident.keys().copied().filter(|(layer, cell)| {
                let is_of_layer = if *layer == Layer::Routes { side > 0.0 } else { !is_route };
                let is_under_it = cell.bounds().intersects(&place) && is_of_layer;
                layers.contains(layer) && (is_under_it || *cell == Cell::ROOT)
            });
            assert_eq!(found, expected.collect(), "{logged:?}");
        }
    }
}
