//! Why a filter is refused, and the limits beyond which it is.

use crate::UnknownProperty;

/// In bytes.
pub(super) const MAX_LENGTH: usize = 50_000;
/// Brackets, functions and operators within each other. Every walk of a tree recurses this far.
pub(super) const MAX_DEPTH: usize = 200;
/// Calculations on properties within each other. Each is a subquery in SQL.
pub(super) const MAX_CALCULATION_DEPTH: usize = 32;
/// Bounds the work for each feature, and the size of the SQL.
pub(super) const MAX_TERMS: usize = 5_000;
/// In all of a filter's geometries together.
pub(super) const MAX_VERTICES: usize = 5_000;
/// The characters of a pattern. PostgreSQL recurses for each `%`.
pub(super) const MAX_PATTERN_LENGTH: usize = 1_000;

/// Why a filter is refused.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum FilterError {
    /// The text does not follow the grammar.
    #[error("syntax error at character {position}: expected {expected}, but found {found}")]
    Syntax {
        /// Counted from 1.
        position: usize,
        /// What could have come there.
        expected: &'static str,
        /// What did.
        found: String,
    },
    /// It names a property that features do not have.
    #[error("{}", .0.to_string().replace(char::is_control, " "))]
    UnknownProperty(#[from] UnknownProperty),
    /// It is beyond a limit, of which this is the number and the unit.
    #[error("it has more than {0} {1}")]
    TooLarge(usize, &'static str),
    /// It can be read, but has no meaning.
    #[error("{}", .0.replace(char::is_control, " "))]
    Invalid(String),
}

impl FilterError {
    pub(super) const TOO_DEEP: Self = Self::TooLarge(MAX_DEPTH, "levels of nesting");
}

pub(super) type Result<T, E = FilterError> = std::result::Result<T, E>;

pub(super) fn invalid<T>(reason: impl Into<String>) -> Result<T> {
    Err(FilterError::Invalid(reason.into()))
}
