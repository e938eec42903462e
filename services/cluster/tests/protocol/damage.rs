//! What a peer sends is refused if no sound node could have meant it.

use std::sync::Arc;

use futures_util::FutureExt;
use quadrat_cache::Cache;
use quadrat_cluster::placement::{Choice, Demand};
use quadrat_cluster::{Cluster, Network, NodeId, Protocol, Request, Response, Settings, Status, Time};
use quadrat_model::grid::{self, Cell};
use quadrat_model::{BBox, Collection, Query, Region};
use quadrat_store::EmbeddedStore;
use serde::Serialize;
use serde::de::DeserializeOwned;

fn arrives<T: Serialize + DeserializeOwned>(value: T) -> bool {
    postcard::from_bytes::<T>(&postcard::to_stdvec(&value).unwrap()).is_ok()
}

#[test]
fn a_load_is_a_count() {
    for load in [0.0, 0.25, 1e7, -1.0, f64::MAX, f64::INFINITY, f64::NAN] {
        let is_sound = [0.0, 0.25, 1e7].contains(&load);
        assert_eq!(arrives(Status { load, ..Status::default() }), is_sound, "{load}");
        assert_eq!(arrives(Demand { placed: load, ..Demand::default() }), is_sound, "{load}");
        assert_eq!(arrives(Demand { copied: load, ..Demand::default() }), is_sound, "{load}");
    }
}

#[test]
fn a_cell_is_on_the_grid() {
    let corner = grid::cover(&Region::Boxes(vec![BBox::new(180.0, 90.0, 180.0, 90.0)]))[0];
    for cell in corner.ancestors().chain([corner]) {
        assert!(arrives(cell), "{cell:?}");
        assert!(!arrives(Cell { row: cell.row + 1, ..cell }), "{cell:?}");
        assert!(!arrives(Cell { column: cell.column + 1, ..cell }), "{cell:?}");
    }
    assert!(!arrives(Cell { level: 200, ..Cell::ROOT }));
}

#[test]
fn a_part_has_ordered_cells_of_one_level_and_no_more_than_the_whole() {
    struct Silence;
    #[async_trait::async_trait]
    impl Network for Silence {
        fn now(&self) -> Time {
            Time::ZERO
        }
        async fn call(&self, _: &str, _: Request) -> Option<Response> {
            None
        }
    }
    let settings = Settings { url: "a".into(), born: 0, seeds: Vec::new(), capacity: 1 << 20, seed: 0 };
    let placement = "zones".parse::<Choice>().unwrap().build(NodeId::of("a"), Vec::new());
    let cache = Cache::new(Arc::new(EmbeddedStore::new(Vec::new(), &[])), 1 << 20);
    let query = Query::first(1, Collection::built_in()[0].everything());
    cache.catch_up(query.selection.layer.source()).now_or_never().unwrap().unwrap();
    let version = cache.version(query.selection.layer.source());
    let node = Cluster::new(cache, Protocol::new(settings, placement, Time::ZERO), Arc::new(Silence));
    let is_served = |cells: &[Cell], whole| {
        let part = Request::Part { question: String::new(), version, cells: cells.into(), whole, hops: 0 };
        matches!(node.handle(part, |_| Some(query.clone())).now_or_never().unwrap(), Response::Excerpt(..))
    };
    let [west, east] = [10.0, 11.0].map(|x| Cell::at(17, [x, 50.0]));
    assert!(is_served(&[west, east], 4));
    assert!(!is_served(&[west, east], 0) && !is_served(&[west, east], 1));
    assert!(
        !is_served(&[east, west], 4) && !is_served(&[west, west], 4) && !is_served(&[Cell::ROOT, west], 4)
    );
    assert_eq!(node.served(), 0.5);
}

/// The west edges of the zones of a node that is told to cut the world into strips at these meridians.
fn strips(meridians: impl IntoIterator<Item = f64>) -> Result<Vec<f64>, postcard::Error> {
    #[derive(Serialize)]
    enum Step {
        Zone(NodeId),
        Split { axis: usize, at: f64 },
    }
    let owner = NodeId::of("a");
    let steps = meridians.into_iter().flat_map(|at| [Step::Split { axis: 0, at }, Step::Zone(owner)]);
    // Then no earlier map, no exclaves and no lenders of any.
    let maps = (Some(Vec::from_iter(steps.chain([Step::Zone(owner)]))), None::<()>, [0_u8; 2]);
    let mut placement = "zones".parse::<Choice>().unwrap().build(owner, Vec::new());
    placement.adopt(&postcard::to_stdvec(&maps).unwrap())?;
    Ok(placement.zones(owner).iter().rev().map(|zone| zone.west).collect())
}

#[test]
fn a_cut_divides_its_zone() {
    assert_eq!(strips([-10.0, 20.0]), Ok(vec![-180.0, -10.0, 20.0]));
    for second in [-10.0, -11.0, 180.0, 1e300, f64::INFINITY, f64::NAN] {
        assert!(strips([-10.0, second]).is_err(), "{second}");
    }
}

#[test]
fn a_map_is_not_so_deep_that_it_overflows_the_stack() {
    let meridians = |count: u32| (0..count).map(|n| f64::from(n) / 1e4);
    assert_eq!(strips(meridians(500)).unwrap().len(), 501);
    assert!(strips(meridians(200_000)).is_err());
}
