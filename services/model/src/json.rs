//! Writes compact JSON, and reads it back in place.
//!
//! A feature keeps its properties only as the text that it is served as. [`Json`] finds a value in
//! that text without allocating, which is what lets filters run on cached features.

use std::borrow::Cow;
use std::cmp::Ordering;

use crate::Value;

/// Appends a quoted, escaped string.
pub fn write_string(out: &mut String, text: &str) {
    if has_escapes(text) {
        out.push_str(&serde_json::Value::from(text).to_string());
    } else {
        out.push('"');
        out.push_str(text);
        out.push('"');
    }
}

/// Without a branch for each byte, so that it is done many bytes at a time.
fn has_escapes(text: &str) -> bool {
    let is_special = |byte: &u8| (*byte < 0x20) | (*byte == b'"') | (*byte == b'\\');
    let any_in = |bytes: &[u8; 8]| bytes.iter().fold(false, |found, byte| found | is_special(byte));
    // The last eight overlap the others, which spares a loop over the odd ones.
    match text.as_bytes().last_chunk() {
        Some(last) => any_in(last) || text.as_bytes().as_chunks().0.iter().any(any_in),
        None => text.as_bytes().iter().any(is_special),
    }
}

/// Appends a string, or `null`.
pub(crate) fn write_optional_string(out: &mut String, text: Option<&str>) {
    match text {
        Some(text) => write_string(out, text),
        None => out.push_str("null"),
    }
}

/// Appends the shortest text that reads back as the same number, or `null` if it is not finite.
pub fn write_number(out: &mut String, number: f64) {
    // Coordinates and distances have seven decimals at most, and an integer is much quicker to write.
    let steps = (number.abs() * 1e7 + 0.5) as i64;
    if (10_000_000..1_000_000_000_000_000).contains(&steps) && steps as f64 / 1e7 == number.abs() {
        let mut buffer = itoa::Buffer::new();
        let digits = buffer.format(if number < 0.0 { -steps } else { steps });
        let (whole, decimals) = digits.split_at(digits.len() - 7);
        let zeros = decimals.bytes().rev().take_while(|digit| *digit == b'0').count();
        out.push_str(whole);
        out.push('.');
        return out.push_str(&decimals[..7 - zeros.min(6)]);
    }
    let mut buffer = ryu::Buffer::new();
    out.push_str(if number.is_finite() { buffer.format_finite(number) } else { "null" });
}

/// Appends a scalar as [`Value::read`] reads it, or `null`.
pub fn write_value(out: &mut String, value: Option<&Value>) {
    match value {
        None => out.push_str("null"),
        Some(Value::Boolean(value)) => out.push_str(if *value { "true" } else { "false" }),
        Some(Value::Integer(value)) => out.push_str(itoa::Buffer::new().format(*value)),
        Some(Value::Number(value)) => write_number(out, *value),
        Some(Value::Text(value)) => write_string(out, value),
        Some(Value::Date(value)) => write_string(out, &value.day()),
        Some(Value::Timestamp(value)) => write_string(out, &value.to_string()),
    }
}

/// Appends JSON text without its white space.
pub fn write_compact(out: &mut String, mut text: &str) {
    while let Some(quote) = text.find('"') {
        let end = (closing_quote(text.as_bytes(), quote + 1) + 1).min(text.len());
        out.extend(text[..quote].split_ascii_whitespace().chain([&text[quote..end]]));
        text = &text[end..];
    }
    out.extend(text.split_ascii_whitespace());
}

/// Appends an array, with `write` appending each element.
pub fn write_list<T>(
    out: &mut String,
    items: impl IntoIterator<Item = T>,
    write: impl FnMut(&mut String, T),
) {
    write_joined(out, ['[', ']'], items, write);
}

/// Appends an object, with `write` appending each member's value.
pub fn write_object<K: AsRef<str>, V>(
    out: &mut String,
    members: impl IntoIterator<Item = (K, V)>,
    mut write: impl FnMut(&mut String, V),
) {
    write_joined(out, ['{', '}'], members, |out, (name, value)| {
        write_string(out, name.as_ref());
        out.push(':');
        write(out, value);
    });
}

fn write_joined<T>(
    out: &mut String,
    [open, close]: [char; 2],
    items: impl IntoIterator<Item = T>,
    mut write: impl FnMut(&mut String, T),
) {
    out.push(open);
    for (index, item) in items.into_iter().enumerate() {
        if index > 0 {
            out.push(',');
        }
        write(out, item);
    }
    out.push(close);
}

/// The text of one JSON value, with no white space outside strings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Json<'a>(pub &'a str);

