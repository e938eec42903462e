//! The position, names, types and hours of every POI, in a fraction of the memory that their features take.
//!
//! Parcels serve a search whose nearest matches are close by. Those of a rare name, or the few places that are open at
//! night, may be in other cities, and the store needs many statements to find them. The gazetteer names them at once.

mod block;
mod search;
mod signature;
mod upkeep;

use std::sync::Arc;

use block::Block;
use foldhash::HashMap;
use quadrat_model::grid::Cell;
use quadrat_model::{Feature, FeatureKey, Layer, Version};
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};
pub(crate) use upkeep::Upkeep;

use crate::feature_table::{self, envelope};

const LAYER: Layer = Layer::Pois;

/// That of the blocks' cells, which are 5 km from north to south.
const LEVEL: u8 = 13;

/// It takes up to one part in so many of the cache's budget, and the features that it has fetched another.
const BUDGET_SHARE: usize = 6;
const FETCHED_SHARE: usize = 16;

/// What a fetched feature's entry takes beside it.
const ENTRY_BYTES: usize = 256;

type Blocks = HashMap<Cell, Arc<Block>>;
type Leaf = GeomWithData<Rectangle<[f64; 2]>, Cell>;
type Tree = RTree<Leaf>;

/// Never changed once shared. A later one shares the blocks that no change has touched.
struct Gazetteer {
    /// It has all changes up to this version.
    version: Version,
    /// It has none after this one. The two differ if the data changed while it was loaded.
    newest: Version,
    blocks: Blocks,
    /// The blocks' cells.
    tree: Arc<Tree>,
    bytes: usize,
    /// Features that no parcel had when they were found, each with the version that it is of.
    fetched: moka::sync::Cache<FeatureKey, (Version, Arc<Feature>), foldhash::fast::RandomState>,
}

impl Gazetteer {
    fn new(blocks: Blocks, [version, newest]: [Version; 2], budget: usize) -> Self {
        let weight = |_: &FeatureKey, (_, feature): &(Version, Arc<Feature>)| {
            (ENTRY_BYTES + feature_table::cost(feature)).try_into().unwrap_or(u32::MAX)
        };
        let fetched =
            moka::sync::Cache::builder().weigher(weight).max_capacity((budget / FETCHED_SHARE) as u64);
        Self {
            version,
            newest,
            tree: tree_of(&blocks),
            bytes: blocks.values().map(|block| block.bytes()).sum(),
            blocks,
            fetched: fetched.build_with_hasher(Default::default()),
        }
    }

    fn is_at(&self, version: Version) -> bool {
        self.version == version && self.newest == version
    }
}

fn tree_of(blocks: &Blocks) -> Arc<Tree> {
    let entry = |cell: &Cell| GeomWithData::new(Rectangle::from_aabb(envelope(&cell.bounds())), *cell);
    Arc::new(RTree::bulk_load(blocks.keys().map(entry).collect()))
}
