//! Checks syntax against a schema, and lowers it to a [`Condition`].

mod coercion;
mod scalar;
mod spatial;
mod temporal;

use coercion::{alike, compare, instant};

use super::error::{FilterError, MAX_TERMS, Result, invalid};
use super::evaluate::order;
use super::syntax::{Syntax, without_nul};
use super::{Comparison, Condition, List, Pattern, Scalar, SetRelation};
use crate::{Crs, Decimal, Kind, Property, Schema, Value};

/// What a fold, a spatial function or a temporal one counts for against [`MAX_TERMS`].
const TERMS_A_COSTLY_CALL: usize = 20;

struct Checker<'a> {
    schema: &'a Schema,
    crs: &'a Crs,
    terms: usize,
    vertices: usize,
    /// Whether `IS NULL` may test it.
    takes_json: bool,
}

pub(super) fn filter(syntax: &Syntax, schema: &Schema, crs: &Crs) -> Result<Condition> {
    Checker { schema, crs, terms: 0, vertices: 0, takes_json: false }.condition(syntax)
}

pub(super) fn filter_from_gdal(syntax: &Syntax, schema: &Schema, crs: &Crs) -> Result<Condition> {
    Checker { schema, crs, terms: 0, vertices: 0, takes_json: true }.condition(syntax)
}

/// `name=text` in a query string.
pub(super) fn equality(name: &str, text: &str, schema: &Schema) -> Result<Condition> {
    let property = schema.property(without_nul(name)?)?;
    // An unescaped `+` arrives as a space.
    let signed = || text.replace(' ', "+");
    let double = || signed().parse().ok().filter(|number: &f64| number.is_finite()).map(Value::Number);
    let value = match property.kind() {
        Kind::Text => Some(Value::Text(without_nul(text)?.to_owned().into())),
        Kind::Boolean => coercion::truth(text),
        Kind::Integer => signed().parse().ok().map(Value::Integer),
        Kind::Number => double(),
        Kind::Decimal => Decimal::parse(signed()).map(Value::Decimal),
        Kind::Date | Kind::Timestamp => instant(text).or_else(|| instant(&signed())),
        Kind::TextList | Kind::Tags | Kind::Json => None,
    };
    let Some(value) = value else {
        return invalid(format!("'{text}' is not {}", scalar::kind_name(property.kind())));
    };
    compare(Comparison::Equal, Some(Scalar::Property(property)), Some(Scalar::Constant(value)))
}

