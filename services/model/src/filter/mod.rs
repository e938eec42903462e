//! Conditions on a feature beyond its region and types, written in CQL2.
//!
//! Text and JSON are read into one untyped syntax tree. Checking that against a schema gives a
//! [`Condition`], which is tested in memory here and which a store turns into SQL. The two must agree on
//! every feature, so each node says what it gives at the edges of its domain.

mod arithmetic;
mod check;
mod condition;
mod cost;
mod error;
mod evaluate;
mod fold;
mod implied;
mod like;
mod lookup;
mod shape;
mod syntax;

use std::cmp::Reverse;
use std::sync::{Arc, OnceLock};

pub(crate) use arithmetic::number_in;
pub use arithmetic::{LARGEST, MAX_NUMBER_LENGTH, NUMBER_PATTERN, Operator, SMALLEST};
pub use condition::{Comparison, Condition, List, Scalar, SetRelation};
pub(crate) use cost::PROPERTY_STEPS;
pub use error::FilterError;
pub use fold::Fold;
pub use like::Pattern;
pub use lookup::Lookup;
pub use shape::{STEPS_PER_DEGREE, Shape, Topology};
use syntax::Syntax;

use crate::hours::Opening;
use crate::osm::{self, TagMask};
use crate::{BBox, Crs, Feature, Geometry, Kind, Property, Region, Schema, Timestamp, Type, TypeSet, Value};

/// A condition that the cache tests in memory and a store may turn into SQL.
///
/// A clone shares the condition, so it is cheap to keep a filter and use it from any thread.
///
/// ```
/// use quadrat_model::osm::{OsmId, OsmObject, Shape, Tags};
/// use quadrat_model::{Crs, Filter, Layer};
///
/// let id = OsmId::parse("n1").unwrap();
/// let tags = Tags::new(vec![("amenity".into(), "cafe".into()), ("name".into(), "Blue Door".into())]);
/// let object = OsmObject::new(id, 1, None, tags, Shape::Point((9.18, 48.78).into()));
/// let (_, cafe) = object.features(&[]).next().unwrap();
///
/// let schema = Layer::Pois.osm_schema();
/// let parse = |text| Filter::parse_text(text, &schema, &Crs::crs84());
/// assert!(parse("name LIKE 'Blue%'")?.matches(&cafe));
/// assert!(!parse("tags.amenity = 'bar'")?.matches(&cafe));
/// assert!(parse("name LIKE").is_err());
/// # Ok::<(), quadrat_model::FilterError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Filter(Arc<Inner>);

#[derive(Debug)]
struct Inner {
    condition: Condition,
    /// Whether it was checked against OpenStreetMap's schema, and so can speak of types.
    has_types: bool,
    /// What a match has to be beyond the condition. No SQL can test it.
    opening: Option<Opening>,
    steps: usize,
    /// Worked out on first use, since a hit never needs it and a miss asks several times.
    is_indexed: OnceLock<bool>,
}

impl PartialEq for Filter {
    fn eq(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.0, &other.0);
        Arc::ptr_eq(ours, theirs)
            || ours.has_types == theirs.has_types
                && ours.opening == theirs.opening
                && ours.condition == theirs.condition
    }
}

impl Filter {
    /// Reads CQL2 text. Its geometries are in `crs`.
    pub fn parse_text(text: &str, schema: &Schema, crs: &Crs) -> Result<Self, FilterError> {
        Self::from_text(text, schema, |syntax| check::filter(&syntax, schema, crs))
    }

    /// The same, but `IS NULL` may also test JSON. GDAL sends that for any field, whether it is a queryable or not.
    pub fn parse_gdal_text(text: &str, schema: &Schema, crs: &Crs) -> Result<Self, FilterError> {
        Self::from_text(text, schema, |syntax| check::filter_from_gdal(&syntax, schema, crs))
    }

