//! Keeps the list of a change's boxes short enough for every node to work through at once.

use std::collections::BTreeMap;

use quadrat_model::BBox;

const MAX_BOXES: usize = 10_000;

/// About 100 m, which is less than the smallest parcel.
const FIRST_CELL_DEGREES: f64 = 1.0 / 1024.0;

/// Merges, only if there are too many, the boxes whose corners share cells of an ever coarser grid.
/// So a small box is never stretched far, nor joined to a large one.
pub(super) fn coalesce(mut boxes: Vec<BBox>) -> Vec<BBox> {
    let mut cell = FIRST_CELL_DEGREES;
    while boxes.len() > MAX_BOXES {
        let mut merged: BTreeMap<[i32; 4], BBox> = BTreeMap::new();
        for bbox in boxes {
            let cells = bbox.to_array().map(|edge| (edge / cell).floor() as i32);
            merged.entry(cells).and_modify(|union| *union = union.union(bbox)).or_insert(bbox);
        }
        boxes = merged.into_values().collect();
        cell *= 2.0;
    }
    boxes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merged_boxes_cover_all_the_others_and_leave_the_space_between_towns_alone() {
        let mut random = fastrand::Rng::with_seed(5);
        let place = |town: u8| {
            let west = f64::from(town % 2) * 10.0 + random.f64();
            let south = random.f64() - 0.5;
            BBox::new(west, south, west + 0.001, south + 0.001)
        };
        let boxes: Vec<BBox> = (0..2).cycle().take(2 * MAX_BOXES).map(place).collect();
        assert_eq!(coalesce(boxes[..MAX_BOXES].to_vec()), boxes[..MAX_BOXES]);
        let merged = coalesce(boxes.clone());
        assert!(merged.len() <= MAX_BOXES);
        assert!(boxes.iter().step_by(20).all(|bbox| merged.iter().any(|union| union.covers(bbox))));
        assert!(merged.iter().all(|union| union.east - union.west < 0.1));
    }
}
