//! Turns the parameters of an items request into a query.

use std::num::IntErrorKind;

use quadrat_model::osm::TYPE_KEYS;
use quadrat_model::{Collection, FeatureKey, Filter, Query, Region, Timestamp, Type, TypeSet};

use super::Problem;
use super::parameters::Parameters;

pub(super) const DEFAULT_LIMIT: usize = 10;
pub(super) const MAX_LIMIT: usize = 10_000;
pub(super) const MAX_TYPES: usize = 100;

/// The parameters of `/items`. Each is described in the OpenAPI document under its name.
pub(super) const PARAMETERS: &[&str] =
    &["bbox", "datetime", "type", "limit", "cursor", "offset", "startindex", "f"];

/// The parameters that say where a page starts, which a next link replaces.
pub(super) const POSITION: &[&str] = &["cursor", "offset", "startindex"];

pub(super) fn parse(collection: &Collection, parameters: &Parameters) -> Result<Query, Problem> {
    parameters.read("f", format)?;
    let region = parameters.read("bbox", bbox)?.unwrap_or(Region::Everywhere);
    let mut selection = collection.select(region, parameters.read("type", types)?.unwrap_or(TypeSet::All));
    selection.filters.extend(parameters.read("datetime", datetime)?);
    let offset = match (parameters.read("offset", count)?, parameters.read("startindex", count)?) {
        (Some(offset), Some(index)) if offset != index => {
            return Err(Problem::parameter("startindex", "is another name for 'offset'; give only one"));
        }
        (offset, index) => offset.or(index).unwrap_or(0),
    };
    let limit = parameters.read("limit", limit)?.unwrap_or(DEFAULT_LIMIT);
    Ok(Query { selection, after: parameters.read("cursor", cursor)?, offset, limit })
}

pub(super) fn format(text: &str) -> Result<(), &'static str> {
    if matches!(text, "json" | "geojson") { Ok(()) } else { Err("must be json or geojson") }
}

fn bbox(text: &str) -> Result<Region, String> {
    let (west, south, east, north) = match numbers(text)?[..] {
        // Features have no heights, so any range of heights holds them.
        [west, south, east, north] | [west, south, _, east, north, _] => (west, south, east, north),
        ref other => {
            return Err(format!("needs 4 or 6 numbers (west,south,east,north), not {}", other.len()));
        }
    };
    Region::from_edges(west, south, east, north).map_err(|error| format!("is not a box: {error}"))
}

fn numbers(text: &str) -> Result<Vec<f64>, String> {
    let number = |text: &str| {
        // An unescaped `+` arrives as a space.
        let parsed = text.trim().parse::<f64>().or_else(|_| text.trim().replace(' ', "+").parse());
        parsed
            .ok()
            .filter(|number| number.is_finite())
            .ok_or_else(|| format!("holds '{text}', which is not a number"))
    };
    text.split(',').map(number).collect()
}

fn types(text: &str) -> Result<TypeSet, String> {
    let parse = |name: &str| match Type::parse(name.trim()) {
        Some(kind) if TYPE_KEYS.contains(&kind.key()) => Ok(kind),
        Some(kind) => {
            Err(format!("has the unknown key '{}'; the keys are {}", kind.key(), TYPE_KEYS.join(", ")))
        }
        None => Err(format!("holds '{name}', which is not a type such as amenity.cafe or shop")),
    };
    match text.split(',').map(parse).collect::<Result<Vec<Type>, String>>()? {
        types if types.len() > MAX_TYPES => Err(format!("lists more than {MAX_TYPES} types")),
        types => Ok(TypeSet::of(types)),
    }
}

fn datetime(text: &str) -> Result<Filter, String> {
    // An instant's first and last moment. A date alone is its whole day in UTC.
    let span = |text: &str| {
        let instant = Timestamp::parse(text).or_else(|| Timestamp::parse(&text.replace(' ', "+")));
        instant.map(|at| (at, at)).or_else(|| Timestamp::parse_day(text)).ok_or_else(|| {
            format!("holds '{text}', which is not a time such as 2024-05-01T12:00:00Z; write a range as START/END or START/..")
        })
    };
    let Some((start, end)) = text.split_once('/') else {
        return span(text).map(|(first, last)| Filter::Updated(Some(first), Some(last)));
    };
    let bound = |text: &str| if matches!(text, "" | "..") { Ok(None) } else { span(text).map(Some) };
    match (bound(start)?.map(|span| span.0), bound(end)?.map(|span| span.1)) {
        (Some(from), Some(to)) if from > to => Err("ends before it starts".into()),
        (from, to) => Ok(Filter::Updated(from, to)),
    }
}

fn limit(text: &str) -> Result<usize, String> {
    let limit = count(text).ok().filter(|limit| *limit > 0);
    limit
        .map(|limit| limit.min(MAX_LIMIT))
        .ok_or_else(|| format!("must be a whole number from 1, not '{text}'"))
}

/// A whole number. One too large to mean anything is lowered to what SQL can take.
fn count(text: &str) -> Result<usize, String> {
    match text.parse::<isize>() {
        Ok(count) if count >= 0 => Ok(count.cast_unsigned()),
        Err(error) if *error.kind() == IntErrorKind::PosOverflow => Ok(isize::MAX.cast_unsigned()),
        _ => Err(format!("must be a whole number from 0, not '{text}'")),
    }
}

fn cursor(text: &str) -> Result<FeatureKey, &'static str> {
    text.parse().map(FeatureKey).map_err(|_| "is not from a next link of this server")
}