    fn from_text(
        text: &str,
        schema: &Schema,
        check: impl Fn(Syntax) -> Result<Condition, FilterError>,
    ) -> Result<Self, FilterError> {
        let condition = syntax::from_text(text).and_then(&check).or_else(|error| {
            // GDAL quotes no name, and QGIS none that is only letters and digits.
            let names = schema.fields.iter().map(|field| field.name.as_str());
            let mut names: Vec<&str> = names.filter(|name| text.contains(name)).collect();
            names.sort_by_key(|name| Reverse(name.len()));
            syntax::from_text_with_bare_names(text, &names).and_then(&check).or(Err(error))
        });
        Ok(Self::of(condition?, schema))
    }

    /// Reads CQL2 JSON. Its geometries are in `crs`.
    pub fn parse_json(text: &str, schema: &Schema, crs: &Crs) -> Result<Self, FilterError> {
        Ok(Self::of(check::filter(&syntax::from_json(text)?, schema, crs)?, schema))
    }

    /// The named property equals `value`, which is read as whatever the property holds.
    pub fn equals(name: &str, value: &str, schema: &Schema) -> Result<Self, FilterError> {
        Ok(Self::of(check::equality(name, value, schema)?, schema))
    }

    /// The feature has one of these ids. A text that cannot be an id is no feature's.
    pub(crate) fn has_id<'a>(ids: impl Iterator<Item = &'a str>, schema: &Schema) -> Self {
        let read = |id: &str| match schema.id_kind {
            Kind::Integer => id.parse().ok().map(Value::Integer),
            _ => Some(Value::Text(syntax::without_nul(id).ok()?.to_owned().into())),
        };
        let mut ids: Vec<Value> = ids.filter_map(read).collect();
        ids.sort_by(evaluate::order);
        ids.dedup();
        if ids.is_empty() {
            return Self::of(Condition::Constant(Some(false)), schema);
        }
        Self::of(Condition::In(Scalar::Property(Property::Id(schema.id_kind)), ids), schema)
    }

    /// For markers: the feature is a POI, whether it is listed or closed.
    pub(crate) fn is_poi() -> Self {
        let is_place = Condition::HasType(TypeSet::of(Type::parse("place")));
        Self::new(Condition::Any(vec![Condition::IsListedPoi, !is_place]), true)
    }

    /// The feature shares a point with a geometry in CRS84, which is repaired if it is not valid.
    pub fn intersects(geometry: geo::Geometry) -> Self {
        let shapes = Shape::repaired(geometry).into_iter().map(|shape| Condition::Spatial {
            topology: Topology::Intersects,
            shape: shape.into(),
            is_feature_valid: false,
        });
        Self::new(Condition::Any(shapes.collect()), false)
    }

    /// The feature's geometry, as its table stores it, shares a point with a box in those coordinates.
    pub fn original_intersects(bbox: BBox) -> Self {
        Self::new(Condition::OriginalIntersects(bbox), false)
    }

    /// The feature shares a point with an imported area, and has this schema.
    pub fn intersects_area(area: &Geometry, schema: &Schema) -> Self {
        let condition =
            Shape::new(area.to_geo()).map_or(Condition::Constant(Some(false)), |shape| Condition::Spatial {
                topology: Topology::Intersects,
                shape: shape.into(),
                is_feature_valid: schema.has_tags(),
            });
        Self::new(condition, false)
    }

    /// A name holds one of the phrases, whatever the case and the accents. A table's names are its text columns.
    /// There is none if a phrase is nothing but accents.
    pub fn name_contains<'a>(phrases: impl Iterator<Item = &'a str>, schema: &Schema) -> Option<Self> {
        let mut phrases: Vec<String> = phrases.map(|phrase| Fold::plainly(phrase).into_owned()).collect();
        phrases.sort_unstable();
        phrases.dedup();
        if phrases.iter().any(String::is_empty) {
            return None;
        }
        if schema.has_tags() {
            return Some(Self::of(Condition::NameContains(phrases), schema));
        }
        let texts = schema.fields.iter().filter(|field| field.kind == Kind::Text);
        let columns = texts.filter_map(|field| schema.field(&field.name)).collect();
        Some(Self::of(Condition::TextContains(columns, phrases), schema))
    }

    /// The place is open.
    pub fn is_open(opening: Opening) -> Self {
        let condition = !Condition::IsNull(Scalar::Property(opening.hours.clone()));
        let steps = cost::of(&condition) + cost::OPENING_STEPS;
        Self(Arc::new(Inner {
            condition,
            has_types: false,
            opening: Some(opening),
            steps,
            is_indexed: OnceLock::new(),
        }))
    }

    /// For markers with one of `types`: the feature is a listed POI, or one of the types names it as closed.
    /// There is none if all the types do.
    pub(crate) fn is_listed_or_named(types: &TypeSet) -> Option<Self> {
        let closed = osm::closed_among(types);
        (closed != *types).then(|| {
            Self::new(Condition::Any(vec![Condition::IsListedPoi, Condition::HasType(closed)]), true)
        })
    }

    /// The feature has one of these types.
    pub fn has_type(types: TypeSet) -> Self {
        Self::new(Condition::HasType(types), true)
    }

    /// A date or timestamp is within these bounds, both included, or is null. A date is its whole day.
    pub fn during(time: Property, from: Option<Timestamp>, to: Option<Timestamp>) -> Self {
        let start = Scalar::Property(time);
        let bound = |time: Scalar, comparison, at| {
            Condition::Compare(comparison, time, Scalar::Constant(Value::Timestamp(at)))
        };
        let from = from.map(|from| bound(start.clone().last_instant(), Comparison::AtLeast, from));
        let to = to.map(|to| bound(start.clone(), Comparison::AtMost, to));
        let is_within = Condition::All(from.into_iter().chain(to).collect());
        Self::new(Condition::Any(vec![is_within, Condition::IsNull(start)]), false)
    }

    /// The property is not null.
    pub(crate) fn has_value(property: Property) -> Self {
        Self::new(!Condition::IsNull(Scalar::Property(property)), false)
    }

    fn of(condition: Condition, schema: &Schema) -> Self {
        Self::new(condition, schema.has_tags())
    }

    fn new(condition: Condition, has_types: bool) -> Self {
        let steps = cost::of(&condition);
        Self(Arc::new(Inner { condition, has_types, opening: None, steps, is_indexed: OnceLock::new() }))
    }

    pub(crate) fn steps(&self) -> usize {
        self.0.steps
    }

    /// Whether an index of imported data can find the features that may match.
    pub(crate) fn is_indexed(&self) -> bool {
        *self.0.is_indexed.get_or_init(|| Lookup::narrows(self.condition()))
    }

    /// What [`Filter::name_contains`] looks for in imported data, without case and accents and in order.
    pub fn phrases(&self) -> Option<&[String]> {
        if let Condition::NameContains(phrases) = self.condition() { Some(phrases) } else { None }
    }

    pub(crate) fn opening(&self) -> Option<&Opening> {
        self.0.opening.as_ref()
    }

    /// The filter that tests only this one's condition.
    pub(crate) fn relaxed(&self) -> Self {
        match self.opening() {
            Some(_) => Self::new(self.condition().clone(), self.0.has_types),
            None => self.clone(),
        }
    }

    /// What it tests. A feature matches where this is true, and not where it is false or unknown. Only
    /// [`Filter::is_open`] tests more: see [`crate::Selection::is_exact`].
    pub fn condition(&self) -> &Condition {
        &self.0.condition
    }

    /// A region that every match intersects.
    pub fn implied_region(&self) -> Region {
        implied::boxes(self.condition()).map_or(Region::Everywhere, Region::Boxes)
    }

    /// Types of which every match has one.
    pub(crate) fn implied_types(&self) -> TypeSet {
        if self.0.has_types { implied::types(self.condition()) } else { TypeSet::All }
    }

    /// The name that every match has.
    pub(crate) fn implied_name(&self) -> Option<&str> {
        implied::name(self.condition()).filter(|_| self.0.has_types)
    }

    /// Tags that every match has.
    pub(crate) fn implied_tags(&self) -> TagMask {
        implied::tags(self.condition())
    }

    /// Whether the feature meets the condition.
    pub fn matches(&self, feature: &Feature) -> bool {
        match self.opening() {
            Some(opening) => opening.is_open(feature),
            None => self.condition().is(true, feature),
        }
    }
}
