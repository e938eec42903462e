//! Streams the objects of a region's extracts, in three passes that need no order in the input:
//! an index of the nodes' locations, then nodes and ways, and then the few blocks with relations.

pub(crate) mod build;
mod first_pass;
mod index;
mod local_ids;
mod members;
mod parallel;
mod remains;

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::path::Path;

use quadrat_model::Timestamp;
use quadrat_model::osm::OsmObject;

use self::build::{Batch, MAX_BATCH_RELATIONS};
use self::first_pass::{Indexes, IndexesBuilder};
use self::index::{BlockNumber, Index};
use self::members::{Members, Paths};
use crate::input::packed::Body;
use crate::input::{Block, Detail, Element, Extract, Relation};
use crate::location::Location;
use crate::progress::Step;
use crate::report::Reason;
use crate::{Address, Clip, ImportError, Report, Scratch};

/// Reads all the objects of one input into memory. Blocks, and shows its progress on standard error.
///
/// ```
/// let extract = r#"<osm version="0.6">
///   <node id="1" lat="50.1" lon="10.2"><tag k="amenity" v="cafe"/></node>
/// </osm>"#;
/// let folder = tempfile::tempdir()?;
/// let path = folder.path().join("cafe.osm");
/// std::fs::write(&path, extract)?;
///
/// let (objects, report) = quadrat_importer::read_objects(&path)?;
/// assert_eq!(objects[0].id.to_string(), "n1");
/// assert_eq!(objects[0].types, ["amenity.cafe"]);
/// assert!(report.to_string().starts_with("Stored 1 object"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn read_objects(path: &Path) -> Result<(Vec<OsmObject>, Report), ImportError> {
    let address = Address::from(path.as_os_str().to_owned());
    let scratch = &Scratch::new(None);
    let extracts = &[Extract::open(&address, scratch)?];
    let mut objects = Vec::new();
    let collect = |batch| {
        objects.extend(batch);
        Ok(())
    };
    let reader = Reader { name: &address.to_string(), extracts, clip: None, scratch };
    let summary = reader.stream(|_| Ok(()), |batch| batch, collect)?;
    Ok((objects, summary.report))
}

/// What is to be read.
pub(crate) struct Reader<'a> {
    pub(crate) name: &'a str,
    pub(crate) extracts: &'a [Extract],
    pub(crate) clip: Option<Clip>,
    pub(crate) scratch: &'a Scratch,
}

/// What was read.
pub(crate) struct ReadSummary {
    pub(crate) report: Report,
    /// One for each extract.
    pub(crate) newest_edits: Vec<Option<Timestamp>>,
}

