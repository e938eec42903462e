//! What the indexes of imported data can find of a selection: all of its features, and perhaps others.

use std::ops::RangeInclusive;

use super::{Comparison, Condition, Scalar, implied};
use crate::osm::{OsmId, OsmType, SHARED_TYPE_KEY, TYPE_KEYS, Term, TypeRule, is_name_key};
use crate::{Kind, Property, Selection, Type, TypeSet, Value};

/// More trigrams of one pattern cost more to look up than they rule out.
const MAX_GRAMS: usize = 12;

/// A planner tries every way through nested alternatives, so a lookup with more searches or levels is made coarser.
const MAX_SEARCHES: usize = 32;
const MAX_DEPTH: usize = 3;

const EVERY_NUMBER: RangeInclusive<i64> = i64::MIN..=i64::MAX;
const NO_NUMBER: RangeInclusive<i64> = RangeInclusive::new(i64::MAX, i64::MIN);

/// A question that indexes answer, apart from the spatial one.
#[derive(Clone, Debug, PartialEq)]
pub enum Lookup {
    /// Features that all of these find. With none, that is every feature.
    All(Vec<Self>),
    /// Features that any of these finds.
    Any(Vec<Self>),
    /// Features with a term.
    Term(Term),
    /// Features with these keys.
    Keys(RangeInclusive<i64>),
    /// Features last edited in these microseconds since 1970.
    Updated(RangeInclusive<i64>),
    /// Features without a time of their last edit.
    Undated,
}

impl Lookup {
    /// No index narrows it down.
    pub const EVERYTHING: Self = Self::All(Vec::new());

    /// For the types and the filters of a selection from an imported layer.
    pub fn of(selection: &Selection, rules: &[TypeRule]) -> Self {
        Self::all([Self::of_types(&selection.types, rules), Self::of_filters(selection, rules)])
    }

    /// For its filters alone.
    pub fn of_filters(selection: &Selection, rules: &[TypeRule]) -> Self {
        Self::all(selection.filters.iter().map(|filter| Self::where_it_is(true, filter.condition(), rules)))
    }

    /// Whether an index narrows down the features that meet a condition.
    pub(super) fn narrows(condition: &Condition) -> bool {
        Self::where_it_is(true, condition, &[]) != Self::EVERYTHING
    }

    /// For the features with one of these types.
    pub fn of_types(types: &TypeSet, rules: &[TypeRule]) -> Self {
        let TypeSet::Any(types) = types else { return Self::EVERYTHING };
        Self::any(types.iter().map(|kind| Self::of_type(kind, rules)))
    }

    /// A range that holds the key of whatever it finds.
    pub fn keys(&self) -> RangeInclusive<i64> {
        self.hull(&|leaf| if let Self::Keys(keys) = leaf { keys.clone() } else { EVERY_NUMBER })
    }

    /// A range that holds the last edit of whatever it finds that has one.
    pub fn edits(&self) -> RangeInclusive<i64> {
        self.hull(&|leaf| match leaf {
            Self::Updated(times) => times.clone(),
            Self::Undated => NO_NUMBER,
            _ => EVERY_NUMBER,
        })
    }

    fn hull(&self, of_leaf: &dyn Fn(&Self) -> RangeInclusive<i64>) -> RangeInclusive<i64> {
        match self {
            Self::All(parts) => {
                let hulls = parts.iter().map(|part| part.hull(of_leaf));
                hulls.fold(EVERY_NUMBER, |a, b| *a.start().max(b.start())..=*a.end().min(b.end()))
            }
            Self::Any(parts) => {
                let hulls = parts.iter().map(|part| part.hull(of_leaf));
                hulls.fold(NO_NUMBER, |a, b| *a.start().min(b.start())..=*a.end().max(b.end()))
            }
            leaf => of_leaf(leaf),
        }
    }

