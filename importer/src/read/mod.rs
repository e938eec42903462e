//! Streams the objects of a region's extracts, in three passes that need no order in the input:
//! a survey of the nodes' locations, then nodes and ways, and then the few blocks with relations.

mod build;
mod index;
mod parallel;
mod survey;

use std::path::Path;

use foldhash::{HashMap, HashMapExt};
use quadrat_model::osm::OsmObject;

use self::build::Batch;
use self::index::BlockNumber;
use self::survey::Findings;
use crate::input::{Block, Detail, Extract};
use crate::progress::Step;
use crate::{ImportError, Report};

/// Reads all the objects of one file into memory. Blocks, and shows its progress on standard error.
pub fn read_objects(path: &Path) -> Result<(Vec<OsmObject>, Report), ImportError> {
    let mut objects = Vec::new();
    let collect = |batch| {
        objects.extend(batch);
        Ok(())
    };
    let report = stream(&path.display().to_string(), &[Extract::open(path)?], |batch| batch, collect)?;
    Ok((objects, report))
}

/// Gives every object once, a block at a time. `prepare` runs on many threads, and `consume` takes
/// its results on this one, in an order that depends only on the input.
pub(crate) fn stream<Prepared: Send>(
    name: &str,
    extracts: &[Extract],
    prepare: impl Fn(Vec<OsmObject>) -> Prepared + Sync,
    mut consume: impl FnMut(Prepared) -> Result<(), ImportError>,
) -> Result<Report, ImportError> {
    let mut findings = Findings::default();
    let pass =
        Pass { extracts, title: format!("Reading {name}"), detail: Detail::Outline, wanted: &|_| true };
    pass.run(Findings::of, |found| {
        findings.add(found);
        Ok(())
    })?;
    let survey = findings.conclude();

    let mut report = Report::default();
    let finish =
        |batch: Batch| (Report::of(&batch.objects, &batch.remarks), prepare(batch.objects), batch.members);

    let mut members = HashMap::with_capacity(survey.members.len());
    let pass =
        Pass { extracts, title: "Building nodes and ways".into(), detail: Detail::Full, wanted: &|_| true };
    let nodes_and_ways = |number, block: Block| {
        let mut batch = Batch::new(&survey, number);
        batch.add_nodes(block.nodes);
        batch.add_ways(block.ways);
        finish(batch)
    };
    pass.run(nodes_and_ways, |(account, prepared, paths)| {
        report.add(account);
        members.extend(paths);
        consume(prepared)
    })?;

    let wanted = &|number| survey.blocks_with_relations.contains(&number);
    let pass = Pass { extracts, title: "Building relations".into(), detail: Detail::Full, wanted };
    let relations = |number, block: Block| {
        let mut batch = Batch::new(&survey, number);
        batch.add_relations(block.relations, &members);
        finish(batch)
    };
    pass.run(relations, |(account, prepared, _)| {
        report.add(account);
        consume(prepared)
    })?;
    Ok(report)
}

/// One reading of the extracts from start to end.
struct Pass<'a> {
    extracts: &'a [Extract],
    title: String,
    detail: Detail,
    wanted: &'a dyn Fn(BlockNumber) -> bool,
}

impl Pass<'_> {
    fn run<Output: Send>(
        self,
        work: impl Fn(BlockNumber, Block) -> Output + Sync,
        mut consume: impl FnMut(Output) -> Result<(), ImportError>,
    ) -> Result<(), ImportError> {
        let step = Step::through(self.extracts.iter().map(Extract::bytes).sum(), self.title);
        let blocks =
            self.extracts.iter().flat_map(Extract::blocks).inspect(|block| step.advance(block.bytes));
        parallel::map_in_order(
            blocks.enumerate().filter(|(number, _)| (self.wanted)(*number)),
            |(number, block)| (block.decode)(self.detail).map(|block| work(number, block)),
            |output| consume(output?),
        )
    }
}
