//! CQL2: reading and checking it, testing features with it, and running it as SQL.

use std::sync::Arc;

use quadrat_model::{Collection, Crs, Feature, FeatureKey, Filter, FilterError, Query, Schema, Selection};

use crate::data::{self, Postgis};
use crate::{Target, lines};

const TEXT: &str = include_str!("../seeds/filter_text.txt");
const JSON: &str = include_str!("../seeds/filter_json.txt");

type Parse = fn(&str, &Schema, &Crs) -> Result<Filter, FilterError>;

pub(crate) fn text() -> Target {
    let bench = Bench::new(&Postgis::open());
    Target::new(lines(TEXT), move |input| bench.select(input, Filter::parse_text).is_some())
}

pub(crate) fn json() -> Target {
    let bench = Bench::new(&Postgis::open());
    Target::new(lines(JSON), move |input| bench.select(input, Filter::parse_json).is_some())
}

/// PostGIS must raise no error, and find the same features.
pub(crate) fn sql() -> Target {
    let postgis = Postgis::open();
    let bench = Bench::new(&postgis);
    Target::new([lines(TEXT), lines(JSON)].concat(), move |input| {
        let parse = if input.get(1) == Some(&b'{') { Filter::parse_json } else { Filter::parse_text };
        let Some((selection, in_memory)) = bench.select(input, parse) else { return false };
        let in_sql = postgis.features(&Query::first(100, selection));
        assert_eq!(in_memory, in_sql.iter().map(|feature| feature.key()).collect::<Vec<_>>());
        true
    })
}

struct Bench {
    collections: [(Collection, Vec<Arc<Feature>>); 4],
    crs: Vec<Crs>,
}

impl Bench {
    fn new(postgis: &Postgis) -> Self {
        Self { collections: postgis.collections(), crs: data::crs() }
    }

    /// The filter's selection and the keys of its matches. The first byte picks the collection and the CRS.
    fn select(&self, input: &[u8], parse: Parse) -> Option<(Selection, Vec<&FeatureKey>)> {
        let (&choice, text) = input.split_first()?;
        let (collection, features) = &self.collections[usize::from(choice % 4)];
        let parsed =
            parse(str::from_utf8(text).ok()?, &collection.schema, &self.crs[usize::from(choice / 4 % 4)]);
        let filter = parsed.inspect_err(|error| assert!(!error.to_string().is_empty())).ok()?;
        let mut selection = collection.everything();
        selection.restrict(filter.clone());
        let matches: Vec<_> = features.iter().filter(|feature| filter.matches(feature)).collect();
        assert!(
            matches
                .iter()
                .all(|it| selection.contains(it) && it.tag_mask().may_hold(selection.needed_tags())),
            "a match is outside the implied region, types or tags"
        );
        Some((selection, matches.iter().map(|feature| feature.key()).collect()))
    }
}
