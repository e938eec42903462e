//! What every match of a condition has: boxes and types, which choose the parcels to look in, and tags.

use super::{Comparison, Condition, List, Scalar, SetRelation};
use crate::osm::{TagMask, Tags};
use crate::{BBox, Property, Type, TypeSet, Value};

/// More boxes than this are replaced by one round them all.
const MAX_BOXES: usize = 8;
/// In degrees.
const MIN_SIDE: f64 = 1e-7;
/// More types than this are not worth telling apart in a type descriptor.
const MAX_TYPES: usize = 100;

/// Boxes within the world, of which every match intersects one.
pub(super) fn boxes(condition: &Condition) -> Option<Vec<BBox>> {
    let boxes = match condition {
        // Not their intersection: a long feature can meet two boxes that are apart.
        Condition::All(parts) => parts.iter().filter_map(boxes).min_by(|a, b| size(a).total_cmp(&size(b)))?,
        Condition::Any(parts) => parts.iter().map(boxes).collect::<Option<Vec<_>>>()?.concat(),
        Condition::Spatial { shape, .. } => shape.boxes().map(with_area).collect(),
        _ => return None,
    };
    let whole = boxes.iter().copied().reduce(BBox::union).filter(|whole| BBox::WORLD.covers(whole))?;
    Some(if boxes.len() > MAX_BOXES { vec![whole] } else { boxes })
}

/// GEOS tests any geometry against a rectangle, but may fail on an invalid one against a point or a line.
fn with_area(bbox: BBox) -> BBox {
    let widen = |low: f64, high: f64, limit: f64| {
        if high - low >= MIN_SIDE {
            (low, high)
        } else {
            (low.min((low - MIN_SIDE).max(-limit)), high.max((high + MIN_SIDE).min(limit)))
        }
    };
    let (west, east) = widen(bbox.west, bbox.east, 180.0);
    let (south, north) = widen(bbox.south, bbox.north, 90.0);
    BBox::new(west, south, east, north)
}

fn size(boxes: &[BBox]) -> f64 {
    boxes.iter().map(|bbox| (bbox.east - bbox.west) + (bbox.north - bbox.south)).sum()
}

/// Types of which every match has one, for a condition on OpenStreetMap's schema.
pub(super) fn types(condition: &Condition) -> TypeSet {
    match condition {
        Condition::HasType(types) => types.clone(),
        Condition::All(parts) => {
            let narrowest = |types: &TypeSet| {
                (types.listed().iter().filter(|kind| kind.is_bare_key()).count(), types.listed().len())
            };
            let sets = parts.iter().map(types).filter(|types| *types != TypeSet::All);
            sets.min_by_key(narrowest).unwrap_or(TypeSet::All)
        }
        Condition::Any(parts) => union(parts.iter().map(types)),
        Condition::Compare(Comparison::Equal, Scalar::Property(property), Scalar::Constant(value))
        | Condition::Compare(Comparison::Equal, Scalar::Constant(value), Scalar::Property(property)) => {
            of_value(property, value)
        }
        Condition::In(Scalar::Property(property), values) => {
            union(values.iter().map(|value| of_value(property, value)))
        }
        // `types` is the schema's only list.
        Condition::Sets(SetRelation::Contains, List::Property(_), List::Constant(names)) => {
            names.first().map_or(TypeSet::All, |name| named(name))
        }
        Condition::Sets(SetRelation::Overlaps, List::Property(_), List::Constant(names))
        | Condition::Sets(SetRelation::Overlaps, List::Constant(names), List::Property(_)) => {
            union(names.iter().map(|name| named(name)))
        }
        _ => TypeSet::All,
    }
}

fn of_value(property: &Property, value: &Value) -> TypeSet {
    match (property, value) {
        (Property::Field { name, .. }, Value::Text(category)) if &**name == "category" => named(category),
        (Property::Tag(key), Value::Text(value)) => {
            Tags::new(vec![(&**key, &**value)]).types().first().map_or(TypeSet::All, |name| named(name))
        }
        _ => TypeSet::All,
    }
}

fn named(name: &str) -> TypeSet {
    Type::parse(name).map_or(TypeSet::All, |kind| TypeSet::of([kind]))
}

fn union(sets: impl Iterator<Item = TypeSet>) -> TypeSet {
    let mut types = Vec::new();
    for set in sets {
        match set {
            TypeSet::Any(more) if types.len() + more.len() <= MAX_TYPES => types.extend(more),
            _ => return TypeSet::All,
        }
    }
    TypeSet::of(types)
}

/// The name that every match has, for a condition on OpenStreetMap's schema.
pub(super) fn name(condition: &Condition) -> Option<&str> {
    match condition {
        Condition::All(parts) => parts.iter().find_map(name),
        Condition::Compare(
            Comparison::Equal,
            Scalar::Property(property),
            Scalar::Constant(Value::Text(text)),
        ) => (property.tag_key() == Some("name")).then_some(text),
        _ => None,
    }
}

/// The keys of tags that every match has.
pub(super) fn tags(condition: &Condition) -> TagMask {
    match condition {
        Condition::All(parts) => parts.iter().map(tags).fold(TagMask::NONE, TagMask::and),
        Condition::Any(parts) => parts.iter().map(tags).reduce(TagMask::or).unwrap_or(TagMask::NONE),
        Condition::Not(inner) => match &**inner {
            Condition::IsNull(scalar) => tags_of(scalar),
            inner => tags_to_decide(inner),
        },
        _ => tags_to_decide(condition),
    }
}

/// Without them a predicate is unknown.
fn tags_to_decide(condition: &Condition) -> TagMask {
    match condition {
        Condition::Compare(_, left, right) => tags_of(left).and(tags_of(right)),
        Condition::In(scalar, _) | Condition::Like(scalar, _) => tags_of(scalar),
        _ => TagMask::NONE,
    }
}

/// Without them a value is null.
fn tags_of(scalar: &Scalar) -> TagMask {
    match scalar {
        Scalar::Property(Property::Tag(key) | Property::TypedTag { key, .. })
        | Scalar::TagNumber(Property::Tag(key)) => TagMask::of(key),
        Scalar::Double(inner) | Scalar::Folded(_, inner) => tags_of(inner),
        Scalar::Arithmetic(_, operands) => tags_of(&operands[0]).and(tags_of(&operands[1])),
        _ => TagMask::NONE,
    }
}
