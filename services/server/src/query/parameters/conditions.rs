//! The parameters that say which features are meant: a box, types, ids, a time, a filter and `property=value`.

use quadrat_model::{Area, Crs, Filter, FilterError, Region, Selection, Timestamp, Type, TypeSet};

use super::value_schema::{bounded_list, number, one_of, string};
use super::{Invalid, Parameter, Parameters, crs, numbers, routes};
use crate::encode::view::TAG_PREFIX;
use crate::runtime::Problem;

const MAX_TYPES: usize = 100;
const MAX_IDS: usize = 1000;

pub(super) const BBOX: Parameter<Window> = Parameter {
    name: "bbox",
    description: "Only features whose geometry intersects this box: west, south, east, north. With six numbers, \
        the third and sixth are heights and are ignored. A west edge greater than the east edge crosses 180°.",
    schema: |_| bounded_list(number(), 4, 6).into(),
    parse: bbox,
};

pub(super) const BBOX_CRS: Parameter<Crs> =
    crs::parameter("bbox-crs", "The CRS of bbox. EPSG:4326 is latitude first.");

pub(super) const TYPE: Parameter<TypeSet> = Parameter {
    name: "type",
    description: "Only features with any of these types, as in amenity.cafe,shop. \
        A bare key stands for all of its values.",
    schema: |_| bounded_list(string(), 1, MAX_TYPES).into(),
    parse: types,
};

pub(super) const IDS: Parameter<String> = Parameter {
    name: "ids",
    description: "Only the features with these ids. An id that no feature has is passed over.",
    schema: |_| bounded_list(string(), 1, MAX_IDS).into(),
    parse: |text, _| match text.split(',').count() {
        _ if text.is_empty() => Err("needs at least one id".into()),
        ..=MAX_IDS => Ok(text.into()),
        _ => Err(format!("lists more than {MAX_IDS} ids").into()),
    },
};

pub(super) const DATETIME: Parameter<Interval> = Parameter {
    name: "datetime",
    description: "Only features whose time, which in OpenStreetMap is the last edit, is this one or in this range: \
        2024-05-01T12:00:00Z, 2024-05-01, START/END, START/.. or ../END. A feature without a time always matches.",
    schema: |_| string().into(),
    parse: |text, _| interval(text),
};

pub(super) const FILTER: Parameter<Filter> = Parameter {
    name: "filter",
    description: "Only features for which this CQL2 expression is true, as in tags.wheelchair = 'yes' AND \
        name LIKE 'Caf%'. The collection's queryables list the properties.",
    schema: |_| string().into(),
    parse: filter,
};

pub(super) const FILTER_LANG: Parameter<Language> = Parameter {
    name: "filter-lang",
    description: "The encoding of filter.",
    schema: |_| one_of(["cql2-text", "cql2-json"]).default(Some("cql2-text".into())).into(),
    parse: |name, _| match name {
        "cql2-text" => Ok(Language::Text),
        "cql-text" => Ok(Language::GdalText),
        "cql2-json" | "json" => Ok(Language::Json),
        _ => Err("must be cql2-text or cql2-json".into()),
    },
};

pub(super) const FILTER_CRS: Parameter<Crs> =
    crs::parameter("filter-crs", "The CRS of the geometries in filter. EPSG:4326 is latitude first.");

/// The first and the last moment, where it has them.
type Interval = (Option<Timestamp>, Option<Timestamp>);

/// What a box comes to.
pub(super) enum Window {
    Region(Region),
    /// Its edges are no meridians and parallels.
    Filter(Filter),
}

pub(super) enum Language {
    Text,
    GdalText,
    Json,
}

