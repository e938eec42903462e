use std::path::PathBuf;

use super::*;
use crate::Timestamp;

/// Evens out how numbers and instants are spelt, in which the standard's twins differ.
fn evened(syntax: Syntax) -> Syntax {
    match syntax {
        Syntax::Integer(number) => Syntax::Number(number as f64),
        Syntax::Text(text) => Syntax::Text(Timestamp::parse(&text).map_or(text, |at| at.to_string())),
        Syntax::List(items) => Syntax::List(items.into_iter().map(evened).collect()),
        Syntax::Call(name, items) => Syntax::Call(name, items.into_iter().map(evened).collect()),
        other => other,
    }
}

#[quadrat_test_needs::needs(data)]
#[test]
fn the_standards_examples_read_the_same_in_text_and_json() {
    let folder = std::env::var_os("QUADRAT_TEST_DATA").expect("QUADRAT_TEST_DATA is set");
    let folder = PathBuf::from(folder).join("cql2/examples");
    let mut twins = std::collections::BTreeSet::new();
    for entry in folder.join("text").read_dir().unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap().trim_end_matches("-alt01");
        let twin = folder.join(format!("json/{name}.json"));
        let [text, json] = [&path, &twin].map(|path| std::fs::read_to_string(path).unwrap());
        assert_eq!(evened(from_text(&text).expect(name)), evened(from_json(&json).expect(name)), "{name}");
        twins.insert(twin);
    }
    assert_eq!(twins.len(), folder.join("json").read_dir().unwrap().count());
}

#[test]
fn operators_bind_as_the_grammar_says() {
    for (bare, bracketed) in [
        ("a OR NOT b = 1 AND c", "a OR ((NOT (b = 1)) AND c)"),
        ("a BETWEEN 1 AND 2 + 3 AND b", "(a BETWEEN 1 AND (2 + 3)) AND b"),
        ("1-2-3*4^5 div 6=x", "((1 - 2) - ((3 * (4 ^ 5)) div 6)) = x"),
        ("-x^2 != .5e1", "((-1 * x) ^ 2) <> 5.0"),
        ("a or b or c", "((a) OR (b)) OR (c)"),
        ("point not ilike 'it\\'s'", "NOT (CASEI(\"point\") LIKE CASEI('it''s'))"),
        ("f(MULTIPOINT(1 2, 3 4))", "f(multipoint z((1 2 0), (3 4 0)))"),
    ] {
        assert_eq!(from_text(bare).unwrap(), from_text(bracketed).unwrap(), "{bare}");
    }
}

#[test]
fn the_deepest_filters_leave_room_on_a_workers_stack_even_unoptimised() {
    let parse_all = || {
        for opening in ["f(", "a not in (", "a between f(", "not ", "-(", "a or b and c = d - e * f ^ ("] {
            assert_eq!(from_text(&opening.repeat(1000)), Err(FilterError::TOO_DEEP), "{opening}");
        }
    };
    // Tokio's workers have 2 MiB.
    std::thread::Builder::new().stack_size(1600 << 10).spawn(parse_all).unwrap().join().unwrap();
}
