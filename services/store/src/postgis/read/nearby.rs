//! The searches for the nearest that take one statement, and work where matches are close.
//!
//! Common features are met on a walk outwards through the spatial index. Rarer kinds of POI are collected from
//! the cells round the origin. Both rank on a flat map of degrees, and then check that this has left none out.

use futures_util::TryStreamExt;
use quadrat_model::distance::METRES_NORTH;
use quadrat_model::nearest::{Near, Search};
use quadrat_model::osm::Term;
use quadrat_model::{BBox, Origin, Query};
use sqlx::Row;

use super::Reader;
use crate::postgis::read_budget::Stop;
use crate::postgis::{lookup, statement};

/// A kind that fewer than one POI in this many has is collected sooner than a walk meets enough of it.
const RARE_KIND: usize = 16;

/// In metres: for a town centre, and for a suburb.
const CELL_RADII: [f64; 2] = [800.0, 2800.0];

/// No degree on the flat map of some cells is shorter on the ground.
const METRES_A_DEGREE: f64 = 0.999 * METRES_NORTH;

impl Reader<'_, '_> {
    /// Tries the ways that take one statement, and says whether one has left `search` certain.
    pub(super) async fn search_nearby<'q>(
        &mut self,
        column: &str,
        query: &'q Query,
        near: &'q Near,
        search: &mut Search<'q>,
    ) -> Result<bool, Stop> {
        let selection = &query.selection;
        let counts = self.relation.count_and_size(&selection.types);
        let are_pois = selection.layer.has_markers();
        let is_rare_kind = are_pois && counts.is_some_and(|(count, size)| count * RARE_KIND < size);
        let are_few = self.count_of_types(selection).is_some_and(|count| count <= self.short_walk(query));
        if !is_rare_kind && !are_few && self.walk_outwards(column, query, near, search).await? {
            return Ok(true);
        }
        if is_rare_kind || are_pois && !search.is_full() && selection.has_indexed_filter() {
            for metres in CELL_RADII {
                let metres = metres.min(search.horizon() * 1.02);
                *search = Search::exhaustive(query, near);
                if self.collect_in_cells(query, near, metres, search).await? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Offers the nearest matches in the cells of a circle, and says whether no other can be on the page.
    async fn collect_in_cells(
        &mut self,
        query: &Query,
        near: &Near,
        metres: f64,
        search: &mut Search<'_>,
    ) -> Result<bool, Stop> {
        // Across 180° a flat map will not do, and round a pole there are too many cells.
        let [circle] = near.origin.circle(metres, 1).clip(&[BBox::WORLD])[..] else { return Ok(false) };
        let Some(cells) = lookup::of_pois_round(&[circle]) else { return Ok(false) };
        let (block, _) = Term::of_pois_round(&circle);
        self.admit(self.short_walk(query), query)?;
        // No way within the block is longer on the flat map than it is on the ground.
        let cosine = block.north.max(-block.south).to_radians().cos();
        let (x, y) = near.origin.at().x_y();
        let to_edges =
            [(x - block.west) * cosine, (block.east - x) * cosine, y - block.south, block.north - y];
        let covered = METRES_A_DEGREE * to_edges.into_iter().fold(f64::INFINITY, f64::min);
        let max_rows = query.reach() + query.reach() / 16 + 3;
        let statement = statement::nearest::in_cells(self.relation, query, near, cells, cosine, max_rows);
        let within_horizon = self.offer_rows(statement, METRES_A_DEGREE, search, |_| true).await?;
        Ok(within_horizon < max_rows && search.horizon() < covered)
    }

    /// Offers the matches of a short walk, and says whether no other can be on the page.
    async fn walk_outwards(
        &mut self,
        column: &str,
        query: &Query,
        near: &Near,
        search: &mut Search<'_>,
    ) -> Result<bool, Stop> {
        let budget = self.short_walk(query);
        self.admit(budget, query)?;
        // A circle is an ellipse on the flat map, so the walk has to pass more matches than the page has.
        let stretch = 1.0 / near.origin.at().y.to_radians().cos().max(0.2);
        let max_rows = (query.reach() as f64 * (stretch * 2.0).ceil() / 2.0) as usize + 4;
        let statement = statement::nearest::walk(self.relation, column, query, near, budget, max_rows);
        let mut rows = statement.query().fetch(&mut *self.connection);
        let mut is_certain = false;
        let mut passed = 0.0;
        while let Some(row) = rows.try_next().await? {
            let Some(degrees) = row.try_get_unchecked::<Option<f64>, _>(row.len() - 1)? else { continue };
            passed = degrees;
            is_certain =
                is_certain || search.is_full() && passed > flat_reach(&near.origin, search.horizon());
            if !is_certain && let Some(feature) = self.relation.feature(&row)? {
                self.read_budget.count(&feature).await?;
                search.offer(&feature);
            }
        }
        Ok(is_certain || passed > flat_reach(&near.origin, search.horizon()))
    }
}

/// Degrees on the flat map beyond which no point is within `metres`, with room for the index's rounding.
fn flat_reach(origin: &Origin, metres: f64) -> f64 {
    let corners = origin.circle(metres, 8).clip(&[BBox::WORLD]).into_iter().flat_map(|bbox| bbox.corners());
    let offsets = corners.map(|corner| corner - origin.at());
    offsets.map(|offset| offset.x.hypot(offset.y)).fold(0.0, f64::max) * 1.000_01 + 4e-5
}
