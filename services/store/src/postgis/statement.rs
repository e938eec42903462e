//! Builds the statements that read features. Whatever a client wrote is bound, never pasted in.

use chrono::{DateTime, Utc};
use quadrat_model::{COUNT_LIMIT, FeatureKey, Filter, Geometry, Layer, Query, Region, Selection, TypeSet};
use sqlx::postgres::PgArguments;
use sqlx::{Arguments, AssertSqlSafe, Encode, Postgres, Type};

use super::row::SELECT_FEATURE;
use crate::Load;

type Statement = sqlx::query::Query<'static, Postgres, PgArguments>;

const COLUMNS: &str = "key, updated, types, tags, extent";

/// Features, then the data's version and whether there are too many. Too many are not sent at all.
pub(super) fn load(load: &Load) -> Statement {
    let mut bound = Bound::default();
    let wanted = any_of(
        load.wants
            .iter()
            .map(|(region, types)| format!("{} AND {}", bound.bounds_meet(region), bound.has_type(types))),
    );
    let held = bound.value(load.held.iter().map(|key| key.0).collect::<Vec<i64>>());
    let (layer, most) = (name_of(load.layer), load.most_features);
    bound.into_statement(format!(
        "WITH found AS MATERIALIZED (
            SELECT {COLUMNS} FROM quadrat.{layer} WHERE {wanted} AND key <> ALL({held}) LIMIT {most} + 1
        )
        SELECT {SELECT_FEATURE}, version, too_many
        FROM (SELECT version FROM quadrat.sources WHERE name = 'osm') AS source
        CROSS JOIN (SELECT count(*) > {most} AS too_many FROM found) AS size
        LEFT JOIN found ON NOT too_many"
    ))
}

/// The first `limit + 1` features of the page, then the size of the selection or NULL.
pub(super) fn page(query: &Query) -> Statement {
    let Query { selection, after, offset, limit } = query;
    let mut bound = Bound::default();
    let layer = name_of(selection.layer);
    let has_type = bound.has_type(&selection.types);
    let candidate = format!("{} AND {has_type}", bound.intersects(&selection.region));
    let passes = bound.passes(&selection.filters);
    let follows = after.map_or("true".into(), |key| format!("key > {}", bound.value(key.0)));
    let count = if selection.is_tallied() {
        format!(
            "SELECT coalesce(sum(count), 0)::bigint FROM quadrat.tallies WHERE layer = '{layer}' AND {has_type}"
        )
    } else {
        format!(
            "SELECT CASE WHEN count(*) <= {COUNT_LIMIT} THEN count(*) FILTER (WHERE passes) END
            FROM (SELECT {passes} AS passes FROM quadrat.{layer} WHERE {candidate} LIMIT {COUNT_LIMIT} + 1) AS counted"
        )
    };
    let is_later_page = after.is_some() || *offset > 0;
    let statement = bound.into_statement(format!(
        "WITH page AS MATERIALIZED (
            SELECT {COLUMNS} FROM quadrat.{layer} WHERE {candidate} AND {passes} AND {follows}
            ORDER BY key OFFSET {offset} LIMIT {limit} + 1
        )
        SELECT {SELECT_FEATURE}, matched
        FROM (SELECT CASE WHEN {is_later_page} OR count(*) > {limit} THEN ({count}) END AS matched FROM page) AS size
        LEFT JOIN page ON true
        ORDER BY key"
    ));
    // A plan made for one box can be very slow for another, so this one is planned each time.
    statement.persistent(false)
}

pub(super) fn feature(layer: Layer, key: FeatureKey) -> Statement {
    let mut bound = Bound::default();
    let key = bound.value(key.0);
    bound.into_statement(format!("SELECT {SELECT_FEATURE} FROM quadrat.{} WHERE key = {key}", name_of(layer)))
}

pub(super) fn summary(selection: &Selection) -> Statement {
    let mut bound = Bound::default();
    let (layer, has_type) = (name_of(selection.layer), bound.has_type(&selection.types));
    bound.into_statement(format!(
        "SELECT coalesce(sum(count), 0)::bigint AS count,
            ARRAY[min(west), min(south), max(east), max(north)] AS bounds,
            min(first_updated) AS first_updated, max(last_updated) AS last_updated
        FROM quadrat.tallies WHERE layer = '{layer}' AND {has_type}"
    ))
}

fn name_of(layer: Layer) -> &'static str {
    match layer {
        Layer::Points => "points",
        Layer::Lines => "lines",
        Layer::Areas => "areas",
        Layer::Pois => "pois",
    }
}

fn any_of(conditions: impl IntoIterator<Item = String>) -> String {
    let conditions: Vec<String> = conditions.into_iter().collect();
    if conditions.is_empty() { "false".into() } else { format!("({})", conditions.join(" OR ")) }
}

/// The values of one statement. Each method binds some, and returns SQL that refers to them.
#[derive(Default)]
struct Bound(PgArguments);

impl Bound {
    fn value<'q>(&mut self, value: impl Encode<'q, Postgres> + Type<Postgres>) -> String {
        self.0.add(value).expect("values are far smaller than PostgreSQL's limits");
        format!("${}", self.0.len())
    }

    fn into_statement(self, sql: String) -> Statement {
        sqlx::query_with(AssertSqlSafe(sql), self.0)
    }

    fn bounds_meet(&mut self, region: &Region) -> String {
        let Region::Boxes(boxes) = region else { return "true".into() };
        let shapes: Vec<Vec<u8>> =
            boxes.iter().map(|bbox| Geometry::of_box(bbox).as_wkb().to_vec()).collect();
        format!("extent && ANY({}::bytea[]::geometry[])", self.value(shapes))
    }

    fn intersects(&mut self, region: &Region) -> String {
        let Region::Boxes(boxes) = region else { return "true".into() };
        any_of(boxes.iter().map(|bbox| {
            format!(
                "ST_Intersects(extent, ST_GeomFromWKB({}, 4326))",
                self.value(Geometry::of_box(bbox).as_wkb())
            )
        }))
    }

    fn has_type(&mut self, types: &TypeSet) -> String {
        let TypeSet::Any(types) = types else { return "true".into() };
        any_of([("types", false), ("type_keys", true)].into_iter().filter_map(|(column, bare)| {
            let names: Vec<&str> =
                types.iter().filter(|kind| kind.is_bare_key() == bare).map(|kind| kind.as_str()).collect();
            (!names.is_empty()).then(|| format!("{column} && {}", self.value(names)))
        }))
    }

    fn passes(&mut self, filters: &[Filter]) -> String {
        let conditions = filters.iter().map(|filter| match filter {
            Filter::HasType(types) => self.has_type(types),
            Filter::Updated(from, to) => {
                let [from, to] = [from, to].map(|end| self.value(end.map(DateTime::<Utc>::from)));
                format!("(updated >= {from} AND updated <= {to}) IS NOT FALSE")
            }
        });
        std::iter::once("true".to_owned()).chain(conditions).collect::<Vec<_>>().join(" AND ")
    }
}
