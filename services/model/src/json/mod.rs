//! Writes compact JSON, and reads it back in place.
//!
//! A feature keeps its properties only as the text that it is served as. [`Json`] finds a value in
//! that text without allocating, which is what lets filters run on cached features.

mod number;
mod read;
mod write;

pub(crate) use number::Decimal;
pub use number::write_number;
pub use read::{Json, bytes_before, word_at};
pub(crate) use write::write_optional_string;
pub use write::{write_compact, write_list, write_object, write_string, write_value};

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
        let strings: Vec<_> = Json(&text).strings().map(|it| it.as_str().unwrap()).collect();
        assert_eq!(strings, Vec::from_iter(members.iter().flat_map(|(name, value)| [*name, *value])));
        for (name, value) in members {
            assert_eq!(parsed[name], value);
            assert_eq!(Json(&text).get(name).and_then(Json::as_str).unwrap(), value);
            assert_eq!(Json(&text).get_among_texts(name).and_then(Json::as_str).unwrap(), value);
        }
        assert_eq!((Json(&text).get("x"), Json(&text).get_among_texts("x")), (None, None));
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
