//! Fuzz targets for the parsers that Quadrat has of its own, and for what is then done with what they accept.
//!
//! `tests/fuzz/run` starts them in `target/fuzz`, with the forms of `seeds/town.opl` in `town/` and a database in
//! `DATABASE_URL`.

mod change;
mod connection;
mod cursor;
mod data;
mod extract;
mod feature;
mod filter;
mod libfuzzer;
mod peers;
mod request;
mod search;

/// Something to fuzz.
struct Target {
    /// Valid inputs to start from.
    seeds: Vec<Vec<u8>>,
    run: Box<Run>,
}

/// Says whether the input was valid, and panics if it shows a fault.
type Run = dyn Fn(&[u8]) -> bool;

impl Target {
    fn new(seeds: Vec<Vec<u8>>, run: impl Fn(&[u8]) -> bool + 'static) -> Self {
        Self { seeds, run: Box::new(run) }
    }
}

/// The arguments are a target's name, and then libFuzzer's own.
pub fn main() {
    let mut arguments: Vec<String> = std::env::args().collect();
    let name = arguments.remove(1);
    let target = match name.as_str() {
        "filter_text" => filter::text(),
        "filter_json" => filter::json(),
        "filter_sql" => filter::sql(),
        "request" => request::target(include_str!("../seeds/request.txt")),
        "search" => request::target(include_str!("../seeds/search.txt")),
        "route" => search::route(),
        "hours" => search::hours(),
        "connection" => connection::target(),
        "change" => change::target(),
        "cursor" => cursor::target(),
        "wkb" => feature::wkb(),
        "peer_message" => peers::message(),
        "peer_call" => peers::call(),
        "peer_answer" => peers::answer(),
        "pbf_file" => extract::pbf_file(),
        "pbf_block" => extract::pbf_block(),
        "xml" => extract::xml(),
        _ => panic!("there is no target '{name}'"),
    };
    libfuzzer::drive(name, target, arguments);
}

fn lines(text: &str) -> Vec<Vec<u8>> {
    text.lines().map(Vec::from).collect()
}

/// Several inputs in one. Unlike lengths, separators stay right when bytes are inserted.
fn split<'a>(mut input: &'a [u8], separator: &[u8]) -> Vec<&'a [u8]> {
    let mut pieces = Vec::new();
    while let Some(at) = input.windows(separator.len()).position(|window| window == separator) {
        pieces.push(&input[..at]);
        input = &input[at + separator.len()..];
    }
    pieces.push(input);
    pieces
}
