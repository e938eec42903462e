//! Change files, from their bytes to the features that are served after them.

use std::ffi::OsString;
use std::fs;

use quadrat_importer::{ImportError, Updater, check_change_file};
use quadrat_model::BBox;
use xxhash_rust::xxh3::xxh3_64;

use crate::data::Postgis;
use crate::{Target, feature};

/// Applying a file takes a thousand times as long as reading it, so only one valid file in so many is applied.
const APPLIED_SHARE: u64 = 256;

pub(crate) fn target() -> Target {
    let postgis = Postgis::open();
    let path = format!("town/change-{}", std::process::id());
    let seed = include_bytes!("../seeds/change.osc");
    Target::new(vec![seed.to_vec()], move |input| {
        fs::write(&path, input).unwrap();
        let checked = check_change_file(path.as_ref());
        let is_valid = checked.inspect_err(|error| assert!(!error.to_string().is_empty())).is_ok();
        if is_valid && (input == seed || xxh3_64(input).is_multiple_of(APPLIED_SHARE)) {
            apply(&postgis, &path);
        }
        fs::remove_file(&path).unwrap();
        is_valid
    })
}

/// To the town as it was imported. The database must take whatever the reader has let pass.
fn apply(postgis: &Postgis, path: &str) {
    postgis.import_updatable();
    let update = async {
        let source = OsString::from(path).into();
        Updater::open(postgis.database.clone(), "town", source, None, false).await?.advance().await
    };
    if let Err(error @ ImportError::Store(_)) = postgis.runtime.block_on(update) {
        panic!("{error}");
    }
    let [points, lines, areas, _table] = postgis.collections();
    for feature in [points, lines, areas].iter().flat_map(|(_, features)| features) {
        feature::check_text(feature);
        assert!(feature.bounds().is_some_and(|bounds| BBox::WORLD.covers(&bounds)));
    }
}
