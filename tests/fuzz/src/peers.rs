//! What peers send: the protocol's messages, calls, and the answers to calls. The network is make-believe.
//!
//! Seeds are recorded from nodes that really talk, so they follow any change of the protocol.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use futures_executor::block_on;
use parking_lot::Mutex;
use quadrat_cache::Cache;
use quadrat_cluster::placement::{Choice, Placement, Sample};
use quadrat_cluster::{Cluster, Network, NodeId, Protocol, Request, Response, Settings, Time};
use quadrat_model::grid::{self, Cell};
use quadrat_model::nearest::Near;
use quadrat_model::{BBox, Crs, Filter, Layer, Order, Origin, Query, Region, SortKey, Source, TypeSet};
use quadrat_store::Store;

use crate::{Target, data, feature, split};

const BETWEEN: &[u8] = b"\xff\xfe\xfd";
const CAPACITY: usize = 16 << 10;
const STEP: Duration = Duration::from_millis(250);

/// The first byte picks the placement and the node, and messages follow. Then the peers fall silent, so that the
/// node comes to revise what it was told. Whatever that was, its answers must be the store's.
pub(crate) fn message() -> Target {
    let town = Town::new();
    let choices = 0..2 * Choice::NAMES.len() as u8;
    let seeds =
        choices.map(|choice| [vec![choice], recorded_messages(choice).join(BETWEEN)].concat()).collect();
    let expected = block_on(town.store.page(&town.queries[0])).unwrap();
    Target::new(seeds, move |input| {
        let Some((&choice, messages)) = input.split_first() else { return false };
        let (node, network) = town.node(choice, &split(messages, BETWEEN), Vec::new());
        let has_peers = node.protocol(|protocol, _| protocol.members().len() > 1);
        for _ in 0..3 {
            let (page, _) = block_on(node.read_page(None, &town.queries[0], &String::new)).unwrap();
            assert!(page == expected, "the placement has changed an answer");
            block_on(node.hand_over());
            for member in node.protocol(|protocol, _| protocol.members()) {
                assert!(member.status.load.is_finite(), "a load is no number");
                assert!(member.zones.iter().all(|zone| BBox::WORLD.covers(zone)), "a zone is off the map");
            }
            (0..4).for_each(|_| tick(&node, &network));
        }
        has_peers
    })
}

/// Calls to one node, which then serves from whatever they left in its cache.
pub(crate) fn call() -> Target {
    let town = Town::new();
    let seeds = town.exchanges().into_iter().map(|(request, _)| request).collect();
    let meeting = recorded_messages(0);
    Target::new(seeds, move |input| {
        let requests: Result<Vec<Request>, _> =
            split(input, BETWEEN).into_iter().map(postcard::from_bytes).collect();
        let Ok(requests) = requests else { return false };
        let (node, network) = town.node(0, &meeting, Vec::new());
        for request in requests {
            postcard::to_stdvec(&block_on(node.handle(request, |question| town.read(question)))).unwrap();
        }
        town.serve(&node);
        tick(&node, &network);
        assert!(node.protocol(|protocol, _| protocol.status().load.is_finite()), "the load is no number");
        true
    })
}

/// The first byte picks the placement, and the rest are the answers that the node's calls get in turn.
pub(crate) fn answer() -> Target {
    let town = Town::new();
    let cooperative = 2 * Choice::NAMES.iter().position(|name| *name == "cooperative").unwrap() as u8;
    let choices = [1, cooperative + 1].map(|choice| (choice, recorded_messages(choice)));
    let mut seeds: Vec<_> =
        town.exchanges().into_iter().map(|(_, answer)| [vec![0], answer].concat()).collect();
    let holders = Response::Holders(vec![vec![(NodeId::of("0"), Cell::at(17, [10.0, 50.0]))]]);
    seeds.push([&[1], &postcard::to_stdvec(&holders).unwrap()[..], BETWEEN, &town.exchanges()[0].1].concat());
    Target::new(seeds, move |input| {
        let Some((choice, answers)) = input.split_first() else { return false };
        let answers = split(answers, BETWEEN);
        answers.iter().all(|answer| postcard::from_bytes::<Response>(answer).is_ok()) && {
            let (choice, meeting) = &choices[usize::from(choice % 2)];
            let (node, network) = town.node(*choice, meeting, answers.into_iter().map(Vec::from).collect());
            town.serve(&node);
            *network.calls.lock() > 0
        }
    })
}

pub(crate) fn placement(name: &str, url: &str) -> Box<dyn Placement> {
    let density = (0..8).map(|n| [10.0 + f64::from(n) * 1e-3, 50.0 + f64::from(n % 3) * 1e-3]).collect();
    name.parse::<Choice>().unwrap().build(NodeId::of(url), density)
}

/// `choice` is twice the placement's number, and the node's. Node 0 is the steward.
fn protocol(choice: u8, number: u8) -> Protocol {
    let url = number.to_string();
    let name = Choice::NAMES[usize::from(choice / 2) % Choice::NAMES.len()];
    let placement = placement(name, &url);
    let settings =
        Settings { url, born: number.into(), seeds: vec!["0".into()], capacity: CAPACITY as u64, seed: 1 };
    Protocol::new(settings, placement, Time::ZERO)
}

