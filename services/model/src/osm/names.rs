//! The tags that are names.

use std::borrow::Cow;

use crate::Feature;
use crate::filter::Fold;

/// The keys of names, beside those in a language.
pub const NAME_KEYS: [&str; 6] = ["name", "alt_name", "short_name", "official_name", "int_name", "brand"];

/// A regular expression for the keys of names in a language, as `name:de` and `name:zh-Hans` are
/// and `name:etymology` is not.
pub const LANGUAGE_KEY_PATTERN: &str = "^name:[a-z]{2,3}([-_][^:]*)?$";

/// Whether the tag with this key is a name, whose parts are indexed.
pub(crate) fn is_name_key(key: &str) -> bool {
    NAME_KEYS.contains(&key) || key.strip_prefix("name:").is_some_and(is_language)
}

fn is_language(text: &str) -> bool {
    let (code, variant) = text.split_once(['-', '_']).unwrap_or((text, ""));
    matches!(code.len(), 2 | 3)
        && code.bytes().all(|byte| byte.is_ascii_lowercase())
        && !variant.contains(':')
}

/// Appends each of a feature's names without case and accents, and a line feed after it.
pub fn write_plain_names(out: &mut String, feature: &Feature) {
    for name in names(feature) {
        out.extend([&*Fold::plainly(&name), "\n"]);
    }
}

pub(crate) fn names(feature: &Feature) -> impl Iterator<Item = Cow<'_, str>> {
    feature.tags().filter(|(key, _)| is_name_key(key)).filter_map(|(_, value)| value.as_str())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_language_is_a_short_code_with_any_variant() {
        for key in ["name", "brand", "name:de", "name:yue", "name:zh-Hans", "name:ja_kana"] {
            assert!(is_name_key(key), "{key}");
        }
        for key in ["name:", "name:etymology", "name:left", "name:DE", "name:en-x:note", "brand:wikidata"] {
            assert!(!is_name_key(key), "{key}");
        }
    }
}
