//! The little town and the table that inputs are tried on.

use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use quadrat_importer::{Options, Region, Scratch};
use quadrat_model::{Collection, Crs, Feature, Query};
use quadrat_store::postgis::{Database, PostgisStore, ReadLimits, TableChoice};
use quadrat_store::{EmbeddedStore, Store};
use tokio::runtime::{Builder, Runtime};

const TOWN: &str = "town/none.pbf";

pub(crate) fn embedded() -> Arc<dyn Store> {
    Arc::new(EmbeddedStore::new(quadrat_importer::read_objects(Path::new(TOWN)).unwrap().0, &[]))
}

/// Longitude first, latitude first, Web Mercator and a UTM zone.
pub(crate) fn crs() -> Vec<Crs> {
    [Crs::crs84()].into_iter().chain([4326, 3857, 32632].map(|code| Crs::from_epsg(code).unwrap())).collect()
}

pub(crate) struct Postgis {
    pub(crate) runtime: Runtime,
    pub(crate) database: Database,
    pub(crate) store: Arc<dyn Store>,
}

impl Postgis {
    /// Imports the town beside the table `things`.
    pub(crate) fn open() -> Self {
        let runtime = Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
        let database = Database::from_url(&std::env::var("DATABASE_URL").unwrap()).unwrap();
        import_town(&runtime, &database, false);
        let things = [TableChoice {
            name: "things".into(),
            expiry: Duration::from_secs(u32::MAX.into()),
            ..Default::default()
        }];
        let allowance = ReadLimits { connections: 2, large_reads: 1, query_timeout: Duration::from_secs(30) };
        let store =
            runtime.block_on(PostgisStore::open(database.clone(), Vec::new(), &things, allowance)).unwrap();
        Self { runtime, database, store: Arc::new(store) }
    }

    pub(crate) fn import_updatable(&self) {
        import_town(&self.runtime, &self.database, true);
    }

    /// A collection for each kind of geometry and the table, with all their features.
    pub(crate) fn collections(&self) -> [(Collection, Vec<Arc<Feature>>); 4] {
        ["points", "lines", "areas", "things"].map(|id| {
            let collection = self.store.collections().into_iter().find(|it| it.id == id).unwrap();
            let features = self.features(&Query::first(100, collection.everything()));
            (collection, features)
        })
    }

    pub(crate) fn features(&self, query: &Query) -> Vec<Arc<Feature>> {
        self.runtime.block_on(self.store.page(query)).unwrap().features
    }
}

fn import_town(runtime: &Runtime, database: &Database, updatable: bool) {
    let scratch = &Scratch::new(None);
    let regions = Region::open_all(&[OsString::from(TOWN).into()], Some("town"), scratch).unwrap();
    let options = Options { updatable, clip: None, scratch };
    runtime.block_on(quadrat_importer::import(database, regions, options)).unwrap();
}