    /// Features that all of these find.
    pub fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut all = Vec::new();
        for part in parts {
            match part {
                Self::All(inner) => all.extend(inner),
                other => all.push(other),
            }
        }
        all.dedup();
        let mut left = MAX_SEARCHES;
        all.retain(|part| {
            let Some(rest) = left.checked_sub(part.searches_beside_others()) else { return false };
            left = rest;
            true
        });
        if all.len() == 1 { all.remove(0) } else { Self::All(all) }
    }

    fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut any = Vec::new();
        for part in parts {
            match part {
                _ if part == Self::EVERYTHING => return part,
                Self::Any(inner) => any.extend(inner),
                other => any.push(other),
            }
        }
        let any = if any.len() == 1 { any.remove(0) } else { Self::Any(any) };
        if any.depth() > MAX_DEPTH || any.searches_beside_others() > MAX_SEARCHES {
            Self::EVERYTHING
        } else {
            any
        }
    }

    /// How many searches of an index it adds to a list. A list's terms and single keys share one.
    fn searches_beside_others(&self) -> usize {
        match self {
            Self::All(parts) | Self::Any(parts) => {
                1 + parts.iter().map(Self::searches_beside_others).sum::<usize>()
            }
            Self::Term(_) => 0,
            Self::Keys(keys) => usize::from(keys.start() != keys.end()),
            Self::Updated(_) | Self::Undated => 1,
        }
    }

    fn depth(&self) -> usize {
        match self {
            Self::All(parts) | Self::Any(parts) => 1 + parts.iter().map(Self::depth).max().unwrap_or(0),
            _ => 0,
        }
    }

    fn of_type(kind: &Type, rules: &[TypeRule]) -> Self {
        let stored = Self::Term(match kind.as_str().split_once('.') {
            Some((key, value)) => Term::tag(key, value),
            None => Term::key(kind.key()),
        });
        if TYPE_KEYS.contains(&kind.key()) {
            return stored;
        }
        let giving = rules.iter().filter(|rule| kind.covers(rule.name.as_str()));
        // A rule sees no other rule's types.
        let ruled = giving.map(|rule| Self::where_it_is(true, rule.filter.condition(), &[]));
        Self::any(ruled.chain((kind.key() == SHARED_TYPE_KEY).then_some(stored)))
    }

    /// For the features of which a condition is known to be `truth`.
    fn where_it_is(truth: bool, condition: &Condition, rules: &[TypeRule]) -> Self {
        let of_part = |part| Self::where_it_is(truth, part, rules);
        let of_its_types = || Self::of_types(&implied::types(condition), rules);
        match (condition, truth) {
            (Condition::Constant(value), _) if *value != Some(truth) => Self::Any(Vec::new()),
            (Condition::All(parts), true) | (Condition::Any(parts), false) => {
                Self::all(parts.iter().map(of_part))
            }
            (Condition::All(parts) | Condition::Any(parts), _) => Self::any(parts.iter().map(of_part)),
            (Condition::Not(inner), _) => Self::where_it_is(!truth, inner, rules),
            (Condition::HasType(_) | Condition::Sets(..), true) => of_its_types(),
            (Condition::Compare(comparison, scalar, Scalar::Constant(value)), true) => {
                Self::comparing(scalar, *comparison, value).unwrap_or_else(of_its_types)
            }
            (Condition::Compare(comparison, Scalar::Constant(value), scalar), true) => {
                Self::comparing(scalar, comparison.converse(), value).unwrap_or_else(of_its_types)
            }
            (Condition::In(scalar, values), true) => {
                let each = values.iter().map(|value| Self::comparing(scalar, Comparison::Equal, value));
                each.collect::<Option<Vec<Self>>>().map_or_else(of_its_types, Self::any)
            }
            (Condition::Like(text, pattern), true) => match unfolded_tag(text) {
                Some(key) => Self::like(key, &pattern.literals()),
                None => Self::EVERYTHING,
            },
            (Condition::NameContains(phrases), true) => {
                Self::any(phrases.iter().map(|it| Self::name_with(it)))
            }
            (Condition::IsNull(scalar), true) if field_name(scalar) == Some("updated") => Self::Undated,
            (Condition::Compare(_, left, right), _) => Self::all([left, right].map(Self::where_not_null)),
            (Condition::In(scalar, _) | Condition::Like(scalar, _) | Condition::IsNull(scalar), false) => {
                Self::where_not_null(scalar)
            }
            _ => Self::EVERYTHING,
        }
    }

    /// Nothing if the scalar is neither a tag nor a field with an index.
    fn comparing(scalar: &Scalar, comparison: Comparison, value: &Value) -> Option<Self> {
        let is_equality = comparison == Comparison::Equal;
        Some(match (field_name(scalar), value) {
            (Some("updated"), Value::Timestamp(at)) => Self::Updated(range(comparison, at.unix_micros())?),
            (Some("osm_id"), Value::Integer(number)) => {
                let numbers = range(comparison, *number)?;
                Self::any(OsmType::ALL.map(|osm_type| Self::Keys(osm_type.keys(&numbers))))
            }
            (Some("osm_type"), Value::Text(name)) if is_equality => {
                let named = OsmType::ALL.into_iter().filter(|osm_type| osm_type.name() == name);
                Self::any(named.map(|osm_type| Self::Keys(osm_type.keys(&EVERY_NUMBER))))
            }
            (Some("id"), Value::Text(id)) if is_equality => {
                Self::any(OsmId::parse(id).map(|id| Self::Keys(id.key()..=id.key())))
            }
            (_, Value::Text(text)) if is_equality => Self::Term(Term::tag(unfolded_tag(scalar)?, text)),
            _ => Self::where_not_null(scalar),
        })
    }

    /// `literals` are the texts between a pattern's wildcards. The first is empty if it starts with one.
    fn like(key: &str, literals: &[String]) -> Self {
        if let [whole] = literals {
            return Self::Term(Term::tag(key, whole));
        }
        let grams = literals.iter().enumerate().flat_map(|(place, part)| Term::in_name(part, place == 0));
        let grams: Vec<Term> = if is_name_key(key) { grams.collect() } else { Vec::new() };
        if grams.is_empty() {
            return Self::Term(Term::key(key));
        }
        Self::with_grams(grams)
    }

    fn name_with(phrase: &str) -> Self {
        if let Some(terms) = Term::one_of_in_name(phrase) {
            return Self::any(terms.into_iter().map(Self::Term));
        }
        let grams = Term::in_name(phrase, false);
        if grams.is_empty() { Self::EVERYTHING } else { Self::with_grams(grams) }
    }

    fn with_grams(grams: Vec<Term>) -> Self {
        let step = grams.len().div_ceil(MAX_GRAMS);
        Self::all(grams.into_iter().step_by(step).map(Self::Term))
    }

    /// For the features in which a scalar is not null.
    fn where_not_null(scalar: &Scalar) -> Self {
        match scalar {
            Scalar::Property(property) | Scalar::TagNumber(property) => {
                property.tag_key().map_or(Self::EVERYTHING, |key| Self::Term(Term::key(key)))
            }
            Scalar::Double(inner) | Scalar::Folded(_, inner) => Self::where_not_null(inner),
            Scalar::Arithmetic(_, operands) => Self::all(operands.iter().map(Self::where_not_null)),
            _ => Self::EVERYTHING,
        }
    }
}

/// The numbers that compare so with `number`.
fn range(comparison: Comparison, number: i64) -> Option<RangeInclusive<i64>> {
    Some(match comparison {
        Comparison::Equal => number..=number,
        Comparison::Less => i64::MIN..=number.saturating_sub(1),
        Comparison::AtMost => i64::MIN..=number,
        Comparison::Greater => number.saturating_add(1)..=i64::MAX,
        Comparison::AtLeast => number..=i64::MAX,
        Comparison::Unequal => return None,
    })
}

fn field_name(scalar: &Scalar) -> Option<&str> {
    match scalar {
        Scalar::Property(Property::Id(_)) => Some("id"),
        Scalar::Property(Property::Field { name, .. }) => Some(name),
        _ => None,
    }
}

/// The key of the tag that a scalar is, with or without its case and accents.
fn unfolded_tag(scalar: &Scalar) -> Option<&str> {
    match scalar {
        Scalar::Property(property) if property.kind() == Kind::Text => property.tag_key(),
        Scalar::Folded(_, inner) => unfolded_tag(inner),
        _ => None,
    }
}