impl Reader<'_> {
    /// Gives every object once, in batches. `inspect` sees every element that counts, tagged or not.
    /// It and `prepare` run on many threads, and `consume` takes what was prepared on this one, in an
    /// order that depends only on the input.
    pub(crate) fn stream<Prepared: Send>(
        &self,
        inspect: impl Fn(&Block) -> Result<(), ImportError> + Sync,
        prepare: impl Fn(Vec<OsmObject>) -> Prepared + Sync,
        mut consume: impl FnMut(Prepared) -> Result<(), ImportError>,
    ) -> Result<ReadSummary, ImportError> {
        let (indexes, newest_edits) = self.first_pass()?;
        let mut report = Report::default();
        let mut members = Members::default();

        let nodes_and_ways = |number, block: Block| {
            let mut batch = Batch::new(self.clip);
            let nodes = current(block.nodes, number, &indexes.nodes, &mut batch);
            let ways = current(block.ways, number, &indexes.ways, &mut batch);
            let block = Block { nodes, ways, relations: Vec::new() };
            inspect(&block)?;
            let paths = self.build_nodes_and_ways(block, &indexes, &mut batch)?;
            Ok((batch.report(), prepare(batch.objects), paths))
        };
        let pass = Pass { title: "Building nodes and ways".into(), detail: Detail::Full, wanted: &|_| true };
        pass.run(self.extracts, nodes_and_ways, |_, (block_report, prepared, paths)| {
            report.add(block_report);
            members.add(paths);
            consume(prepared)
        })?;

        let relations = |number, block: Block| {
            let mut batch = Batch::new(self.clip);
            let relations = current(block.relations, number, &indexes.relations, &mut batch);
            let block = Block { relations, ..Block::default() };
            inspect(&block)?;
            Ok((batch.report(), block.relations))
        };
        let build = |relations| {
            let batch = self.build_relations(relations, &indexes, &members)?;
            Ok((batch.report(), prepare(batch.objects)))
        };
        let wanted = &|number| indexes.blocks_with_relations.contains(&number);
        let pass = Pass { title: "Building relations".into(), detail: Detail::Full, wanted };
        pass.run(self.extracts, relations, |_, (block_report, relations)| {
            report.add(block_report);
            parallel::map_in_order(in_batches(relations), build, |built: Result<_, ImportError>| {
                let (batch_report, prepared) = built?;
                report.add(batch_report);
                consume(prepared)
            })
        })?;
        Ok(ReadSummary { report, newest_edits })
    }

    fn first_pass(&self) -> Result<(Indexes, Vec<Option<Timestamp>>), ImportError> {
        let mut builder = IndexesBuilder::default();
        let mut newest_edits = vec![None; self.extracts.len()];
        let mut with_local_ids = BTreeSet::new();
        let find = |number, block: Block| {
            let has_local_ids = self.extracts.len() > 1 && local_ids::occur_in(&block);
            Ok((IndexesBuilder::of(number, &block, self.scratch)?, block.newest_edit(), has_local_ids))
        };
        // Only its nodes tell a whole way from a copy that another extract has cut off.
        let detail = if self.extracts.len() > 1 { Detail::Members } else { Detail::Outline };
        let pass = Pass { title: format!("Reading {}", self.name), detail, wanted: &|_| true };
        pass.run(self.extracts, find, |extract, (found, newest_edit, has_local_ids)| {
            with_local_ids.extend(has_local_ids.then_some(extract));
            builder.add(found);
            newest_edits[extract] = newest_edit.max(newest_edits[extract]);
            Ok(())
        })?;
        if with_local_ids.len() > 1 {
            local_ids::check(self.extracts)?;
        }
        Ok((builder.finish(self.scratch)?, newest_edits))
    }

    /// Returns the paths that relations will need.
    fn build_nodes_and_ways(
        &self,
        block: Block,
        indexes: &Indexes,
        batch: &mut Batch,
    ) -> Result<Paths, ImportError> {
        block.nodes.into_iter().for_each(|node| batch.add_node(node));
        let nodes = block.ways.iter().flat_map(|way| &way.body.nodes).copied();
        let mut locations = indexes.nodes.locate(nodes)?.into_iter();
        let mut paths = Vec::new();
        for way in block.ways {
            let id = way.id;
            let path = way.body.path(|_| locations.next().unwrap_or(Location::UNKNOWN));
            batch.add_way(way, &path);
            if indexes.members.contains(&id) {
                paths.push((id, path));
            }
        }
        Ok(Paths::pack(&paths, self.scratch)?)
    }

    fn build_relations(
        &self,
        relations: Vec<Element<Relation>>,
        indexes: &Indexes,
        members: &Members,
    ) -> Result<Batch, ImportError> {
        let mut batch = Batch::new(self.clip);
        for relation in relations {
            let paths = relation.used_ways().into_iter().map(|way| members.path(way));
            let paths: Vec<_> = paths.collect::<Result<_, _>>()?;
            let nodes = indexes.nodes.locate(relation.used_nodes().iter().copied())?;
            batch.add_relation(relation, &paths.iter().map(Option::as_ref).collect::<Vec<_>>(), &nodes);
        }
        Ok(batch)
    }
}

fn in_batches(relations: Vec<Element<Relation>>) -> impl Iterator<Item = Vec<Element<Relation>>> {
    let mut relations = relations.into_iter();
    let batches =
        std::iter::repeat_with(move || Vec::from_iter(relations.by_ref().take(MAX_BATCH_RELATIONS)));
    batches.take_while(|batch| !batch.is_empty())
}

/// Sorts by id, and leaves out the elements that are deleted or of which another copy counts.
fn current<B: Body>(
    mut elements: Vec<Element<B>>,
    block: BlockNumber,
    index: &Index,
    batch: &mut Batch,
) -> Vec<Element<B>> {
    elements.sort_by_key(|element| (element.id, Reverse(element.rank())));
    let mut previous = None;
    elements.retain(|element| {
        let repeated =
            previous.replace(element.id) == Some(element.id) || !index.is_newest(element.id, block);
        if repeated || element.deleted {
            batch.skip(element, if repeated { Reason::Repeated } else { Reason::Deleted });
        }
        !(repeated || element.deleted)
    });
    elements
}

/// One reading of the extracts from start to end.
struct Pass<'a> {
    title: String,
    detail: Detail,
    wanted: &'a dyn Fn(BlockNumber) -> bool,
}

impl Pass<'_> {
    /// `consume` is also told which of the extracts the block is from.
    fn run<Output: Send>(
        self,
        extracts: &[Extract],
        work: impl Fn(BlockNumber, Block) -> Result<Output, ImportError> + Sync,
        mut consume: impl FnMut(usize, Output) -> Result<(), ImportError>,
    ) -> Result<(), ImportError> {
        let step = Step::through(
            extracts.iter().flat_map(Extract::blocks).map(|block| block.bytes).sum(),
            self.title,
        );
        let blocks = extracts.iter().enumerate();
        let blocks = blocks.flat_map(|(place, extract)| extract.blocks().map(move |block| (place, block)));
        let blocks = blocks.inspect(|(_, block)| step.advance(block.bytes));
        parallel::map_in_order(
            blocks.enumerate().filter(|(number, _)| (self.wanted)(*number)),
            |(number, (place, block))| {
                (place, (block.decode)(self.detail).and_then(|block| work(number, block)))
            },
            |(place, output)| consume(place, output?),
        )
    }
}
