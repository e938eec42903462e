//! Splits, decodes and escapes the text of URLs. Every request pays for these, so each passes over plain
//! text many bytes at a time.

use std::borrow::Cow;

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

/// What clients send unescaped although a URL may not hold it.
const UNSAFE: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'<')
    .add(b'>')
    .add(b'\\')
    .add(b'^')
    .add(b'`')
    .add(b'{')
    .add(b'|')
    .add(b'}')
    .add(b'[')
    .add(b']');

/// As `str::split`, at an ASCII character.
pub(super) fn split(text: &str, separator: u8) -> impl Iterator<Item = &str> {
    let mut rest = Some(text);
    std::iter::from_fn(move || {
        let (piece, after) = cut(rest?, separator);
        rest = after;
        Some(piece)
    })
}

/// What comes before the first separator, and what after if there is one.
#[inline]
pub(super) fn cut(text: &str, separator: u8) -> (&str, Option<&str>) {
    memchr::memchr(separator, text.as_bytes()).map_or((text, None), |at| (&text[..at], Some(&text[at + 1..])))
}

/// A segment of a path.
pub(super) fn decode(text: &str) -> Cow<'_, str> {
    if cut(text, b'%').1.is_none() { text.into() } else { percent_decode_str(text).decode_utf8_lossy() }
}

/// A name or a value of a query string, in which `+` is a space.
pub(super) fn decode_form(text: &str) -> Cow<'_, str> {
    let Some(first) = memchr::memchr2(b'%', b'+', text.as_bytes()) else { return text.into() };
    let (plain, mut rest) = text.as_bytes().split_at(first);
    let mut decoded = Vec::with_capacity(text.len());
    decoded.extend_from_slice(plain);
    let digit = |byte: &u8| char::from(*byte).to_digit(16).map(|digit| digit as u8);
    loop {
        let byte;
        (byte, rest) = match rest {
            [] => break,
            [b'+', after @ ..] => (b' ', after),
            [b'%', high, low, after @ ..] => match digit(high).zip(digit(low)) {
                Some((high, low)) => (high * 16 + low, after),
                None => (b'%', &rest[1..]),
            },
            [other, after @ ..] => (*other, after),
        };
        decoded.push(byte);
    }
    let text = String::from_utf8(decoded);
    text.unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned()).into()
}

/// Appends part of a query string as it arrived, but fit for a link.
pub(super) fn push_safely(url: &mut String, raw: &str) {
    let is_plain = |byte: u8| matches!(byte, b'#'..=b';' | b'=' | b'?'..=b'Z' | b'_' | b'a'..=b'z');
    if raw.bytes().fold(true, |all, byte| all & is_plain(byte)) {
        url.push_str(raw);
    } else {
        url.extend(utf8_percent_encode(raw, UNSAFE));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_short_cuts_agree_with_the_libraries() {
        let mut random = fastrand::Rng::with_seed(1);
        let pieces = ["%", "+", ",", "2", "B", "c3", "%C3%a9", "%ff", "é", "x"];
        for _ in 0..20_000 {
            let mut text: String =
                (0..random.usize(..8)).map(|_| pieces[random.usize(..pieces.len())]).collect();
            let pair = format!("a={text}");
            assert_eq!(decode_form(&text), url::form_urlencoded::parse(pair.as_bytes()).next().unwrap().1);
            assert!(split(&text, b',').eq(text.split(',')), "{text}");
            text.push(random.u8(..128).into());
            let mut url = String::new();
            push_safely(&mut url, &text);
            assert_eq!(url, utf8_percent_encode(&text, UNSAFE).to_string());
        }
    }
}
