//! Turns the parameters of an items request into a query.

use std::num::IntErrorKind;

use quadrat_model::nearest::Near;
use quadrat_model::{
    Area, BBox, Collection, Crs, Cursor, Filter, Order, Origin, Query, Region, Schema, Selection, SortKey,
    Timestamp, Type, TypeSet,
};

use super::parameters::Parameters;
use super::{Problem, crs, filtering, url_text};
use crate::Node;

pub(super) const DEFAULT_LIMIT: usize = 10;
pub(super) const MAX_LIMIT: usize = 10_000;
pub(super) const MAX_TYPES: usize = 100;
pub(super) const MAX_SORT_KEYS: usize = 8;

/// Skipped features have to be ranked and held like the others when the order is by distance.
const MAX_OFFSET_WHEN_NEAR: usize = 10_000;

/// The parameters of every `/items`. Each is described in the OpenAPI document under its name.
pub(super) const PARAMETERS: &[&str] = &[
    "bbox",
    "bbox-crs",
    "near",
    "radius",
    "datetime",
    "filter",
    "filter-lang",
    "filter-crs",
    "sortby",
    "limit",
    "cursor",
    "offset",
    "startindex",
    "resultType",
    "properties",
    "skipGeometry",
    "crs",
    "f",
];

/// The parameters that say where a page starts, which a next link replaces.
pub(super) const POSITION: &[&str] = &["cursor", "offset", "startindex"];

/// The parameters of one collection's `/items`: the common ones, `type` if it has types, and its properties.
pub(super) fn parameters_of(collection: &Collection) -> impl Iterator<Item = &str> + Clone {
    let types = collection.schema.has_tags().then_some("type");
    PARAMETERS.iter().copied().chain(types).chain(property_parameters(&collection.schema))
}

/// The properties that can be given as `name=value`.
pub(super) fn property_parameters(schema: &Schema) -> impl Iterator<Item = &str> + Clone {
    let scalars = schema.fields.iter().filter(|field| field.kind.is_scalar());
    let id = schema.field("id").is_none().then_some("id");
    scalars.map(|field| field.name.as_str()).chain(id).filter(|name| !PARAMETERS.contains(name))
}

pub(super) fn parse(node: &Node, collection: &Collection, parameters: &Parameters) -> Result<Query, Problem> {
    let mut selection = selection(node, collection, parameters)?;
    let mut order = order(&collection.schema, parameters)?;
    let after = parameters.read("cursor", |text| {
        Cursor::decode(text, &order, collection.key_kind()).ok_or("is not from a next link of this query")
    })?;
    let offset = offset(parameters, &order)?;
    let limit = parameters.read("limit", limit)?.unwrap_or(DEFAULT_LIMIT);
    if parameters.read("resultType", wants_only_the_count)? != Some(true) {
        return Ok(Query { selection, order, after, offset, limit });
    }
    // Only a radius makes distances matter to a count.
    if !matches!(order, Order::Nearest(Near { radius: Some(_), .. })) {
        if matches!(order, Order::Nearest(_))
            && selection.region == Region::Everywhere
            && !collection.schema.has_tags()
        {
            selection.region = Region::Boxes(vec![BBox::WORLD]);
        }
        order = Order::By(Vec::new());
    }
    Ok(Query { selection, order, after: None, offset: 0, limit: 0 })
}

fn selection(node: &Node, collection: &Collection, parameters: &Parameters) -> Result<Selection, Problem> {
    let schema = &collection.schema;
    let crs = crs::read(node, parameters, "bbox-crs")?;
    let (region, outline) = match parameters.read("bbox", |text| bbox(text, crs))? {
        None => (Region::Everywhere, None),
        Some(Area::Region(region)) => (region, None),
        Some(Area::Shape(outline)) => (Region::Everywhere, Some(Filter::intersects(outline))),
    };
    let types = if schema.has_tags() {
        parameters.read("type", |text| types(text, &node.ruled_types))?
    } else {
        None
    };
    let mut selection = collection.select(region, types.unwrap_or(TypeSet::All));
    for filter in outline.into_iter().chain(filtering::filters(node, collection, parameters)?) {
        selection.restrict(filter);
    }
    if let (Some((from, to)), Some(time)) = (parameters.read("datetime", datetime)?, &schema.time) {
        selection.restrict(Filter::during(time.clone(), from, to));
    }
    Ok(selection)
}

fn order(schema: &Schema, parameters: &Parameters) -> Result<Order, Problem> {
    let keys = parameters.read("sortby", |text| sort_keys(text, schema))?;
    match (parameters.read("near", origin)?, parameters.read("radius", radius)?, keys) {
        (None, None, keys) => Ok(Order::By(keys.unwrap_or_default())),
        (Some(origin), radius, None) => Ok(Order::Nearest(Near { origin, radius })),
        (None, Some(_), _) => Err(Problem::parameter("radius", "needs near=LON,LAT to measure from")),
        (Some(_), _, Some(_)) => {
            Err(Problem::parameter("sortby", "cannot be used with 'near', which sorts by distance"))
        }
    }
}

