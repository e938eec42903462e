//! Negative ids hold only within their file, so two files of a region may use one for different things.

use std::hash::BuildHasher;

use foldhash::HashMap;
use foldhash::quality::FixedState;
use quadrat_model::osm::OsmId;

use super::Pass;
use crate::ImportError;
use crate::input::packed::{self, Body};
use crate::input::{Block, Detail, Element, Extract};
use crate::packing::Packer;

pub(super) fn occur_in(block: &Block) -> bool {
    fn any<B>(elements: &[Element<B>]) -> bool {
        elements.iter().any(|element| element.id < 0)
    }
    any(&block.nodes) || any(&block.ways) || any(&block.relations)
}

/// Equal copies pass, as in pieces that were cut from one file. So do different versions of an element.
pub(super) fn check(extracts: &[Extract]) -> Result<(), ImportError> {
    let mut seen = HashMap::default();
    let pass = Pass { title: "Comparing negative ids".into(), detail: Detail::Full, wanted: &|_| true };
    let digest_all = |_, block: Block| {
        Ok([digests(&block.nodes), digests(&block.ways), digests(&block.relations)].concat())
    };
    pass.run(extracts, digest_all, |extract, digests| {
        for (id, version, digest) in digests {
            let (first, first_version, first_digest) = *seen.entry(id).or_insert((extract, version, digest));
            let is_other_version = version != first_version && version.min(first_version) > 0;
            if first != extract && first_digest != digest && !is_other_version {
                return Err(ImportError::collision(id, &extracts[first].name, &extracts[extract].name));
            }
        }
        Ok(())
    })
}

fn digests<B: Body>(elements: &[Element<B>]) -> Vec<(OsmId, u32, u64)> {
    let digest = |element: &Element<B>| {
        let mut packer = Packer::default();
        packed::pack(&mut packer, std::slice::from_ref(element));
        Some((
            OsmId::new(B::TYPE, element.id)?,
            element.version,
            FixedState::default().hash_one(&packer.bytes),
        ))
    };
    elements.iter().filter(|element| element.id < 0).filter_map(digest).collect()
}
