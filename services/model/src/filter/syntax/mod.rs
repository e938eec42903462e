//! A filter as it was written, in either encoding, before any name is looked up.

mod geometry;
mod json;
mod scanner;
#[cfg(test)]
mod tests;
mod text;

pub(super) use json::from_json;
pub(super) use text::{from_text, from_text_with_bare_names};

use super::error::{FilterError, MAX_DEPTH, MAX_LENGTH, Result, invalid};
use crate::Decimal;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Syntax {
    Null,
    Boolean(bool),
    Integer(i64),
    /// A number that no double may spell.
    Decimal(Decimal<'static>),
    Number(f64),
    Text(String),
    Property(String),
    Geometry(Box<geo::Geometry>),
    List(Vec<Self>),
    /// An operator, a function, or a literal such as `DATE(..)`, by its name in CQL2 JSON in lower case.
    Call(String, Vec<Self>),
}

impl Syntax {
    /// Refuses a tree that is too deep. Clients bracket every `AND` and `OR`, so their chains are flattened.
    fn call(name: &str, arguments: Vec<Self>) -> Result<Self> {
        let name = name.to_ascii_lowercase();
        let mut flat = Vec::with_capacity(arguments.len());
        for argument in arguments {
            match argument {
                Self::Call(inner, parts) if inner == name && matches!(&*name, "and" | "or") => {
                    flat.extend(parts);
                }
                other => flat.push(other),
            }
        }
        Some(Self::Call(name, flat)).filter(|call| call.depth() <= MAX_DEPTH).ok_or(FilterError::TOO_DEEP)
    }

    /// Whether it is a single literal that is not null.
    pub(super) fn is_value(&self) -> bool {
        matches!(
            self,
            Self::Boolean(_) | Self::Integer(_) | Self::Decimal(_) | Self::Number(_) | Self::Text(_)
        )
    }

    fn depth(&self) -> usize {
        match self {
            Self::List(parts) | Self::Call(_, parts) => 1 + parts.iter().map(Self::depth).max().unwrap_or(0),
            _ => 0,
        }
    }
}

fn check_length(text: &str) -> Result<()> {
    if text.len() > MAX_LENGTH { Err(FilterError::TooLarge(MAX_LENGTH, "bytes")) } else { Ok(()) }
}

/// No feature holds a NUL, and PostgreSQL cannot be sent one.
pub(super) fn without_nul(text: &str) -> Result<&str> {
    if text.contains('\0') { invalid("it holds a NUL character") } else { Ok(text) }
}