impl<'a> Json<'a> {
    /// The contents of a string.
    pub fn as_str(self) -> Option<Cow<'a, str>> {
        let inner = self.0.strip_prefix('"')?.strip_suffix('"')?;
        if inner.contains('\\') {
            serde_json::from_str(self.0).ok().map(Cow::Owned)
        } else {
            Some(inner.into())
        }
    }

    /// The value of an object's member.
    pub fn get(self, name: &str) -> Option<Self> {
        let needs_escapes = has_escapes(name);
        // Escapes only ever lengthen a name, so one of the same length is compared as it is written.
        let is_it = |key: Self| match key.0.len().cmp(&(name.len() + 2)) {
            Ordering::Less => false,
            Ordering::Equal => key.0.as_bytes()[1..=name.len()] == *name.as_bytes() && !needs_escapes,
            Ordering::Greater => needs_escapes && key.as_str().is_some_and(|key| key == name),
        };
        self.members().find(|(key, _)| is_it(*key)).map(|(_, value)| value)
    }

    /// The same for an object that holds only strings, without stepping through its members.
    pub(crate) fn get_among_texts(self, name: &str) -> Option<Self> {
        let first = name.bytes().next().filter(|first| first.is_ascii_alphanumeric() && !has_escapes(name));
        let (Some(first), text) = (first, self.0.as_bytes()) else { return self.get(name) };
        // Such a quote is not escaped, and opens a string since a letter follows it.
        let is_key = |at: &usize| matches!(text[..*at], [.., b'{' | b',', b'"']);
        let value = memchr::memchr_iter(first, text)
            .filter(is_key)
            .find_map(|at| self.0[at..].strip_prefix(name)?.strip_prefix("\":"))?;
        value.get(..=closing_quote(value.as_bytes(), 1)).map(Self)
    }

    /// The names and values of an object. Anything else has none.
    pub fn members(self) -> impl Iterator<Item = (Self, Self)> {
        let mut values = self.values_within('{');
        std::iter::from_fn(move || Some((values.next()?, values.next()?)))
    }

    /// The elements of an array. Anything else has none.
    pub fn elements(self) -> impl Iterator<Item = Self> {
        self.values_within('[')
    }

    fn values_within(self, open: char) -> impl Iterator<Item = Self> {
        let mut rest = self.0.strip_prefix(open).unwrap_or("");
        std::iter::from_fn(move || {
            let (value, after) = rest.split_at_checked(value_length(rest.as_bytes()))?;
            // Drops the comma, colon or closing bracket.
            rest = after.get(1..).unwrap_or("");
            (!value.is_empty()).then_some(Self(value))
        })
    }
}

/// The length of the value that `text` starts with.
fn value_length(text: &[u8]) -> usize {
    let (mut at, mut depth) = (0, 0_usize);
    while let Some(byte) = text.get(at) {
        match byte {
            b'"' => at = closing_quote(text, at + 1),
            b'{' | b'[' => depth += 1,
            b'}' | b']' | b',' | b':' if depth == 0 => break,
            b'}' | b']' => depth -= 1,
            _ => {}
        }
        at += 1;
    }
    at
}

/// Looks at eight bytes at a time, which is as long as most strings here are.
fn closing_quote(text: &[u8], mut at: usize) -> usize {
    const ONES: u64 = u64::MAX / 255;
    let zero_bytes = |word: u64| word.wrapping_sub(ONES) & !word & ONES << 7;
    loop {
        if let Some(word) = text.get(at..).and_then(<[u8]>::first_chunk).copied().map(u64::from_le_bytes) {
            let found =
                zero_bytes(word ^ (ONES * u64::from(b'"'))) | zero_bytes(word ^ (ONES * u64::from(b'\\')));
            at += found.trailing_zeros() as usize / 8;
            if found == 0 {
                continue;
            }
        }
        match text.get(at) {
            None | Some(b'"') => return at,
            Some(b'\\') => at += 2,
            Some(_) => at += 1,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn awkward_strings_are_written_as_valid_json_and_found_again() {
        let members = [("a\"b", "C:\\ 1\t\n\"q"), (",", "x,"), (":", "}]"), ("", ""), ("é", "ދިވެހި\\")];
        let members = [&members[..], &[("ab", ",\"c\":\"1"), ("b", "a"), ("c", "2,"), ("a", "{")]].concat();
        let mut text = String::new();
        write_object(&mut text, members.clone(), write_string);
        let parsed: serde_json::Value = serde_json::from_str(&text).unwrap();
        for (name, value) in members {
            assert_eq!(parsed[name], value);
            assert_eq!(Json(&text).get(name).and_then(Json::as_str).unwrap(), value);
            assert_eq!(Json(&text).get_among_texts(name).and_then(Json::as_str).unwrap(), value);
        }
        assert_eq!((Json(&text).get("x"), Json(&text).get_among_texts("x")), (None, None));
    }

    #[test]
    fn numbers_of_few_decimals_are_spelled_as_serde_spells_them() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..100_000 {
            let reach = 10_i64.pow(random.u32(0..18));
            let number = random.i64(-reach..=reach) as f64 / 10_f64.powi(random.i32(0..10));
            let mut out = String::new();
            write_number(&mut out, number);
            assert_eq!(out.parse(), Ok(number));
            if (0.001..1e15).contains(&number.abs()) {
                assert_eq!(out, serde_json::to_string(&number).unwrap());
            }
        }
    }

    #[test]
    fn compacting_leaves_strings_alone() {
        let mut out = String::new();
        write_compact(&mut out, r#"{"a b": [1, "c \" d"], "e": null} "#);
        assert_eq!(out, r#"{"a b":[1,"c \" d"],"e":null}"#);
    }

    #[test]
    fn nested_values_are_stepped_over_whole() {
        let object = Json(r#"{"a":{"b":[1,{"c":2}]},"e":[],"b":[true,null,-1.5]}"#);
        assert_eq!(
            object.get("b").unwrap().elements().map(|v| v.0).collect::<Vec<_>>(),
            ["true", "null", "-1.5"]
        );
        assert_eq!(object.get("e").unwrap().elements().count(), 0);
        assert_eq!(object.get("c"), None);
    }
}