impl Checker<'_> {
    /// Lowering repeats some operands, so size is counted as the tree is made, and not from the text.
    fn spend(&mut self, terms: usize) -> Result<()> {
        self.terms += terms;
        if self.terms > MAX_TERMS { Err(FilterError::TooLarge(MAX_TERMS, "terms")) } else { Ok(()) }
    }

    fn condition(&mut self, syntax: &Syntax) -> Result<Condition> {
        match syntax {
            Syntax::Call(name, arguments) if !scalar::gives_value(name) => self.predicate(name, arguments),
            _ => self.flag(syntax),
        }
    }

    /// A value where a condition belongs.
    fn flag(&mut self, syntax: &Syntax) -> Result<Condition> {
        match self.scalar(syntax)? {
            Some(value) if value.kind() != Kind::Boolean => {
                invalid(format!("{} is not a condition; compare it with something", scalar::describe(&value)))
            }
            value => compare(Comparison::Equal, value, Some(Scalar::Constant(Value::Boolean(true)))),
        }
    }

    fn predicate(&mut self, name: &str, arguments: &[Syntax]) -> Result<Condition> {
        self.spend(1)?;
        match name {
            "and" => self.conditions(arguments).map(Condition::All),
            "or" => self.conditions(arguments).map(Condition::Any),
            "not" => self.negation(arguments),
            "isnull" => self.is_null(arguments),
            "is" => self.is_same(arguments),
            "like" => self.like(arguments),
            "between" => self.between(arguments),
            "in" => self.is_in(arguments),
            "a_equals" | "a_contains" | "a_containedby" | "a_overlaps" => self.sets(name, arguments),
            _ if name.starts_with("s_") => self.spatial(name, arguments),
            _ if name.starts_with("t_") => self.temporal(name, arguments),
            _ => self.comparison(name, arguments),
        }
    }

    fn conditions(&mut self, parts: &[Syntax]) -> Result<Vec<Condition>> {
        let mut conditions = Vec::with_capacity(parts.len());
        for part in parts {
            conditions.push(self.condition(part)?);
        }
        if parts.is_empty() { invalid("AND and OR need conditions to join") } else { Ok(conditions) }
    }

    fn negation(&mut self, arguments: &[Syntax]) -> Result<Condition> {
        let [inner] = exactly("not", arguments)?;
        self.condition(inner).map(|inner| !inner)
    }

    fn comparison(&mut self, name: &str, arguments: &[Syntax]) -> Result<Condition> {
        let comparison = Comparison::named(name).ok_or_else(|| unknown_function(name))?;
        let [left, right] = exactly(name, arguments)?;
        compare(comparison, self.scalar(left)?, self.scalar(right)?)
    }

    fn is_null(&mut self, arguments: &[Syntax]) -> Result<Condition> {
        Ok(match exactly("isnull", arguments)? {
            [Syntax::Property(name)] if self.schema.is_geometry(name) => Condition::HasNoGeometry,
            [Syntax::Property(name)] if self.takes_json => {
                self.spend(1)?;
                match self.schema.property(name)? {
                    tags if tags.kind() == Kind::Tags => Condition::Constant(Some(false)),
                    property => Condition::IsNull(Scalar::Property(property)),
                }
            }
            [Syntax::Property(name)] => Condition::IsNull(Scalar::Property(self.property(name)?)),
            [Syntax::Geometry(_)] => Condition::Constant(Some(false)),
            [Syntax::Call(name, edges)] if name == "bbox" => {
                self.bbox(edges).map(|_| Condition::Constant(Some(false)))?
            }
            [interval @ Syntax::Call(name, _)] if name == "interval" => self.is_null_interval(interval)?,
            [other] => self.scalar(other)?.map_or(Condition::Constant(Some(true)), Condition::IsNull),
        })
    }

    /// QGIS's `IS`: equality, with null as a value like any other. It is never unknown.
    fn is_same(&mut self, arguments: &[Syntax]) -> Result<Condition> {
        let sides: &[Syntax; 2] = exactly("is", arguments)?;
        let are_null = vec![self.is_null(&sides[..1])?, self.is_null(&sides[1..])?];
        let is_unknown = Condition::IsNull(Scalar::Truth(self.comparison("=", sides)?.into()));
        let are_equal = vec![self.comparison("=", sides)?, !is_unknown];
        if sides.iter().any(Syntax::is_value) {
            return Ok(Condition::All(are_equal));
        }
        Ok(Condition::Any(vec![Condition::All(are_equal), Condition::All(are_null)]))
    }

    fn like(&mut self, arguments: &[Syntax]) -> Result<Condition> {
        let [text, pattern] = exactly("like", arguments)?;
        match (self.text("LIKE", text)?, self.text("LIKE", pattern)?) {
            (Some(text), Some(Scalar::Constant(Value::Text(pattern)))) => {
                Ok(Condition::Like(text, Pattern::parse(&pattern)?))
            }
            (Some(_), Some(_)) => invalid("the pattern of LIKE must be a literal, such as 'Caf%'"),
            _ => Ok(Condition::UNKNOWN),
        }
    }

    fn between(&mut self, arguments: &[Syntax]) -> Result<Condition> {
        let [value, low, high] = exactly("between", arguments)?;
        let from = compare(Comparison::AtLeast, self.scalar(value)?, self.scalar(low)?)?;
        Ok(Condition::All(vec![from, compare(Comparison::AtMost, self.scalar(value)?, self.scalar(high)?)?]))
    }

    /// Each item is compared as `=` would. Literals for which the left side is read alike share one look-up.
    fn is_in(&mut self, arguments: &[Syntax]) -> Result<Condition> {
        let [left, Syntax::List(items)] = exactly("in", arguments)? else {
            return invalid("IN needs a list on its right");
        };
        let before = self.terms;
        let left = self.scalar(left)?;
        let cost = self.terms - before;
        let mut tests = Vec::new();
        for item in items {
            let item = self.scalar(item)?;
            let test = match left.clone().zip(item.clone()).and_then(|(a, b)| alike(a, b).ok()) {
                Some((left, Scalar::Constant(value))) => match tests.iter_mut().find_map(|test| match test {
                    Condition::In(known, values) if *known == left => Some(values),
                    _ => None,
                }) {
                    Some(values) => {
                        values.push(value);
                        continue;
                    }
                    None => Condition::In(left, vec![value]),
                },
                _ => compare(Comparison::Equal, left.clone(), item)?,
            };
            self.spend(cost + 1)?;
            tests.push(test);
        }
        for test in &mut tests {
            if let Condition::In(_, values) = test {
                values.sort_by(order);
            }
        }
        Ok(Condition::Any(tests))
    }

    fn sets(&mut self, name: &str, arguments: &[Syntax]) -> Result<Condition> {
        let [first, second] = exactly(name, arguments)?;
        let (first, second) = (self.list(first)?, self.list(second)?);
        let contains = |outer, inner| Condition::Sets(SetRelation::Contains, outer, inner);
        Ok(match name {
            "a_contains" => contains(first, second),
            "a_containedby" => contains(second, first),
            "a_overlaps" => Condition::Sets(SetRelation::Overlaps, first, second),
            _ => Condition::All(vec![contains(first.clone(), second.clone()), contains(second, first)]),
        })
    }

    fn list(&mut self, syntax: &Syntax) -> Result<List> {
        let items = match syntax {
            Syntax::Property(name) => {
                return match self.property(name)? {
                    list if list.kind() == Kind::TextList => Ok(List::Property(list)),
                    _ => invalid(format!("'{name}' is not an array")),
                };
            }
            Syntax::List(items) => items,
            // In text, ('a') cannot be told from a value in brackets.
            single => std::slice::from_ref(single),
        };
        let mut texts = Vec::with_capacity(items.len());
        for item in items {
            let Some(Scalar::Constant(Value::Text(text))) = self.scalar(item)? else {
                return invalid("an array may hold only literal texts, such as ('a', 'b')");
            };
            texts.push(text.into_owned());
        }
        texts.sort_unstable();
        Ok(List::Constant(texts))
    }

    /// A scalar or a list.
    fn property(&mut self, name: &str) -> Result<Property> {
        self.spend(1)?;
        if self.schema.is_geometry(name) {
            return invalid(format!("'{name}' is the geometry; use a function such as S_INTERSECTS on it"));
        }
        match self.schema.property(name)? {
            tags if tags.kind() == Kind::Tags => invalid("'tags' cannot be tested whole; write tags.KEY"),
            json if json.kind() == Kind::Json => {
                invalid(format!("'{name}' holds JSON, which cannot be tested"))
            }
            property => Ok(property),
        }
    }
}

fn exactly<'a, const N: usize>(name: &str, arguments: &'a [Syntax]) -> Result<&'a [Syntax; N]> {
    arguments.try_into().or_else(|_| {
        let name = name.to_uppercase();
        let plural = if N == 1 { "" } else { "s" };
        invalid(format!("{name} takes {N} argument{plural}, not {}", arguments.len()))
    })
}

fn unknown_function(name: &str) -> FilterError {
    FilterError::Invalid(format!(
        "there is no function '{name}'; the functions are CASEI, ACCENTI, and CQL2's spatial (S_), temporal (T_) \
         and array (A_) ones"
    ))
}
