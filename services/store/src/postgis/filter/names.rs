//! The search for phrases in an object's names or a table's texts, as SQL.

use quadrat_model::Property;
use quadrat_model::filter::Fold;
use quadrat_model::osm::{LANGUAGE_KEY_PATTERN, NAME_KEYS};

use super::scalar::{given, letter_by_letter};
use crate::postgis::params::{Params, any_of};

const TEXT: &str = r#"(tags::text COLLATE "C")"#;

impl Params {
    /// Parsing the tags takes ten times as long as searching their text, which decides for most objects.
    pub(super) fn has_name_with(&mut self, phrases: &[String]) -> String {
        let phrases = Phrases::bind(self, phrases);
        let keys = self.value(&NAME_KEYS[..]);

        let has_no_escapes = format!("strpos({TEXT}, chr(92)) = 0");
        let is_in_name =
            phrases.are_in(&format!(r#"lower(split_part(split_part({TEXT}, '"name":"', 2), '"', 1))"#));
        let is_ascii = format!("octet_length({TEXT}) = length({TEXT})");
        let is_in_text = phrases.are_in(&format!("lower({TEXT})"));

        let is_name = format!(
            r#"tag.key = ANY({keys}) OR starts_with(tag.key, 'name:') AND tag.key COLLATE "C" ~ '{LANGUAGE_KEY_PATTERN}'"#
        );
        let is_in_value = phrases.are_in_plain(r#"(tag.value COLLATE "C")"#);
        format!(
            "CASE WHEN {has_no_escapes} AND {is_in_name} THEN true
                WHEN {has_no_escapes} AND {is_ascii} AND NOT {is_in_text} THEN false
                ELSE EXISTS (SELECT FROM json_each_text(tags) AS tag WHERE CASE WHEN {is_name} THEN {is_in_value} END)
            END"
        )
    }

    pub(super) fn has_text_with(&mut self, fields: &[Property], phrases: &[String]) -> String {
        let is_in_text = Phrases::bind(self, phrases).are_in_plain(r#"(field.text COLLATE "C")"#);
        let texts: Vec<String> = fields.iter().map(|field| self.property(field)).collect();
        format!(
            "EXISTS (SELECT FROM unnest(ARRAY[{}]::text[]) AS field (text) WHERE {is_in_text})",
            texts.join(", ")
        )
    }
}

/// The placeholders of some phrases, and of the table that takes case and accents out of a text for them.
struct Phrases {
    phrases: Vec<String>,
    table: String,
}

impl Phrases {
    fn bind(params: &mut Params, phrases: &[String]) -> Self {
        let table = params.value(Fold::plain_table_for(phrases));
        Self { phrases: phrases.iter().map(|phrase| params.value(phrase)).collect(), table }
    }

    /// True if the text holds one of them.
    fn are_in(&self, text: &str) -> String {
        any_of(self.phrases.iter().map(|phrase| format!("strpos({text}, {phrase}) > 0")))
    }

    /// The same once its case and accents are gone.
    fn are_in_plain(&self, text: &str) -> String {
        given(&format!("{} AS b", letter_by_letter(text, &self.table, "lower(a)")), &self.are_in("b"))
    }
}
