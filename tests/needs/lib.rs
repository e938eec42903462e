//! `#[needs(...)]`, for tests that cannot run everywhere.
//!
//! Rust decides which tests are ignored as it compiles them. A feature or a build script could tell it,
//! but a change to either would build the product again. This way only the tests are built again.

use proc_macro::TokenStream;

/// Each need, the variable that is set when it is met, and the reason that is given when it is not.
const NEEDS: [(&str, &str, &str); 5] = [
    ("tools", "QUADRAT_TEST_TOOLS", "needs PostGIS or another tool that tests/run sets up"),
    ("data", "QUADRAT_TEST_DATA", "needs QUADRAT_TEST_DATA"),
    ("json_fg", "QUADRAT_TEST_JSON_FG", "needs QUADRAT_TEST_JSON_FG"),
    ("released", "QUADRAT_TEST_RELEASED", "needs QUADRAT_TEST_RELEASED"),
    ("all", "QUADRAT_TEST_ALL", "needs tests/run --all"),
];

/// Ignores a test, with the reason, unless it has all that it names. Write it above `#[test]`.
///
/// | Need | Is met by |
/// |---|---|
/// | `tools` | `tests/run`, which sets up PostGIS, osmium, GDAL, Chromium and the Python packages |
/// | `data` | `QUADRAT_TEST_DATA`, a folder with the real extracts and OGC's data |
/// | `json_fg` | `QUADRAT_TEST_JSON_FG`, a folder with OGC's schemas of JSON-FG |
/// | `released` | `QUADRAT_TEST_RELEASED`, the absolute path of the last release's binary |
/// | `all` | `tests/run --all` |
#[proc_macro_attribute]
pub fn needs(names: TokenStream, test: TokenStream) -> TokenStream {
    assert!(test.to_string().contains("#[test]"), "write #[needs] above #[test]");
    let mut code = String::new();
    let mut reasons = Vec::new();
    for name in names.to_string().split(',') {
        let need = NEEDS.iter().find(|need| need.0 == name.trim());
        let (_, variable, reason) = need.expect("a test may need tools, data, json_fg, released or all");
        // Cargo builds a crate again when a variable that it names in `option_env!` changes.
        code += &format!("const _: Option<&str> = option_env!({variable:?});");
        if std::env::var_os(variable).is_none_or(|value| value.is_empty()) {
            reasons.push(*reason);
        }
    }
    if !reasons.is_empty() {
        code += &format!("#[ignore = {:?}]", reasons.join("; "));
    }
    let mut tokens: TokenStream = code.parse().expect("the code above is valid");
    tokens.extend(test);
    tokens
}