impl Parameters<'_> {
    /// The features that meet all of the request's conditions, but for its [area](Self::area).
    pub(crate) fn selection(&self) -> Result<Selection, Problem> {
        let schema = &self.collection.schema;
        // A wrong value is refused even where there is nothing for it to apply to.
        self.get(&BBOX_CRS)?;
        let (region, outline) = match self.get(&BBOX)? {
            None => (Region::Everywhere, None),
            Some(Window::Region(region)) => (region, None),
            Some(Window::Filter(outline)) => (Region::Everywhere, Some(outline)),
        };
        let types = if schema.has_tags() { self.get(&TYPE)? } else { None };
        let mut selection = self.collection.select(region, types.unwrap_or(TypeSet::All));
        if let Some(ids) = self.get_unless_column(&IDS)? {
            selection.restrict_to_ids(ids.split(','), schema);
        }
        let equalities = self.equalities()?;
        self.get(&FILTER_LANG)?;
        self.get(&FILTER_CRS)?;
        for filter in outline.into_iter().chain(equalities).chain(self.get(&FILTER)?) {
            selection.restrict(filter);
        }
        if let (Some((from, to)), Some(time)) = (self.get(&DATETIME)?, &schema.time) {
            selection.restrict(Filter::during(time.clone(), from, to));
        }
        self.place_filters()?.for_each(|filter| selection.restrict(filter));
        Ok(selection)
    }

    /// A filter for each `property=value`.
    fn equalities(&self) -> Result<Vec<Filter>, Problem> {
        let schema = &self.collection.schema;
        let is_property = |name: &str| {
            // First, since most requests have only those and a table may have many columns.
            !routes::is_reserved(name)
                && (name.starts_with(TAG_PREFIX) || routes::property_parameters(schema).any(|it| it == name))
        };
        let equality = |(name, value)| {
            Filter::equals(name, value, schema).map_err(|error| Problem::parameter(name, complaint(error)))
        };
        self.query_string.pairs().filter(|(name, _)| is_property(name)).map(equality).collect()
    }
}

fn bbox(text: &str, parameters: &Parameters) -> Result<Window, Invalid> {
    let edges = match numbers(text)?[..] {
        // Features have no heights, so any range of heights holds them.
        [west, south, east, north] | [west, south, _, east, north, _] => [west, south, east, north],
        ref other => {
            return Err(format!("needs 4 or 6 numbers (west,south,east,north), not {}", other.len()).into());
        }
    };
    let crs = parameters.crs(&BBOX_CRS)?;
    let no_box = |error| format!("is not a box: {error}");
    if let Some(bbox) = crs.box_for_originals(edges).map_err(no_box)? {
        return Ok(Window::Filter(Filter::original_intersects(bbox)));
    }
    Ok(match crs.box_to_crs84(edges).map_err(no_box)? {
        Area::Region(region) => Window::Region(region),
        Area::Shape(outline) => Window::Filter(Filter::intersects(outline)),
    })
}

fn types(text: &str, parameters: &Parameters) -> Result<TypeSet, Invalid> {
    let ruled = &parameters.engine.published.ruled_types;
    let types: Vec<Type> =
        text.split(',').map(|name| Type::known(name, ruled)).collect::<Result<_, String>>()?;
    if types.len() > MAX_TYPES {
        return Err(format!("lists more than {MAX_TYPES} types").into());
    }
    Ok(TypeSet::of(types))
}

fn filter(text: &str, parameters: &Parameters) -> Result<Filter, Invalid> {
    let Parameters { engine, collection, .. } = parameters;
    let crs = parameters.crs(&FILTER_CRS)?;
    let parse_text = || Filter::parse_text(text, &collection.schema, &crs);
    let parsed = match parameters.get(&FILTER_LANG)? {
        Some(Language::Json) => Filter::parse_json(text, &collection.schema, &crs),
        Some(Language::GdalText) => Filter::parse_gdal_text(text, &collection.schema, &crs),
        _ if crs.is_crs84() => engine.filters.get(&collection.id, text, parse_text),
        _ => parse_text(),
    };
    parsed.map_err(|error| complaint(error).into())
}

fn complaint(error: FilterError) -> String {
    format!("is not valid: {error}")
}

fn interval(text: &str) -> Result<Interval, Invalid> {
    let Some((start, end)) = text.split_once('/') else {
        let (first, last) = span(text)?;
        return Ok((Some(first), Some(last)));
    };
    let bound = |text: &str| if matches!(text, "" | "..") { Ok(None) } else { span(text).map(Some) };
    let from = bound(start)?.map(|(first, _)| first);
    let to = bound(end)?.map(|(_, last)| last);
    if from.zip(to).is_some_and(|(from, to)| from > to) {
        return Err("ends before it starts".into());
    }
    Ok((from, to))
}

/// A time's first and last moment. A date alone is its whole day in UTC.
fn span(text: &str) -> Result<(Timestamp, Timestamp), String> {
    // An unescaped `+` arrives as a space.
    let instant = Timestamp::parse(text).or_else(|| Timestamp::parse(&text.replace(' ', "+")));
    instant.map(|at| (at, at)).or_else(|| Timestamp::parse_day(text)).ok_or_else(|| {
        format!(
            "holds '{text}', which is not a time such as 2024-05-01T12:00:00Z; \
             write a range as START/END or START/.."
        )
    })
}
