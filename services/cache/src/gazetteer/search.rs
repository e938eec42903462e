//! Answers a search for the nearest: the gazetteer picks the candidates, and their features decide.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use quadrat_model::grid::Cell;
use quadrat_model::nearest::{Near, Search};
use quadrat_model::{BBox, Feature, Order, Origin, Page, Query, Region, Source};
use quadrat_store::StoreError;
use rstar::{RTreeNode, RTreeObject};

use super::block::{Block, Place, Sieve};
use super::upkeep::load_in;
use super::{Gazetteer, LAYER, LEVEL, Leaf};
use crate::{Cache, CacheStatus};

/// A search that needs more is left to the parcels and the store.
const MAX_CANDIDATES: usize = 256;

/// The same for one that takes more than about 5 ms.
const MAX_STEPS: usize = 100_000;

/// Beyond this many metres, the 1% by which the quick bound on a distance falls short holds many blocks.
const FAR: f64 = 500_000.0;

/// Metres within which two distances may be rounded to the same.
const TIE: f64 = 0.002;

struct Candidate<'a> {
    metres: f64,
    place: &'a Place,
    block: &'a Block,
}

/// All places that pass a sieve, from the cursor up to `reach` metres.
struct Candidates<'a> {
    all: Vec<Candidate<'a>>,
    reach: f64,
}

impl Cache {
    /// Answers a search for the nearest POIs by name, hours or type, if the gazetteer is at hand and can.
    pub(crate) async fn nearest_in_gazetteer(&self, query: &Query) -> Option<(Page, CacheStatus)> {
        let (near, sieve) = sought_by(query)?;
        // Parcels may still answer while the store is out of reach. If not, the request finds that failure again.
        self.try_gazetteer(query, near, &sieve).await.ok()?
    }

    /// Whether it is quicker than loading these cells, as a search has gone far or starts where no POI is.
    pub(crate) fn prefers_gazetteer(&self, query: &Query, cells: &[Cell]) -> bool {
        let Order::Nearest(near) = &query.order else { return false };
        let is_far = cells.first().is_some_and(|cell| cell.level < LEVEL);
        let origin = Cell::at(LEVEL, near.origin.at().into());
        let is_quicker = |gazetteer: &Gazetteer| is_far || !gazetteer.blocks.contains_key(&origin);
        self.upkeep.current.read().as_deref().is_some_and(is_quicker) && sought_by(query).is_some()
    }

    /// The store is about to answer. If the gazetteer could have, that counts towards loading it.
    pub(crate) fn note_bypass(&self, query: &Query) {
        if self.budget > 0 && sought_by(query).is_some() {
            self.upkeep.note_miss();
        }
    }

    async fn try_gazetteer(
        &self,
        query: &Query,
        near: &Near,
        sieve: &Sieve<'_>,
    ) -> Result<Option<(Page, CacheStatus)>, StoreError> {
        let Some((gazetteer, mut status)) = self.current_gazetteer().await? else { return Ok(None) };
        let mut count = query.reach() + usize::from(query.after.is_some());
        // Other filters may leave too few of the candidates.
        while let Some(candidates) = gazetteer.nearest(query, near, sieve, count) {
            let (mut features, lacking) = self.features_at_hand(&gazetteer, &candidates.all);
            if !lacking.is_empty() {
                let Some(fetched) = self.fetch_features(&gazetteer, &lacking).await? else { return Ok(None) };
                features.extend(fetched);
                status = CacheStatus::Partial;
            }
            let mut search = Search::exhaustive(query, near);
            features.iter().filter(|poi| query.selection.contains(poi)).for_each(|poi| search.offer(poi));
            if search.horizon() <= candidates.reach {
                return Ok(search.conclude().map(|page| (page, status)));
            }
            count *= 4;
        }
        Ok(None)
    }

    /// Also gives the places whose features are not.
    fn features_at_hand<'a>(
        &self,
        gazetteer: &Gazetteer,
        candidates: &[Candidate<'a>],
    ) -> (Vec<Arc<Feature>>, Vec<&'a Place>) {
        let in_parcels: Vec<Option<Arc<Feature>>> = {
            let resident = &self.state.read().resident;
            let is_same_state = resident.version(Source::Osm) == gazetteer.version;
            let held =
                |it: &Candidate| resident.features().get(LAYER, &it.place.key()).filter(|_| is_same_state);
            candidates.iter().map(|candidate| held(candidate).cloned()).collect()
        };
        let mut features = Vec::with_capacity(candidates.len());
        let mut lacking = Vec::new();
        for (Candidate { place, block, .. }, in_parcel) in candidates.iter().zip(in_parcels) {
            let fetched = || {
                let (version, feature) = gazetteer.fetched.get(&place.key())?;
                (block.changed..=gazetteer.version).contains(&version).then_some(feature)
            };
            match in_parcel.or_else(fetched) {
                Some(feature) => features.push(feature),
                None => lacking.push(*place),
            }
        }
        (features, lacking)
    }

