//! The patterns of `LIKE`.

use super::error::{FilterError, MAX_PATTERN_LENGTH, Result};

/// `%` is any text, `_` is any character, and a backslash makes the next character stand for itself.
#[derive(Clone, Debug, PartialEq)]
pub struct Pattern(Vec<Piece>);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Piece {
    Exactly(char),
    AnyCharacter,
    AnyText,
}

impl Pattern {
    /// A backslash at the end stands for itself.
    pub(super) fn parse(text: &str) -> Result<Self> {
        let mut pieces = Vec::new();
        let mut letters = text.chars();
        while let Some(letter) = letters.next() {
            pieces.push(match letter {
                '%' => Piece::AnyText,
                '_' => Piece::AnyCharacter,
                '\\' => Piece::Exactly(letters.next().unwrap_or('\\')),
                _ => Piece::Exactly(letter),
            });
        }
        if pieces.len() > MAX_PATTERN_LENGTH {
            return Err(FilterError::TooLarge(MAX_PATTERN_LENGTH, "characters in a pattern"));
        }
        Ok(Self(pieces))
    }

    pub(super) fn length(&self) -> usize {
        self.0.len()
    }

    /// The texts before, between and after its wildcards, empty ones included.
    pub(super) fn literals(&self) -> Vec<String> {
        let letter = |piece: &Piece| if let Piece::Exactly(letter) = piece { Some(*letter) } else { None };
        let runs = self.0.split(|piece| letter(piece).is_none());
        runs.map(|run| run.iter().filter_map(letter).collect()).collect()
    }

    /// Only the latest `%` is ever tried again, so this takes at most the product of the two lengths.
    pub(super) fn matches(&self, text: &str) -> bool {
        let mut pieces = &self.0[..];
        let mut letters = text.chars();
        let mut retry = None;
        loop {
            match pieces {
                [Piece::AnyText] => return true,
                [Piece::AnyText, rest @ ..] => (pieces, retry) = (rest, Some((rest, letters.clone()))),
                _ => match (pieces, letters.next()) {
                    (_, None) => return pieces.is_empty(),
                    ([Piece::AnyCharacter, rest @ ..], _) => pieces = rest,
                    ([Piece::Exactly(wanted), rest @ ..], Some(letter)) if *wanted == letter => pieces = rest,
                    _ => {
                        let Some((rest, from)) = &mut retry else { return false };
                        from.next();
                        pieces = *rest;
                        letters = from.clone();
                    }
                },
            }
        }
    }
}

/// The pattern as SQL takes it, with no backslash left open.
impl std::fmt::Display for Pattern {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.0.iter().try_for_each(|piece| match piece {
            Piece::AnyText => formatter.write_str("%"),
            Piece::AnyCharacter => formatter.write_str("_"),
            Piece::Exactly(letter @ ('%' | '_' | '\\')) => write!(formatter, "\\{letter}"),
            Piece::Exactly(letter) => write!(formatter, "{letter}"),
        })
    }
}
