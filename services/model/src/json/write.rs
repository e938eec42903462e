//! Appends strings, scalars and containers.

use super::read::closing_quote;
use super::write_number;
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
pub(super) fn has_escapes(text: &str) -> bool {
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

/// Appends a scalar as [`Value::read`] reads it, or `null`.
pub fn write_value(out: &mut String, value: Option<&Value>) {
    match value {
        None => out.push_str("null"),
        Some(Value::Boolean(value)) => out.push_str(if *value { "true" } else { "false" }),
        Some(Value::Integer(value)) => out.push_str(itoa::Buffer::new().format(*value)),
        Some(Value::Number(value)) => write_number(out, *value),
        Some(Value::Decimal(value)) => out.push_str(value.as_str()),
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