    /// There are none if the store has moved on.
    async fn fetch_features(
        &self,
        gazetteer: &Gazetteer,
        places: &[&Place],
    ) -> Result<Option<Vec<Arc<Feature>>>, StoreError> {
        let points: Vec<BBox> = places.iter().map(|place| place.bounds()).collect();
        let loaded = self.store.load(&load_in(&points)).await?;
        let Some(mut features) = loaded.features.filter(|_| loaded.version == gazetteer.version) else {
            return Ok(None);
        };
        features.retain(|feature| places.iter().any(|place| place.key() == *feature.key()));
        for feature in &features {
            gazetteer.fetched.insert(feature.key().clone(), (gazetteer.version, Arc::clone(feature)));
        }
        Ok((features.len() == places.len()).then_some(features))
    }
}

fn sought_by(query: &Query) -> Option<(&Near, Sieve<'_>)> {
    let selection = &query.selection;
    let Order::Nearest(near) = &query.order else { return None };
    let is_short_page = query.limit > 0 && query.reach() < MAX_CANDIDATES;
    if selection.layer != LAYER || selection.region != Region::Everywhere || !is_short_page {
        return None;
    }
    Some((near, Sieve::of(selection)?))
}

impl Gazetteer {
    /// At least `count` candidates, if there are that many within the radius. Blocks are visited nearest first.
    fn nearest(&self, query: &Query, near: &Near, sieve: &Sieve, count: usize) -> Option<Candidates<'_>> {
        if count > MAX_CANDIDATES {
            return None;
        }
        let origin = &near.origin;
        let passed = query.after.as_ref().map_or(0.0, |cursor| cursor.distance().metres()) - TIE;
        let mut found = Candidates { all: Vec::new(), reach: near.radius.unwrap_or(f64::INFINITY) + TIE };
        // Distances are not negative, so their bits are in the same order as they are.
        let mut least = BinaryHeap::<u64>::with_capacity(count + 1);
        let mut nodes: Vec<&RTreeNode<_>> = Vec::new();
        let mut frontier = BinaryHeap::<Reverse<(u64, usize)>>::new();
        let mut children = self.tree.root().children();
        let mut steps = 0;
        loop {
            let may_have_name = |node: &&RTreeNode<Leaf>| match node {
                RTreeNode::Leaf(leaf) => self.blocks[&leaf.data].may_have_name(sieve),
                RTreeNode::Parent(_) => true,
            };
            steps += children.len();
            for child in std::mem::take(&mut children).iter().filter(may_have_name) {
                let ([west, south], [east, north]) = (child.envelope().lower(), child.envelope().upper());
                let metres = least_distance(origin, &BBox::new(west, south, east, north));
                frontier.push(Reverse((metres.to_bits(), nodes.len())));
                nodes.push(child);
            }
            let next = frontier.pop().filter(|Reverse((bits, _))| f64::from_bits(*bits) <= found.reach);
            let Some(Reverse((_, index))) = next else { break };
            let block = match nodes[index] {
                RTreeNode::Leaf(leaf) => &self.blocks[&leaf.data],
                RTreeNode::Parent(parent) => {
                    children = parent.children();
                    continue;
                }
            };
            steps += block.sift(sieve, origin, found.reach, |place| {
                let metres = origin.metres_to(place.at.into());
                if (passed..=found.reach).contains(&metres) {
                    found.all.push(Candidate { metres, place, block });
                    least.push(metres.abs().to_bits());
                    if least.len() > count {
                        least.pop();
                    }
                    if let Some(last) = least.peek().filter(|_| least.len() == count) {
                        found.reach = found.reach.min(f64::from_bits(*last) + TIE);
                    }
                }
                found.reach
            });
            if steps > MAX_STEPS {
                return None;
            }
        }
        found.all.retain(|candidate| candidate.metres <= found.reach);
        (found.all.len() <= MAX_CANDIDATES).then_some(found)
    }
}

/// Metres that nothing in the box is nearer than.
fn least_distance(origin: &Origin, bbox: &BBox) -> f64 {
    let quick = origin.least_distance_to(bbox).abs();
    if quick > FAR { origin.distance_bounds(bbox).0 } else { quick }
}
