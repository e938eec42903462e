//! Builds anew every object that changes bear on, into the temporary table `rebuilt`.

use foldhash::HashSet;
use quadrat_model::osm::{OsmId, OsmType};
use sqlx::PgConnection;

use super::elements::{ById, Elements};
use super::intents::spare_used;
use crate::buckets::Storable;
use crate::input::{Block, Element, Intents, Node, Relation, Way};
use crate::location::Location;
use crate::read::build::{Batch, MAX_BATCH_RELATIONS, Path};
use crate::report::Reason;
use crate::{Clip, Report, StoredRegion, rows, writer};

/// How many are built at a time, which bounds the memory.
const MAX_BATCH_NODES: usize = 20_000;
const MAX_BATCH_WAYS: usize = 5000;

pub(super) struct Rebuilt {
    /// Of all that were looked at. Those that are not in `rebuilt` are no objects now.
    pub(super) keys: Vec<i64>,
    pub(super) outdated: u64,
    pub(super) report: Report,
}

pub(super) async fn rebuild(
    connection: &mut PgConnection,
    region: &StoredRegion,
    mut changes: Block,
    intents: &Intents,
    is_fresh: bool,
) -> sqlx::Result<Rebuilt> {
    let mut elements = Elements { connection, region: region.id };
    let mut report = Report::default();
    // Members come after what uses them, so that it is known by then whether they are still in use.
    let relations = elements.merge(changes.relations, is_fresh).await?;
    report.note(Reason::InUse, spare_used(&mut elements, &mut changes.ways, intents).await?);
    // As they are kept, so that a way is built the same now and when a node moves later.
    let mut ways = elements.merge(changes.ways.iter().map(Way::stored_form).collect(), is_fresh).await?;
    report.note(Reason::InUse, spare_used(&mut elements, &mut changes.nodes, intents).await?);
    let nodes = elements.merge(changes.nodes, is_fresh).await?;

    let mut dirty_ways = elements.dependents::<Way>(OsmType::Node, &nodes.reshaped).await?;
    ways.reshaped.extend(dirty_ways.keys());
    dirty_ways.extend(ways.elements);
    let mut dirty_relations = elements.dependents::<Relation>(OsmType::Way, &ways.reshaped).await?;
    dirty_relations.extend(elements.dependents::<Relation>(OsmType::Node, &nodes.reshaped).await?);
    dirty_relations.extend(relations.elements);

    let outdated = nodes.outdated + ways.outdated + relations.outdated;
    let rebuilt = Rebuilt { keys: Vec::new(), outdated, report };
    let mut builder = Builder { elements, clip: region.clip, rebuilt };
    for nodes in builder.batches(OsmType::Node, nodes.elements, MAX_BATCH_NODES) {
        builder.build_nodes(nodes).await?;
    }
    for ways in builder.batches(OsmType::Way, dirty_ways, MAX_BATCH_WAYS) {
        builder.build_ways(ways).await?;
    }
    for relations in builder.batches(OsmType::Relation, dirty_relations, MAX_BATCH_RELATIONS) {
        builder.build_relations(relations).await?;
    }
    Ok(builder.rebuilt)
}

struct Builder<'a> {
    elements: Elements<'a>,
    clip: Option<Clip>,
    rebuilt: Rebuilt,
}

impl Builder<'_> {
    /// Notes the keys, and returns in batches those elements that may be objects.
    fn batches<B>(&mut self, osm_type: OsmType, due: ById<B>, batch_size: usize) -> Vec<Vec<Element<B>>> {
        self.rebuilt.keys.extend(due.keys().filter_map(|id| OsmId::new(osm_type, *id)).map(OsmId::key));
        let mut tagged = due.into_values().filter(|element| element.has_tags && !element.deleted);
        let batch =
            || Some(tagged.by_ref().take(batch_size).collect::<Vec<_>>()).filter(|batch| !batch.is_empty());
        std::iter::from_fn(batch).collect()
    }

    async fn build_nodes(&mut self, nodes: Vec<Element<Node>>) -> sqlx::Result<()> {
        let mut batch = Batch::new(self.clip);
        nodes.into_iter().for_each(|node| batch.add_node(node));
        self.stage(batch).await
    }

    async fn build_ways(&mut self, ways: Vec<Element<Way>>) -> sqlx::Result<()> {
        let paths = self.paths(&ways).await?;
        let mut batch = Batch::new(self.clip);
        ways.into_iter().zip(&paths).for_each(|(way, path)| batch.add_way(way, path));
        self.stage(batch).await
    }

    async fn build_relations(&mut self, relations: Vec<Element<Relation>>) -> sqlx::Result<()> {
        let ways = self.elements.find::<Way>(relations.iter().flat_map(Element::used_ways).collect()).await?;
        let nodes = relations.iter().flat_map(Element::used_nodes).copied().collect();
        let nodes = self.elements.find::<Node>(nodes).await?;
        let ways: Vec<_> = ways.into_values().collect();
        let paths = self.paths(&ways).await?;
        let mut batch = Batch::new(self.clip);
        let path = |id: i64| ways.binary_search_by_key(&id, |way| way.id).ok().map(|found| &paths[found]);
        for relation in relations {
            let paths: Vec<_> = relation.used_ways().into_iter().map(path).collect();
            let locations: Vec<_> =
                relation.used_nodes().iter().filter_map(|id| Some(nodes.get(id)?.body.0)).collect();
            batch.add_relation(relation, &paths, &locations);
        }
        self.stage(batch).await
    }

    async fn paths(&mut self, ways: &[Element<Way>]) -> sqlx::Result<Vec<Path>> {
        let ids: HashSet<i64> = ways.iter().flat_map(|way| &way.body.nodes).copied().collect();
        let nodes = self.elements.find::<Node>(ids).await?;
        let locate = |id| nodes.get(&id).map_or(Location::UNKNOWN, |node| node.body.0);
        Ok(ways.iter().map(|way| way.body.path(locate)).collect())
    }

    async fn stage(&mut self, batch: Batch) -> sqlx::Result<()> {
        self.rebuilt.report.add(batch.report());
        let rows = rows::encode(&batch.objects, self.elements.region);
        let statement = format!("COPY pg_temp.rebuilt ({}) FROM STDIN (FORMAT binary)", rows::OBJECT_COLUMNS);
        writer::copy(self.elements.connection, &statement, &rows).await
    }
}