/// What one of three nodes under load is told while they meet: of each kind of message, the first and last few.
fn recorded_messages(choice: u8) -> Vec<Vec<u8>> {
    let mut nodes = [0, 1, 2].map(|number| protocol(choice, number));
    let mut received = Vec::new();
    for step in 1..=12 {
        let now = STEP * step;
        for (sender, x) in (0..nodes.len()).zip([10.0, 10.003, 10.006]) {
            let sample = Sample { layer: Layer::Areas, cell: Cell::at(17, [x, 50.0]), features: step };
            nodes[sender].count_served(1.0, 0.5, Some(sample));
            nodes[sender].handle_time(now);
            while let Some((url, message)) = nodes[sender].poll_message() {
                let receiver: u8 = url.parse().unwrap();
                nodes[usize::from(receiver)].handle_message(&message, now);
                received.extend((receiver == choice % 2).then_some(message));
            }
        }
    }
    let is_kept = |index: usize| {
        let count = |others: &[Vec<u8>]| others.iter().filter(|other| other[0] == received[index][0]).count();
        count(&received[..index]) < 3 || count(&received[index + 1..]) < 2
    };
    (0..received.len()).filter(|index| is_kept(*index)).map(|index| received[index].clone()).collect()
}

fn tick(node: &Cluster, network: &MockNetwork) {
    *network.now.lock() += Duration::from_secs(1);
    node.protocol(|protocol, now| {
        protocol.handle_time(now);
        while protocol.poll_message().is_some() {}
    });
}

#[derive(Default)]
struct MockNetwork {
    now: Mutex<Time>,
    /// Given in turn, round and round.
    answers: Vec<Vec<u8>>,
    calls: Mutex<usize>,
}

#[async_trait]
impl Network for MockNetwork {
    fn now(&self) -> Time {
        *self.now.lock()
    }

    async fn call(&self, _: &str, _: Request) -> Option<Response> {
        let mut calls = self.calls.lock();
        *calls += 1;
        postcard::from_bytes(self.answers.get((*calls - 1).checked_rem(self.answers.len())?)?).ok()
    }
}

struct Town {
    store: Arc<dyn Store>,
    queries: Vec<Query>,
    crs: Vec<Crs>,
}

impl Town {
    fn new() -> Self {
        let store = data::embedded();
        let areas = store.collections().into_iter().find(|collection| collection.id == "areas").unwrap();
        let region = Region::Boxes(vec![BBox::new(9.9999, 49.9999, 10.007, 50.002)]);
        let plain = Query::first(1, areas.select(region, TypeSet::All));
        let by_name = SortKey { property: areas.schema.property("name").unwrap(), descending: true };
        let mut filtered = Query { order: Order::By(vec![by_name]), ..plain.clone() };
        let filter = "tags.height > 1 OR updated IS NULL OR NOT S_TOUCHES(extent, BBOX(10.0003, 50, 11, 51))";
        filtered.selection.restrict(Filter::parse_text(filter, &areas.schema, &Crs::crs84()).unwrap());
        let near = Near { origin: Origin::new((10.002, 50.0).into()), radius: Some(900.0) };
        let nearest = Query { order: Order::Nearest(near), ..Query::first(2, areas.everything()) };
        Self { store, queries: vec![plain, filtered, nearest], crs: data::crs() }
    }

    /// A question is the number of a query.
    fn read(&self, question: &str) -> Option<Query> {
        self.queries.get(question.parse::<usize>().ok()?).cloned()
    }

    /// A node that has been sent these messages.
    fn node(
        &self,
        choice: u8,
        messages: &[impl AsRef<[u8]>],
        answers: Vec<Vec<u8>>,
    ) -> (Cluster, Arc<MockNetwork>) {
        let cache = Cache::new(self.store.clone(), CAPACITY);
        let network = Arc::new(MockNetwork { answers, ..MockNetwork::default() });
        block_on(cache.catch_up(Source::Osm)).unwrap();
        let node = Cluster::new(cache, protocol(choice, choice % 2), network.clone());
        for message in messages.iter().take(64) {
            *network.now.lock() += STEP / 4;
            node.protocol(|protocol, now| {
                protocol.handle_message(message.as_ref(), now);
                protocol.handle_time(now);
            });
        }
        (node, network)
    }

    fn serve(&self, node: &Cluster) {
        for query in &self.queries {
            let (page, _) = block_on(node.read_page(None, query, &String::new)).unwrap();
            page.features.iter().for_each(|it| feature::exercise(it, &self.crs));
            std::hint::black_box(page.next.map(|cursor| cursor.encode()));
        }
        block_on(node.copy_hot_parcels());
        block_on(node.hand_over());
    }

    /// A call of each kind, and its answer.
    fn exchanges(&self) -> Vec<(Vec<u8>, Vec<u8>)> {
        let (node, _) = self.node(0, &[[]; 0], Vec::new());
        self.serve(&node);
        let layer = Layer::Areas;
        let cells = grid::cover(&self.queries[0].selection.region);
        let version = node.cache().version(Source::Osm);
        let part = |question: usize| Request::Part {
            question: question.to_string(),
            version,
            cells: cells.clone(),
            whole: cells.len(),
            hops: 0,
        };
        let others = [
            Request::Lend { layer, cells: cells.clone() },
            Request::Locate { layer, cells: cells.clone(), asker: NodeId::of("1") },
            Request::Take(node.cache().export(layer, &cells)),
        ];
        let exchange = |request: Request| {
            let sent = postcard::to_stdvec(&request).unwrap();
            (sent, postcard::to_stdvec(&block_on(node.handle(request, |it| self.read(it)))).unwrap())
        };
        others.into_iter().chain((0..self.queries.len()).map(part)).map(exchange).collect()
    }
}
