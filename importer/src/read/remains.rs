//! Finds a place for the POI of an element that has no shape: a site, or an area that cannot be built.

use quadrat_model::osm::Shape;

use super::build::Path;
use crate::area;
use crate::location::Location;

/// What the closed ones of its ways enclose, or else the position of a member that is nearest to the middle of them all.
/// A centre that the input gives comes first, since it was worked out from all the members.
pub(super) fn shape(paths: &[&Path], nodes: &[Location], center: Option<Location>) -> Option<Shape> {
    if let Some(center) = center {
        return Some(Shape::Point(center.degrees()));
    }
    let is_ring = |path: &&[Location]| path.first() == path.last() && !path.contains(&Location::UNKNOWN);
    let rings: Vec<&[Location]> = paths.iter().map(|path| path.as_slice()).filter(is_ring).collect();
    if let Ok(area) = area::assemble(&rings) {
        return Some(Shape::Area(area));
    }
    let known = || paths.iter().copied().flatten().chain(nodes).filter_map(|location| location.known());
    let middle =
        |axis: fn(Location) -> i32| Some(known().map(axis).min()?.midpoint(known().map(axis).max()?));
    let (x, y) = (middle(|at| at.x)?, middle(|at| at.y)?);
    let offset = |at: &Location| (u64::from(at.x.abs_diff(x)) + u64::from(at.y.abs_diff(y)), *at);
    known().min_by_key(offset).map(|at| Shape::Point(at.degrees()))
}
