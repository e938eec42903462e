//! Sums a region's objects up as they pass, which spares a scan unless another region may supersede some.

use foldhash::HashMap;
use quadrat_model::osm::{self, OsmObject};
use quadrat_model::{BBox, Layer, Timestamp};
use quadrat_store::postgis::layers;
use sqlx::PgConnection;
use sqlx::types::chrono::{DateTime, Utc};

use crate::writer::RegionId;

/// By list of types, and then by layer in the order of [`layers::TALLIED`].
#[derive(Default)]
pub(super) struct Tallies(HashMap<Vec<String>, ByLayer>);

type ByLayer = [Option<Tally>; layers::TALLIED.len()];

#[derive(Clone, Copy)]
struct Tally {
    count: i64,
    bounds: BBox,
    /// The first and the last.
    edits: Option<(Timestamp, Timestamp)>,
}

impl Tallies {
    pub(super) fn of(objects: &[OsmObject]) -> Self {
        let mut tallies = Self::default();
        for object in objects {
            let in_layer = |layer| {
                let bounds = match layer {
                    Layer::Pois => object.poi.filter(|_| object.is_listed_poi()).map(BBox::at),
                    Layer::Markers => object.poi.map(BBox::at),
                    _ if layer == object.layer => object.extent.bounds(),
                    _ => None,
                };
                Some(Tally { count: 1, bounds: bounds?, edits: object.updated.zip(object.updated) })
            };
            tallies.count(&object.types, layers::TALLIED.map(in_layer));
        }
        tallies
    }

    pub(super) fn add(&mut self, other: Self) {
        other.0.into_iter().for_each(|(types, layers)| self.count(&types, layers));
    }

    fn count(&mut self, types: &[String], layers: ByLayer) {
        let Some(known) = self.0.get_mut(types) else {
            self.0.insert(types.to_vec(), layers);
            return;
        };
        for (known, new) in known.iter_mut().zip(layers) {
            *known = known.iter().copied().chain(new).reduce(Tally::and);
        }
    }

    /// Stores them, and notes the region's extent as touched.
    pub(super) async fn store(&self, connection: &mut PgConnection, region: RegionId) -> sqlx::Result<()> {
        let mut all = Vec::new();
        for (types, layers) in &self.0 {
            let named = layers::TALLIED.map(layers::name).into_iter().zip(layers);
            all.extend(named.filter_map(|(layer, tally)| Some((layer, types, (*tally)?))));
        }
        let edge = |side: usize| Vec::from_iter(all.iter().map(|(.., tally)| tally.bounds.to_array()[side]));
        let edits = || all.iter().map(|(.., tally)| tally.edits);
        // No type holds a semicolon.
        sqlx::query(include_str!("sql/store_tallies.sql"))
            .bind(region)
            .bind(Vec::from_iter(all.iter().map(|(layer, ..)| *layer)))
            .bind(Vec::from_iter(all.iter().map(|(_, types, _)| types.join(";"))))
            .bind(Vec::from_iter(all.iter().map(|(_, types, _)| osm::keys_of(types).join(";"))))
            .bind(Vec::from_iter(all.iter().map(|(.., tally)| tally.count)))
            .bind(edge(0))
            .bind(edge(1))
            .bind(edge(2))
            .bind(edge(3))
            .bind(Vec::from_iter(edits().map(|edits| edits.map(|(first, _)| DateTime::<Utc>::from(first)))))
            .bind(Vec::from_iter(edits().map(|edits| edits.map(|(_, last)| DateTime::<Utc>::from(last)))))
            .execute(connection)
            .await
            .map(drop)
    }
}

impl Tally {
    fn and(self, other: Self) -> Self {
        let edits = self.edits.into_iter().chain(other.edits).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        Self { count: self.count + other.count, bounds: self.bounds.union(other.bounds), edits }
    }
}