fn offset(parameters: &Parameters, order: &Order) -> Result<usize, Problem> {
    let most = if matches!(order, Order::Nearest(_)) { MAX_OFFSET_WHEN_NEAR } else { usize::MAX };
    let read = |text: &str| match count(text)? {
        offset if offset > most => {
            Err(format!("may be at most {most} with 'near'; follow the next links instead"))
        }
        offset => Ok(offset),
    };
    match (parameters.read("offset", read)?, parameters.read("startindex", read)?) {
        (Some(offset), Some(index)) if offset != index => {
            Err(Problem::parameter("startindex", "is another name for 'offset'; give only one"))
        }
        (offset, index) => Ok(offset.or(index).unwrap_or(0)),
    }
}

fn wants_only_the_count(text: &str) -> Result<bool, &'static str> {
    match text {
        "hits" => Ok(true),
        "results" => Ok(false),
        _ => Err("must be results or hits"),
    }
}

fn origin(text: &str) -> Result<Origin, String> {
    match numbers(text)?[..] {
        [_, y] if y.abs() > 90.0 => {
            Err(format!("has the latitude {y}, which is beyond a pole; write it as LON,LAT"))
        }
        [x, y] => Ok(Origin::new((x, y).into())),
        ref other => Err(format!("needs 2 numbers (LON,LAT), not {}", other.len())),
    }
}

fn radius(text: &str) -> Result<f64, String> {
    match numbers(text)?[..] {
        [metres] if metres >= 0.0 => Ok(metres),
        _ => Err(format!("must be a number of metres from 0, not '{text}'")),
    }
}

fn sort_keys(text: &str, schema: &Schema) -> Result<Vec<SortKey>, String> {
    let key = |text: &str| {
        // An unescaped `+` arrives as a space.
        let name = text.strip_prefix(['-', '+', ' ']).unwrap_or(text);
        match schema.property(name) {
            Ok(property) if property.kind().is_scalar() => {
                Ok(SortKey { property, descending: text.starts_with('-') })
            }
            Err(unknown) if !schema.is_geometry(name) => Err(format!("is not valid: {unknown}")),
            _ => Err(format!("names '{name}', which has no order")),
        }
    };
    match text.split(',').map(key).collect::<Result<Vec<SortKey>, String>>()? {
        keys if keys.len() > MAX_SORT_KEYS => Err(format!("lists more than {MAX_SORT_KEYS} properties")),
        keys => Ok(keys),
    }
}

fn bbox(text: &str, crs: &Crs) -> Result<Area, String> {
    let (west, south, east, north) = match numbers(text)?[..] {
        // Features have no heights, so any range of heights holds them.
        [west, south, east, north] | [west, south, _, east, north, _] => (west, south, east, north),
        ref other => {
            return Err(format!("needs 4 or 6 numbers (west,south,east,north), not {}", other.len()));
        }
    };
    crs.box_to_crs84([west, south, east, north]).map_err(|error| format!("is not a box: {error}"))
}

fn numbers(text: &str) -> Result<Vec<f64>, String> {
    let number = |text: &str| {
        // An unescaped `+` arrives as a space.
        let parsed = text.parse::<f64>().or_else(|_| text.trim().replace(' ', "+").parse());
        parsed
            .ok()
            .filter(|number| number.is_finite())
            .ok_or_else(|| format!("holds '{text}', which is not a number"))
    };
    let mut numbers = Vec::with_capacity(4);
    for text in url_text::split(text, b',') {
        numbers.push(number(text)?);
    }
    Ok(numbers)
}

fn types(text: &str, ruled: &[Type]) -> Result<TypeSet, String> {
    match text.split(',').map(|name| Type::known(name, ruled)).collect::<Result<Vec<Type>, String>>()? {
        types if types.len() > MAX_TYPES => Err(format!("lists more than {MAX_TYPES} types")),
        types => Ok(TypeSet::of(types)),
    }
}

fn datetime(text: &str) -> Result<(Option<Timestamp>, Option<Timestamp>), String> {
    // An instant's first and last moment. A date alone is its whole day in UTC.
    let span = |text: &str| {
        let instant = Timestamp::parse(text).or_else(|| Timestamp::parse(&text.replace(' ', "+")));
        instant.map(|at| (at, at)).or_else(|| Timestamp::parse_day(text)).ok_or_else(|| {
            format!("holds '{text}', which is not a time such as 2024-05-01T12:00:00Z; write a range as START/END or START/..")
        })
    };
    let Some((start, end)) = text.split_once('/') else {
        return span(text).map(|(first, last)| (Some(first), Some(last)));
    };
    let bound = |text: &str| if matches!(text, "" | "..") { Ok(None) } else { span(text).map(Some) };
    match (bound(start)?.map(|span| span.0), bound(end)?.map(|span| span.1)) {
        (Some(from), Some(to)) if from > to => Err("ends before it starts".into()),
        (from, to) => Ok((from, to)),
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
