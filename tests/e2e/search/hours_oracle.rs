//! Every opening hours in the real extracts, beside KDE's KOpeningHours.

use std::collections::BTreeSet;
use std::process::Command;

use fastrand::Rng;
use opening_hours::OpeningHours;
use quadrat_model::Timestamp;
use tempfile::TempDir;

use super::opl;
use crate::harness::{Extract, Server, ids, run, test_data};

const MOMENTS: usize = 200;

/// Holidays and the nights in which the clock changes, which few moments at random would meet.
const SPECIAL_MOMENTS: [&str; 8] = [
    "2026-01-01T12:00",
    "2026-03-29T03:30",
    "2026-04-03T12:00",
    "2026-05-01T17:30",
    "2026-10-03T11:00",
    "2026-10-25T01:30",
    "2026-12-24T15:00",
    "2026-12-25T12:00",
];

fn distinct_hours() -> Vec<String> {
    let mut all = BTreeSet::new();
    let folders = ["osm", "updates"].map(|folder| std::fs::read_dir(test_data(folder)).unwrap());
    for path in folders.into_iter().flatten().map(|entry| entry.unwrap().path()).filter(|path| path.is_file())
    {
        let listed = run(Command::new("osmium").args(["cat", "-f", "opl"]).arg(path));
        let tags = listed.lines().flat_map(|line| line.split([' ', ',']));
        let values = tags.filter_map(|tag| tag.trim_start_matches('T').strip_prefix("opening_hours="));
        all.extend(values.map(|value| value.split('%').enumerate().map(unescaped).collect::<String>()));
    }
    all.into_iter().filter(|hours| !hours.contains('\n')).collect()
}

/// In OPL, every second piece between percent signs is a code point.
fn unescaped((index, piece): (usize, &str)) -> String {
    if index % 2 == 0 {
        piece.into()
    } else {
        char::from_u32(u32::from_str_radix(piece, 16).unwrap()).unwrap().into()
    }
}

/// For each value, a 1 or a 0 for each moment, or nothing if it cannot read the value.
fn judged_by_kde(hours: &[String], moments: &[String]) -> String {
    let folder = TempDir::new().unwrap();
    let (program, input) = (folder.path().join("judge"), folder.path().join("hours"));
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/clients/judge_hours.cpp");
    let qt = run(Command::new("pkg-config").args(["--cflags", "--libs", "Qt5Core"]));
    let mut compile = Command::new("c++");
    compile.args(["-fPIC", "-Wall", "-Werror", source, "-lKOpeningHours"]).args(qt.split_whitespace());
    run(compile.arg("-o").arg(&program));
    std::fs::write(&input, hours.join("\n") + "\n").unwrap();
    run(Command::new(program)
        .args(moments)
        .env("TZ", "Europe/Berlin")
        .stdin(std::fs::File::open(input).unwrap()))
}

#[needs(tools, data, all)]
#[test]
fn at_least_98_percent_of_answers_agree() {
    let hours = distinct_hours();
    let random = &mut Rng::with_seed(1);
    let in_2026 = || {
        Timestamp::from_unix(1_767_225_600 + random.i64(0..365 * 86_400)).unwrap().to_string()[..16]
            .to_owned()
    };
    let moments: Vec<String> = SPECIAL_MOMENTS
        .map(String::from)
        .into_iter()
        .chain(std::iter::repeat_with(in_2026))
        .take(MOMENTS)
        .collect();
    let node = |(n, text): (usize, &String)| {
        format!("n{} v1 Tshop=tea,opening_hours={} x13.4 y52.52\n", n + 1, opl(text))
    };
    let server =
        Server::embedded(Extract::new("hours", &hours.iter().enumerate().map(node).collect::<String>()), &[]);
    let open_at =
        |moment| ids(&server.features(&format!("/collections/pois/items?open={moment}&limit=10000")));
    let open: Vec<BTreeSet<String>> =
        moments.iter().map(|moment| open_at(moment).into_iter().collect()).collect();

    let (mut read_by_both, mut differing) = (0, 0);
    let judged = judged_by_kde(&hours, &moments);
    assert_eq!(judged.lines().count(), hours.len());
    for ((text, theirs), n) in hours.iter().zip(judged.lines()).zip(1..) {
        let is_read = text.trim().trim_end_matches(';').replace('–', "-").parse::<OpeningHours>().is_ok();
        if theirs.is_empty() || !is_read {
            println!(
                "read by {}: {text}",
                if is_read {
                    "us"
                } else if theirs.is_empty() {
                    "neither"
                } else {
                    "KDE"
                }
            );
            continue;
        }
        read_by_both += 1;
        let ours = open.iter().map(|open| open.contains(&format!("n{n}")));
        let differences =
            ours.zip(theirs.chars()).zip(&moments).filter(|((ours, theirs), _)| *ours != (*theirs == '1'));
        let differences: Vec<_> = differences.map(|((ours, _), moment)| (moment, ours)).collect();
        if let Some((moment, ours)) = differences.first() {
            println!("{} differ, such as {moment} (open: {ours}): {text}", differences.len());
        }
        differing += differences.len();
    }
    let agreement = 1.0 - differing as f64 / (read_by_both * MOMENTS) as f64;
    println!(
        "{} values, {read_by_both} read by both, {differing} answers differ: {agreement:.4} agree",
        hours.len()
    );
    assert!(read_by_both > hours.len() * 8 / 10 && agreement >= 0.98);
}
