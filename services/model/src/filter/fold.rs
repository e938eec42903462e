//! `CASEI` and `ACCENTI`.
//!
//! Each replaces characters one by one. A store can therefore be handed the table, and needs neither a
//! locale nor the same version of Unicode.

use std::borrow::Cow;
use std::sync::OnceLock;

use unicode_normalization::char::decompose_canonical;

use crate::json;

/// No later character has a case or an accent.
const LAST_FOLDED: char = '\u{1ffff}';

/// What is taken out of a text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fold {
    /// Unicode's full case folding, in which `ß` is `ss`. ASCII becomes lower case.
    Case,
    /// Diacritical marks, whether composed or not. ASCII stays as it is.
    Accents,
}

impl Fold {
    /// A JSON object from each character that changes to what it becomes.
    pub fn table(self) -> &'static str {
        static TABLES: [OnceLock<String>; 2] = [OnceLock::new(), OnceLock::new()];
        TABLES[self as usize].get_or_init(|| {
            let mut table = String::new();
            let mut folded = String::new();
            let changes = ('\0'..=LAST_FOLDED).filter(|letter| may_fold(*letter)).filter_map(|letter| {
                folded.clear();
                self.push(letter, &mut folded);
                (folded != *letter.encode_utf8(&mut [0; 4])).then(|| (letter.to_string(), folded.clone()))
            });
            json::write_object(&mut table, changes, |out, folded| json::write_string(out, &folded));
            table
        })
    }

    /// The same for `CASEI` and then `ACCENTI`, with only the characters that decide whether a text holds one of
    /// these phrases, which have been through both.
    pub fn plain_table_for(phrases: &[String]) -> String {
        static CHANGES: OnceLock<Vec<(String, String)>> = OnceLock::new();
        let changes = CHANGES.get_or_init(|| {
            let letters = ('\0'..=LAST_FOLDED).filter(|letter| may_fold(*letter)).map(String::from);
            let with_plain = letters.map(|letter| (Self::plainly(&letter).into_owned(), letter));
            with_plain
                .filter(|(plain, letter)| plain != letter)
                .map(|(plain, letter)| (letter, plain))
                .collect()
        });
        let is_in_a_phrase = |letter: char| phrases.iter().any(|phrase| phrase.contains(letter));
        let deciding = changes.iter().filter(|(letter, plain)| {
            plain.is_empty() || plain.chars().chain(letter.chars()).any(is_in_a_phrase)
        });
        let mut table = String::new();
        json::write_object(&mut table, deciding.map(|(letter, plain)| (letter, plain)), |out, plain| {
            json::write_string(out, plain);
        });
        table
    }

    /// A text as `ACCENTI(CASEI(text))` gives it.
    pub(crate) fn plainly(text: &str) -> Cow<'_, str> {
        Self::Accents.apply(Self::Case.apply(text.into()))
    }

    /// What is left of a text whichever folds it has been through, and in whatever order.
    pub(crate) fn loosely(text: &str) -> Cow<'_, str> {
        let folded = Self::plainly(text);
        // An iota below a letter is an accent, yet its case folds to a whole iota. So no iota counts.
        if folded.is_ascii() { folded } else { folded.replace('ι', "").into() }
    }

    pub(super) fn apply(self, text: Cow<'_, str>) -> Cow<'_, str> {
        if !text.is_ascii() {
            let mut folded = String::with_capacity(text.len());
            text.chars().for_each(|letter| self.push(letter, &mut folded));
            folded.into()
        } else if self == Self::Case && text.bytes().any(|byte| byte.is_ascii_uppercase()) {
            text.to_ascii_lowercase().into()
        } else {
            text
        }
    }

    fn push(self, letter: char, out: &mut String) {
        match self {
            // The dotless i is a letter of its own, although its capital is I.
            _ if letter > LAST_FOLDED || letter == 'ı' => out.push(letter),
            // By way of capitals, so that ẞ, ß and ss meet, and σ and ς.
            Self::Case => {
                out.extend(letter.to_lowercase().flat_map(char::to_uppercase).flat_map(char::to_lowercase));
            }
            Self::Accents => {
                let start = out.len();
                let mut has_accent = false;
                decompose_canonical(
                    letter,
                    |part| {
                        if is_accent(part) { has_accent = true } else { out.push(part) }
                    },
                );
                // Hangul and kana decompose too, and stay whole.
                if !has_accent {
                    out.truncate(start);
                    out.push(letter);
                }
            }
        }
    }
}

/// Two thirds of the characters are in blocks that have neither case nor accents, such as ideographs and Hangul.
fn may_fold(letter: char) -> bool {
    !matches!(letter, '\u{3400}'..='\u{a63f}' | '\u{ac00}'..='\u{f8ff}' | '\u{12000}'..='\u{16dff}' | '\u{17000}'..='\u{1dfff}')
}

/// Unicode's blocks of combining diacritical marks. The marks of Thai, Thaana and the like are vowels.
fn is_accent(mark: char) -> bool {
    matches!(mark, '\u{300}'..='\u{36f}' | '\u{1ab0}'..='\u{1aff}' | '\u{1dc0}'..='\u{1dff}' | '\u{fe20}'..='\u{fe2f}')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_fold_changes_what_a_letter_loosely_is_or_one_that_its_table_skips() {
        for letter in ('\0'..=LAST_FOLDED).map(String::from) {
            for fold in [Fold::Case, Fold::Accents] {
                let folded = fold.apply(letter.as_str().into());
                assert_eq!(Fold::loosely(&folded), Fold::loosely(&letter), "{letter:?}");
                assert!(letter.chars().all(may_fold) || folded == letter, "{letter:?}");
            }
        }
    }
}
