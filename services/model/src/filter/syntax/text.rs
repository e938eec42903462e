//! Reads CQL2 text by precedence climbing, in one pass and without backtracking.

use super::scanner::Scanner;
use super::{Syntax, check_length, geometry, without_nul};
use crate::filter::error::{FilterError, MAX_DEPTH, Result};

/// How tightly an operator binds.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Or,
    And,
    Predicate,
    Sum,
    Product,
    Power,
    Operand,
}

/// Each operator with its level and that of its right side. One that starts another comes after it.
const OPERATORS: [(&str, Level, Level); 16] = [
    ("or", Level::Or, Level::And),
    ("and", Level::And, Level::Predicate),
    ("=", Level::Predicate, Level::Sum),
    ("<>", Level::Predicate, Level::Sum),
    ("!=", Level::Predicate, Level::Sum),
    ("<=", Level::Predicate, Level::Sum),
    (">=", Level::Predicate, Level::Sum),
    ("<", Level::Predicate, Level::Sum),
    (">", Level::Predicate, Level::Sum),
    ("+", Level::Sum, Level::Product),
    ("-", Level::Sum, Level::Product),
    ("*", Level::Product, Level::Power),
    ("/", Level::Product, Level::Power),
    ("%", Level::Product, Level::Power),
    ("div", Level::Product, Level::Power),
    ("^", Level::Power, Level::Operand),
];

pub(in crate::filter) fn from_text(text: &str) -> Result<Syntax> {
    from_text_with_bare_names(text, &[])
}

/// The names need no quotes, even if they hold spaces or signs. The longest must come first.
pub(in crate::filter) fn from_text_with_bare_names(text: &str, names: &[&str]) -> Result<Syntax> {
    check_length(text)?;
    let mut scanner = Scanner::new(without_nul(text)?, names);
    let syntax = whole(&mut scanner)?;
    if scanner.peek().is_none() { Ok(syntax) } else { Err(scanner.error("an operator or the end")) }
}

fn whole(scanner: &mut Scanner) -> Result<Syntax> {
    expression(scanner, Level::Or)
}

/// An operand and the operators after it that bind at least as tightly as `least`.
fn expression(scanner: &mut Scanner, min_level: Level) -> Result<Syntax> {
    // Right sides recurse without a bracket.
    if scanner.expressions > MAX_DEPTH {
        return Err(FilterError::TOO_DEEP);
    }
    scanner.expressions += 1;
    let mut left = operand(scanner)?;
    while scanner.peek().is_some() {
        let operator =
            OPERATORS.iter().find(|(symbol, level, _)| *level >= min_level && scanner.take(symbol));
        left = match operator {
            Some(&(symbol, level, right)) => {
                let mut operands = vec![left, expression(scanner, right)?];
                while level <= Level::And && scanner.take(symbol) {
                    operands.push(expression(scanner, right)?);
                }
                Syntax::call(if symbol == "!=" { "<>" } else { symbol }, operands)?
            }
            None if min_level <= Level::Predicate && starts_predicate(*scanner) => predicate(scanner, left)?,
            None => break,
        };
    }
    scanner.expressions -= 1;
    Ok(left)
}

fn starts_predicate(mut scanner: Scanner) -> bool {
    ["is", "not", "like", "ilike", "between", "in"].iter().any(|word| scanner.take(word))
}

/// The rest of a predicate that is spelt with words.
fn predicate(scanner: &mut Scanner, left: Syntax) -> Result<Syntax> {
    let tests_identity = scanner.take("is");
    let is_negated = scanner.take("not");
    let (name, operands) = if tests_identity && scanner.take("null") {
        ("isnull", vec![left])
    } else if tests_identity {
        ("is", vec![left, expression(scanner, Level::Sum)?])
    } else if scanner.take("in") {
        ("in", vec![left, Syntax::List(scanner.list(whole)?)])
    } else if scanner.take("between") {
        let low = expression(scanner, Level::Sum)?;
        scanner.expect("and", "AND")?;
        ("between", vec![left, low, expression(scanner, Level::Sum)?])
    } else if scanner.take("ilike") {
        let sides = [left, pattern(scanner)?];
        ("like", sides.into_iter().map(|side| Syntax::call("casei", vec![side])).collect::<Result<_>>()?)
    } else {
        scanner.expect("like", "LIKE, BETWEEN or IN")?;
        ("like", vec![left, pattern(scanner)?])
    };
    let call = Syntax::call(name, operands)?;
    if is_negated { Syntax::call("not", vec![call]) } else { Ok(call) }
}

fn pattern(scanner: &mut Scanner) -> Result<Syntax> {
    let outside = std::mem::replace(&mut scanner.is_in_pattern, true);
    let pattern = expression(scanner, Level::Sum);
    scanner.is_in_pattern = outside;
    pattern
}

fn operand(scanner: &mut Scanner) -> Result<Syntax> {
    if let Some(name) = scanner.bare_name() {
        return Ok(Syntax::Property(name.into()));
    }
    match scanner.peek() {
        Some('(') => scanner.list(whole).map(|items| match <[Syntax; 1]>::try_from(items) {
            Ok([bracketed]) => bracketed,
            Err(items) => Syntax::List(items),
        }),
        Some('\'') => scanner.quoted('\'').map(Syntax::Text),
        Some('"') => scanner.quoted('"').map(Syntax::Property),
        Some('-' | '+' | '.' | '0'..='9') => signed(scanner),
        _ => named(scanner),
    }
}

fn signed(scanner: &mut Scanner) -> Result<Syntax> {
    if let Some(number) = scanner.number()? {
        return Ok(number);
    }
    let sign = if scanner.take("-") { -1 } else { scanner.expect("+", "a value").map(|()| 1)? };
    Syntax::call("*", vec![Syntax::Integer(sign), scanner.nested(operand)?])
}

/// Few words are reserved: `date` and `point` are properties unless a literal follows them.
fn named(scanner: &mut Scanner) -> Result<Syntax> {
    if let Some(geometry) = geometry::from_wkt(scanner)? {
        return Ok(Syntax::Geometry(geometry));
    }
    let start = *scanner;
    let word = scanner.word().unwrap_or("");
    match &*word.to_ascii_lowercase() {
        "" | "and" | "or" => Err(start.error("a value or a property")),
        "not" => Syntax::call("not", vec![scanner.nested(|scanner| expression(scanner, Level::Predicate))?]),
        "true" => Ok(Syntax::Boolean(true)),
        "false" => Ok(Syntax::Boolean(false)),
        "null" => Ok(Syntax::Null),
        name if scanner.peek() == Some('(') => Syntax::call(name, scanner.list(whole)?),
        _ => Ok(Syntax::Property(word.into())),
    }
}
