//! The words, numbers and strings of CQL2 text.

use super::Syntax;
use crate::filter::error::{FilterError, MAX_DEPTH, Result};
use crate::{DOUBLE_DIGITS, Decimal};

/// A place in the text. It is never before white space.
#[derive(Clone, Copy)]
pub(super) struct Scanner<'a> {
    whole: &'a str,
    rest: &'a str,
    depth: usize,
    /// How many have begun here and not yet ended.
    pub(super) expressions: usize,
    /// Whether strings here are patterns of `LIKE`.
    pub(super) is_in_pattern: bool,
    /// Names that are read as properties without quotes, whatever they hold. The longest come first.
    bare_names: &'a [&'a str],
}

impl<'a> Scanner<'a> {
    pub(super) fn new(whole: &'a str, bare_names: &'a [&'a str]) -> Self {
        Self { whole, rest: whole.trim_start(), depth: 0, expressions: 0, is_in_pattern: false, bare_names }
    }

    pub(super) fn peek(&self) -> Option<char> {
        self.rest.chars().next()
    }

    fn advance(&mut self, bytes: usize) {
        self.rest = self.rest[bytes..].trim_start();
    }

    /// Takes a symbol, or a whole word in either case, if it comes next.
    #[inline]
    pub(super) fn take(&mut self, token: &str) -> bool {
        // Most tokens that are tried fail here.
        self.rest.as_bytes().first().is_some_and(|first| first.eq_ignore_ascii_case(&token.as_bytes()[0]))
            && self.take_whole(token)
    }

    fn take_whole(&mut self, token: &str) -> bool {
        let is_next = if token.starts_with(starts_word) {
            self.next_word().eq_ignore_ascii_case(token)
        } else {
            self.rest.starts_with(token)
        };
        if is_next {
            self.advance(token.len());
        }
        is_next
    }

    pub(super) fn expect(&mut self, token: &str, expected: &'static str) -> Result<()> {
        if self.take(token) { Ok(()) } else { Err(self.error(expected)) }
    }

    fn next_word(&self) -> &'a str {
        &self.rest[..self.rest.find(|letter| !continues_word(letter)).unwrap_or(self.rest.len())]
    }

    /// Takes one of the bare names, if one comes next.
    pub(super) fn bare_name(&mut self) -> Option<&'a str> {
        let is_next = |name: &&str| {
            self.rest.strip_prefix(*name).is_some_and(|after| !after.starts_with(continues_word))
        };
        let name = self.bare_names.iter().copied().find(is_next)?;
        self.advance(name.len());
        Some(name)
    }

    pub(super) fn word(&mut self) -> Option<&'a str> {
        let word = Some(self.next_word()).filter(|word| word.starts_with(starts_word))?;
        self.advance(word.len());
        Some(word)
    }

    /// A number with its sign, if one comes next.
    pub(super) fn number(&mut self) -> Result<Option<Syntax>> {
        let bytes = self.rest.as_bytes();
        let past_sign = |at: usize| at + usize::from(matches!(bytes.get(at), Some(b'-' | b'+')));
        let past_digits =
            |at: usize| at + bytes[at..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        let mut end = past_digits(past_sign(0));
        if bytes.get(end) == Some(&b'.') {
            end = past_digits(end + 1);
        }
        if !bytes[..end].iter().any(u8::is_ascii_digit) {
            return Ok(None);
        }
        if matches!(bytes.get(end), Some(b'e' | b'E')) {
            end = past_digits(past_sign(end + 1));
        }
        let text = &self.rest[..end];
        let double = || text.parse().ok().filter(|number: &f64| number.is_finite()).map(Syntax::Number);
        let is_long = text.len() > DOUBLE_DIGITS;
        let decimal = || Decimal::parse(text.to_owned()).filter(|_| is_long).map(Syntax::Decimal);
        let number = text.parse().ok().map(Syntax::Integer).or_else(decimal).or_else(double);
        let number = number.ok_or_else(|| self.error("a finite number"))?;
        self.advance(end);
        Ok(Some(number))
    }

    /// What is between `quote`, which comes next, and its partner. Within, a quote is doubled or follows a
    /// backslash. In a string, a backslash also escapes itself and control characters. Any other stays.
    pub(super) fn quoted(&mut self, quote: char) -> Result<String> {
        let mut text = String::new();
        let mut letters = self.rest[1..].chars();
        while let Some(letter) = letters.next() {
            match (letter, letters.clone().next()) {
                (_, Some(next)) if next == quote && (letter == quote || letter == '\\') => {
                    text.extend(letters.next());
                }
                // A pattern has escapes of its own, and this is one of them.
                ('\\', Some('\\')) if self.is_in_pattern || quote == '"' => {
                    text.extend([letter].into_iter().chain(letters.next()));
                }
                ('\\', Some(next)) if quote == '\'' && unescaped(next).is_some() => {
                    text.extend(letters.next().and_then(unescaped));
                }
                _ if letter == quote => {
                    self.rest = letters.as_str().trim_start();
                    return Ok(text);
                }
                _ => text.push(letter),
            }
        }
        Err(self.error_finding("a closing quote", "none for the one here".into()))
    }

    /// Reads one level further in.
    pub(super) fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == MAX_DEPTH {
            return Err(FilterError::TOO_DEEP);
        }
        self.depth += 1;
        let inner = read(self);
        self.depth -= 1;
        inner
    }

    /// Items between brackets, with commas between them.
    pub(super) fn list<T>(&mut self, item: impl Fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.expect("(", "'('")?;
        let mut items = Vec::new();
        while !self.take(")") {
            if !items.is_empty() {
                self.expect(",", "',' or ')'")?;
            }
            items.push(self.nested(&item)?);
        }
        Ok(items)
    }

    pub(super) fn error(&self, expected: &'static str) -> FilterError {
        let next: String = self.rest.chars().take_while(|letter| !letter.is_whitespace()).take(20).collect();
        let found = format!("'{}'", next.replace(char::is_control, " "));
        self.error_finding(expected, if next.is_empty() { "the end".into() } else { found })
    }

    fn error_finding(&self, expected: &'static str, found: String) -> FilterError {
        let position = self.whole[..self.whole.len() - self.rest.len()].chars().count() + 1;
        FilterError::Syntax { position, expected, found }
    }
}

fn starts_word(letter: char) -> bool {
    letter.is_ascii_alphabetic()
        || matches!(letter, '_' | ':')
        || !letter.is_ascii() && !letter.is_whitespace()
}

fn continues_word(letter: char) -> bool {
    starts_word(letter) || letter.is_ascii_digit() || letter == '.'
}

/// What a letter stands for after a backslash.
fn unescaped(letter: char) -> Option<char> {
    Some(match letter {
        'a' => '\x07',
        'b' => '\x08',
        't' => '\t',
        'n' => '\n',
        'v' => '\x0b',
        'f' => '\x0c',
        'r' => '\r',
        '\\' => '\\',
        _ => return None,
    })
}
