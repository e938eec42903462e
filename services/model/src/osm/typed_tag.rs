//! How a tag is read as a boolean, an integer or a number. A store's SQL is made from the same spellings.

use crate::filter::number_in;
use crate::{Kind, Value};

/// The values that are true.
pub const YES: [&str; 3] = ["yes", "true", "1"];

/// The values that are false.
pub const NO: [&str; 3] = ["no", "false", "0"];

/// The most digits of an integer, which then has 64 bits.
pub const MAX_DIGITS: usize = 18;

pub(crate) fn read(text: &str, kind: Kind) -> Option<Value<'static>> {
    match kind {
        Kind::Boolean => {
            (YES.contains(&text) || NO.contains(&text)).then(|| Value::Boolean(YES.contains(&text)))
        }
        Kind::Integer => {
            let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
            text.parse().ok().filter(|_| digits.len() <= MAX_DIGITS).map(Value::Integer)
        }
        _ => number_in(text).map(Value::Number),
    }
}
