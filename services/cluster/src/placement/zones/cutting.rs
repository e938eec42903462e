//! Where to cut a zone.

use quadrat_model::BBox;

use super::tree::Cut;
use crate::placement::demand::Mass;

/// How much better load and data must divide before a cut goes along a zone's length. Slender zones
/// put more queries on a border.
const MIN_GAIN_FOR_NARROW_ZONE: f64 = 0.06;

/// The thesis's cut: through the middle of the longer side.
pub(super) fn at_midpoint(zone: BBox) -> Cut {
    if zone.east - zone.west >= zone.north - zone.south {
        Cut { axis: 0, at: zone.west.midpoint(zone.east) }
    } else {
        Cut { axis: 1, at: zone.south.midpoint(zone.north) }
    }
}

/// The cut that leaves `share` of the zone's masses in the first half. Reorders them.
pub(super) fn evenly(zone: BBox, masses: &mut [Mass], share: f64, data_share: f64) -> Cut {
    let mut candidates: Vec<Candidate> =
        (0..2).filter_map(|axis| across(axis, masses, share, data_share)).collect();
    candidates.retain(|candidate| {
        candidate.cut.halves(zone).iter().all(|half| half.west < half.east && half.south < half.north)
    });
    candidates.sort_by(|a, b| b.spread.total_cmp(&a.spread));
    match &candidates[..] {
        [] => at_midpoint(zone),
        [across, along] if along.unevenness + MIN_GAIN_FOR_NARROW_ZONE < across.unevenness => along.cut,
        [across, ..] => across.cut,
    }
}

struct Candidate {
    cut: Cut,
    /// How far the load and the data, taken apart, are from the wanted share.
    unevenness: f64,
    /// How far apart the masses lie along the axis.
    spread: f64,
}

fn across(axis: usize, masses: &mut [Mass], share: f64, data_share: f64) -> Option<Candidate> {
    masses.sort_unstable_by(|a, b| a.at[axis].total_cmp(&b.at[axis]));
    let sum = |masses: &[Mass], part: &dyn Fn(&Mass) -> f64| masses.iter().map(part).sum::<f64>();
    let weight = |mass: &Mass| mass.blend(data_share);
    let total = sum(masses, &weight);
    let mut before = 0.0;
    let gaps = masses.windows(2).zip(1..).filter_map(|(pair, count): (_, usize)| {
        before += weight(&pair[0]);
        let at = pair[0].at[axis].midpoint(pair[1].at[axis]);
        (at > pair[0].at[axis]).then_some(((before - share * total).abs(), count, at))
    });
    let (_, count, at) = gaps.min_by(|a, b| a.0.total_cmp(&b.0))?;
    let miss = |part: &dyn Fn(&Mass) -> f64| (sum(&masses[..count], part) / sum(masses, part) - share).abs();
    // A degree of longitude shrinks towards the poles.
    let scale = if axis == 0 { masses[count].at[1].to_radians().cos() } else { 1.0 };
    Some(Candidate {
        cut: Cut { axis, at },
        unevenness: miss(&|mass| mass.load) + miss(&|mass| mass.data),
        // The root keeps a few far-off masses from deciding.
        spread: sum(masses, &|mass| weight(mass) * ((mass.at[axis] - at).abs() * scale).sqrt()),
    })
}
