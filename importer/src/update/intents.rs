//! Holds an editor's change file to what it says: that an element is new, or is to go only if nothing uses it.

use foldhash::HashSet;
use quadrat_model::osm::{OsmId, OsmType};

use super::elements::{ById, Elements};
use crate::buckets::Storable;
use crate::input::packed::Body;
use crate::input::{Changes, Element, Intents, Relation, Way};

/// An id that the changes give to a new element, though the region has it for another.
pub(super) async fn taken_id(stored: &mut Elements<'_>, changes: &Changes) -> sqlx::Result<Option<OsmId>> {
    let Changes { elements, intents } = changes;
    let node = taken_among(stored, &elements.nodes, intents).await?;
    let way = taken_among(stored, &elements.ways, intents).await?;
    let relation = taken_among(stored, &elements.relations, intents).await?;
    Ok(node.or(way).or(relation))
}

/// The same for a new node at the very place of the old one. Only its object has the tags to tell them apart.
pub(super) fn taken_by_object(intents: &Intents, altered_keys: &[i64]) -> Option<OsmId> {
    let mut ids = altered_keys.iter().copied().filter_map(OsmId::from_key);
    ids.find(|id| id.osm_type() == OsmType::Node && intents.new.contains(&(OsmType::Node, id.number())))
}

async fn taken_among<B: Storable>(
    stored: &mut Elements<'_>,
    changes: &[Element<B>],
    intents: &Intents,
) -> sqlx::Result<Option<OsmId>> {
    // A file may go on to change what it has created, so the last word on each id counts.
    let new = changes.iter().filter(|change| intents.new.contains(&(B::TYPE, change.id)));
    let new: ById<B> = new.map(|change| (change.id, B::stored_form(change))).collect();
    if new.is_empty() {
        return Ok(None);
    }
    let kept = stored.find::<B>(new.keys().copied().collect()).await?;
    let differs = |kept: &&Element<B>| (&kept.body, &kept.tags) != (&new[&kept.id].body, &new[&kept.id].tags);
    Ok(kept.values().find(differs).and_then(|kept| OsmId::new(B::TYPE, kept.id)))
}

/// Drops each conditional deletion of an element that a stored way or relation has as a member. Returns their keys.
pub(super) async fn spare_used<B: Storable>(
    stored: &mut Elements<'_>,
    changes: &mut Vec<Element<B>>,
    intents: &Intents,
) -> sqlx::Result<Vec<i64>> {
    let is_conditional = |change: &&Element<B>| intents.if_unused.contains(&(B::TYPE, change.id));
    let doomed: HashSet<i64> = changes.iter().filter(is_conditional).map(|change| change.id).collect();
    if doomed.is_empty() {
        return Ok(Vec::new());
    }
    let ways = stored.dependents::<Way>(B::TYPE, &doomed).await?;
    let relations = stored.dependents::<Relation>(B::TYPE, &doomed).await?;
    let of_ways = ways.values().flat_map(|way| way.body.members(B::TYPE));
    let of_relations = relations.values().flat_map(|relation| relation.body.members(B::TYPE));
    let used: HashSet<i64> = of_ways.chain(of_relations).copied().filter(|id| doomed.contains(id)).collect();
    let spared = changes.extract_if(.., |change| change.deleted && used.contains(&change.id));
    Ok(spared.filter_map(|change| OsmId::new(B::TYPE, change.id)).map(OsmId::key).collect())
}
