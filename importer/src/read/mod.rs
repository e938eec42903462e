//! Streams the objects of a region's extracts, in three passes that need no order in the input:
//! a survey of the nodes' locations, then nodes and ways, and then the few blocks with relations.

pub(crate) mod build;
mod index;
mod members;
mod parallel;
mod survey;

use std::cmp::Reverse;
use std::path::Path;

use quadrat_model::Timestamp;
use quadrat_model::osm::OsmObject;

use self::build::Batch;
use self::index::{BlockNumber, Index};
use self::members::{Members, Paths};
use self::survey::{Findings, Survey};
use crate::input::packed::Body;
use crate::input::{Block, Detail, Element, Extract};
use crate::location::Location;
use crate::progress::Step;
use crate::report::Reason;
use crate::{Address, Clip, ImportError, Report, Scratch};

/// Reads all the objects of one input into memory. Blocks, and shows its progress on standard error.
pub fn read_objects(path: &Path) -> Result<(Vec<OsmObject>, Report), ImportError> {
    let (address, scratch) = (Address::from(path.as_os_str().to_owned()), &Scratch::new(None));
    let extracts = &[Extract::open(&address, scratch)?];
    let mut objects = Vec::new();
    let collect = |batch| {
        objects.extend(batch);
        Ok(())
    };
    let reading = Reading { name: &address.to_string(), extracts, clip: None, scratch };
    let account = reading.stream(|_| Ok(()), |batch| batch, collect)?;
    Ok((objects, account.report))
}

/// What is to be read.
pub(crate) struct Reading<'a> {
    pub(crate) name: &'a str,
    pub(crate) extracts: &'a [Extract],
    pub(crate) clip: Option<Clip>,
    pub(crate) scratch: &'a Scratch,
}

/// What was read.
pub(crate) struct Account {
    pub(crate) report: Report,
    /// One for each extract.
    pub(crate) newest_edits: Vec<Option<Timestamp>>,
}

impl Reading<'_> {
    /// Gives every object once, a block at a time. `witness` sees every element that counts, tagged or not.
    /// It and `prepare` run on many threads, and `consume` takes what was prepared on this one, in an
    /// order that depends only on the input.
    pub(crate) fn stream<Prepared: Send>(
        &self,
        witness: impl Fn(&Block) -> Result<(), ImportError> + Sync,
        prepare: impl Fn(Vec<OsmObject>) -> Prepared + Sync,
        mut consume: impl FnMut(Prepared) -> Result<(), ImportError>,
    ) -> Result<Account, ImportError> {
        let (survey, newest_edits) = self.survey()?;
        let (mut report, mut members) = (Report::default(), Members::default());

        let nodes_and_ways = |number, block: Block| {
            let mut batch = Batch::new(self.clip);
            let nodes = current(block.nodes, number, &survey.nodes, &mut batch);
            let ways = current(block.ways, number, &survey.ways, &mut batch);
            let block = Block { nodes, ways, relations: Vec::new() };
            witness(&block)?;
            let paths = self.build_nodes_and_ways(block, &survey, &mut batch)?;
            Ok((batch.report(), prepare(batch.objects), paths))
        };
        let pass = Pass { title: "Building nodes and ways".into(), detail: Detail::Full, wanted: &|_| true };
        pass.run(self.extracts, nodes_and_ways, |_, (account, prepared, paths)| {
            report.add(account);
            members.add(paths);
            consume(prepared)
        })?;

        let relations = |number, block: Block| {
            let mut batch = Batch::new(self.clip);
            let relations = current(block.relations, number, &survey.relations, &mut batch);
            let block = Block { relations, ..Block::default() };
            witness(&block)?;
            for relation in block.relations {
                let paths = Batch::ways_of(&relation).into_iter().map(|way| members.path(way));
                let paths: Vec<_> = paths.collect::<Result<_, _>>()?;
                batch.add_relation(relation, &paths.iter().map(Option::as_ref).collect::<Vec<_>>());
            }
            Ok((batch.report(), prepare(batch.objects)))
        };
        let wanted = &|number| survey.blocks_with_relations.contains(&number);
        let pass = Pass { title: "Building relations".into(), detail: Detail::Full, wanted };
        pass.run(self.extracts, relations, |_, (account, prepared)| {
            report.add(account);
            consume(prepared)
        })?;
        Ok(Account { report, newest_edits })
    }

    fn survey(&self) -> Result<(Survey, Vec<Option<Timestamp>>), ImportError> {
        let (mut findings, mut newest_edits) = (Findings::default(), vec![None; self.extracts.len()]);
        let find =
            |number, block: Block| Ok((Findings::of(number, &block, self.scratch)?, block.newest_edit()));
        let pass =
            Pass { title: format!("Reading {}", self.name), detail: Detail::Outline, wanted: &|_| true };
        pass.run(self.extracts, find, |extract, (found, newest_edit)| {
            findings.add(found);
            newest_edits[extract] = newest_edit.max(newest_edits[extract]);
            Ok(())
        })?;
        Ok((findings.conclude(self.scratch)?, newest_edits))
    }

    /// Returns the paths that relations will need.
    fn build_nodes_and_ways(
        &self,
        block: Block,
        survey: &Survey,
        batch: &mut Batch,
    ) -> Result<Paths, ImportError> {
        block.nodes.into_iter().for_each(|node| batch.add_node(node));
        let nodes = block.ways.iter().flat_map(|way| &way.body.nodes).copied();
        let mut locations = survey.nodes.locate(nodes)?.into_iter();
        let mut paths = Vec::new();
        for way in block.ways {
            let (id, path) = (way.id, way.body.path(|_| locations.next().unwrap_or(Location::UNKNOWN)));
            batch.add_way(way, &path);
            if survey.members.contains(&id) {
                paths.push((id, path));
            }
        }
        Ok(Paths::pack(&paths, self.scratch)?)
    }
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
