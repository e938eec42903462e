//! Finds values in compact text.

use std::borrow::Cow;
use std::cmp::Ordering;

use super::write::has_escapes;

/// The text of one JSON value, with no white space outside strings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Json<'a>(pub &'a str);

impl<'a> Json<'a> {
    /// The contents of a string.
    pub fn as_str(self) -> Option<Cow<'a, str>> {
        let inner = self.0.strip_prefix('"')?.strip_suffix('"')?;
        if has_escapes(inner) {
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

    /// The strings of an array or object that holds nothing else, names included. Other text may follow it.
    pub(crate) fn strings(self) -> impl Iterator<Item = Self> {
        let text = self.0.as_bytes();
        let mut at = 0;
        std::iter::from_fn(move || {
            let [b'{' | b'[' | b',' | b':', b'"', ..] = text.get(at..)? else { return None };
            let start = at + 1;
            at = closing_quote(text, start + 1) + 1;
            self.0.get(start..at).map(Self)
        })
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
    let mut at = 0;
    let mut depth = 0_usize;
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
pub(super) fn closing_quote(text: &[u8], mut at: usize) -> usize {
    loop {
        if let Some(word) = word_at(text, at) {
            let plain = bytes_before(word, *b"\"\\");
            at += plain;
            if plain == 8 {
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

/// Eight bytes from a place, the first one lowest.
#[inline]
pub fn word_at(text: &[u8], at: usize) -> Option<u64> {
    text.get(at..)?.first_chunk().copied().map(u64::from_le_bytes)
}

/// How many of such eight bytes come before the first that is one of `marks`.
#[inline]
pub fn bytes_before<const N: usize>(word: u64, marks: [u8; N]) -> usize {
    const ONES: u64 = u64::MAX / 255;
    let found = marks.iter().fold(0, |found, mark| {
        let difference = word ^ (ONES * u64::from(*mark));
        found | difference.wrapping_sub(ONES) & !difference
    });
    (found & ONES << 7).trailing_zeros() as usize / 8
}
