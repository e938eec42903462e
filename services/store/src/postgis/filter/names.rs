//! The search for phrases in an object's names, as SQL.

use quadrat_model::filter::Fold;
use quadrat_model::osm::{LANGUAGE_KEY_PATTERN, NAME_KEYS};

use super::scalar::{given, letter_by_letter};
use crate::postgis::params::{Params, any_of};

const TEXT: &str = r#"(tags::text COLLATE "C")"#;

impl Params {
    /// Parsing the tags takes ten times as long as searching their text, which decides for most objects.
    pub(super) fn has_name_with(&mut self, phrases: &[String]) -> String {
        let table = self.value(Fold::plain_table_for(phrases));
        let keys = self.value(&NAME_KEYS[..]);
        let phrases: Vec<String> = phrases.iter().map(|phrase| self.value(phrase)).collect();
        let holds_one =
            |text: &str| any_of(phrases.iter().map(|phrase| format!("strpos({text}, {phrase}) > 0")));

        let has_no_escapes = format!("strpos({TEXT}, chr(92)) = 0");
        let is_in_name =
            holds_one(&format!(r#"lower(split_part(split_part({TEXT}, '"name":"', 2), '"', 1))"#));
        let is_ascii = format!("octet_length({TEXT}) = length({TEXT})");
        let is_in_text = holds_one(&format!("lower({TEXT})"));

        let is_name = format!(
            r#"tag.key = ANY({keys}) OR starts_with(tag.key, 'name:') AND tag.key COLLATE "C" ~ '{LANGUAGE_KEY_PATTERN}'"#
        );
        let plain = letter_by_letter(r#"(tag.value COLLATE "C")"#, &table, "lower(a)");
        let is_in_value = given(&format!("{plain} AS b"), &holds_one("b"));
        format!(
            "CASE WHEN {has_no_escapes} AND {is_in_name} THEN true
                WHEN {has_no_escapes} AND {is_ascii} AND NOT {is_in_text} THEN false
                ELSE EXISTS (SELECT FROM json_each_text(tags) AS tag WHERE CASE WHEN {is_name} THEN {is_in_value} END)
            END"
        )
    }
}
