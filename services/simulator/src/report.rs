//! Outcomes as CSV, and as one HTML page that needs nothing else.

use crate::{Measures, Outcome};

const COLOURS: [&str; 10] = [
    "#1f6feb", "#e8710a", "#1a936f", "#d1345b", "#8250df", "#8c564b", "#d660b5", "#a3a019", "#17a2b8",
    "#6b7785",
];

#[derive(Clone, Copy, PartialEq)]
enum Better {
    Higher,
    Lower,
    Neither,
}

struct Column {
    name: &'static str,
    title: &'static str,
    decimals: usize,
    better: Better,
    is_plotted: bool,
    value: fn(&Measures) -> f64,
}

const fn column(
    name: &'static str,
    title: &'static str,
    decimals: usize,
    better: Better,
    is_plotted: bool,
    value: fn(&Measures) -> f64,
) -> Column {
    Column { name, title, decimals, better, is_plotted, value }
}

const COLUMNS: [Column; 14] = [
    column("nodes", "Nodes", 0, Better::Neither, true, |row| row.nodes as f64),
    column("queries", "Queries", 0, Better::Neither, false, |row| row.queries as f64),
    column("hit_rate", "Hit rate, by features", 4, Better::Higher, true, |row| row.hit_rate),
    column("full_hits", "Queries without the store", 4, Better::Higher, false, |row| row.full_hits),
    column("store_calls", "Statements in the store", 0, Better::Lower, false, |row| row.store_calls as f64),
    column("store_bytes", "Bytes from the store", 0, Better::Lower, true, |row| row.store_bytes as f64),
    column("max_load", "Busiest node, queries a second", 2, Better::Lower, false, |row| row.max_load),
    column("busiest", "Busiest node against the mean", 3, Better::Lower, true, |row| row.busiest),
    column("deviation", "Deviation of load", 3, Better::Lower, true, |row| row.deviation),
    column("hops", "Hops", 3, Better::Neither, true, |row| row.hops),
    column("peer_calls", "Calls to peers", 3, Better::Neither, false, |row| row.peer_calls),
    column("p50_ms", "Median latency, ms", 3, Better::Lower, true, |row| row.p50),
    column("p99_ms", "p99 latency, ms", 3, Better::Lower, true, |row| row.p99),
    column("cached_bytes", "Bytes cached", 0, Better::Neither, false, |row| row.cached_bytes as f64),
];

/// One line for each contender and interval.
pub fn series_csv(outcomes: &[Outcome]) -> String {
    csv(outcomes.iter().flat_map(|outcome| outcome.series.iter().map(|row| (outcome.name.as_str(), row))))
}

/// One line for each contender.
pub fn summary_csv(outcomes: &[Outcome]) -> String {
    csv(outcomes.iter().map(|outcome| (outcome.name.as_str(), &outcome.summary)))
}

fn csv<'a>(rows: impl Iterator<Item = (&'a str, &'a Measures)>) -> String {
    let mut text = format!("placement,second,{}\n", COLUMNS.map(|column| column.name).join(","));
    for (name, row) in rows {
        // Options are separated by commas, and hold no quotes.
        let name = if name.contains(',') { format!("\"{name}\"") } else { name.into() };
        let values = COLUMNS.map(|column| format!("{:.*}", column.decimals, (column.value)(row)));
        text += &format!("{name},{:.1},{}\n", row.second, values.join(","));
    }
    text
}

/// A table that compares the contenders, and a chart of each measure over time.
pub fn html(title: &str, about: &str, outcomes: &[Outcome]) -> String {
    let charts: String =
        COLUMNS.iter().filter(|column| column.is_plotted).map(|column| chart(column, outcomes)).collect();
    let filled =
        include_str!("report.html").replace("{charts}", &charts).replace("{table}", &table(outcomes));
    filled.replace("{about}", &escaped(about)).replace("{title}", &escaped(title))
}

fn table(outcomes: &[Outcome]) -> String {
    let compared = || COLUMNS.iter().filter(|column| !matches!(column.name, "queries" | "cached_bytes"));
    let head: String = compared().map(|column| format!("<th scope=\"col\">{}</th>", column.title)).collect();
    let rows = outcomes.iter().zip(COLOURS.iter().cycle()).map(|(outcome, colour)| {
        let cells = compared().map(|column| {
            let value = (column.value)(&outcome.summary);
            let mut others = outcomes.iter().map(|other| (column.value)(&other.summary));
            let is_best = match column.better {
                Better::Higher => others.all(|other| other <= value),
                Better::Lower => others.all(|other| other >= value),
                Better::Neither => false,
            };
            format!(
                "<td{}>{}</td>",
                if is_best && outcomes.len() > 1 { " class=\"best\"" } else { "" },
                short(value)
            )
        });
        format!(
            "<tr><th scope=\"row\"><i style=\"background:{colour}\"></i>{}</th>{}</tr>",
            escaped(&outcome.name),
            cells.collect::<String>()
        )
    });
    format!(
        "<thead><tr><th scope=\"col\">Placement</th>{head}</tr></thead><tbody>{}</tbody>",
        rows.collect::<String>()
    )
}

fn chart(column: &Column, outcomes: &[Outcome]) -> String {
    let rows = || outcomes.iter().flat_map(|outcome| &outcome.series);
    let last = rows().map(|row| row.second).fold(1.0, f64::max);
    let step = round_up(rows().map(column.value).fold(1e-3, f64::max) / 4.0);
    let x = |second: f64| 52.0 + second / last * 430.0;
    let y = |value: f64| 210.0 - value / step * 50.0;
    let mut svg = String::new();
    for quarter in (0..=4).map(f64::from) {
        let (across, up) = (x(last * quarter / 4.0), y(step * quarter));
        svg += &format!(
            "<line x1=\"52\" x2=\"482\" y1=\"{up}\" y2=\"{up}\"/><text x=\"46\" y=\"{up}\" dy=\"4\" text-anchor=\"end\">{}</text>\
            <text x=\"{across}\" y=\"228\" text-anchor=\"middle\">{} s</text>",
            short(step * quarter),
            short(last * quarter / 4.0)
        );
    }
    // Backwards, so that the first contender is drawn on top.
    for (index, outcome) in outcomes.iter().enumerate().rev() {
        let points: Vec<String> = outcome
            .series
            .iter()
            .map(|row| format!("{:.1},{:.1}", x(row.second), y((column.value)(row))))
            .collect();
        let points = points.join(" ");
        let colour = COLOURS[index % COLOURS.len()];
        let name = escaped(&outcome.name);
        svg += &format!("<polyline stroke=\"{colour}\" points=\"{points}\"><title>{name}</title></polyline>");
    }
    let title = column.title;
    format!(
        "<figure><figcaption>{title}</figcaption><svg viewBox=\"0 0 500 236\" role=\"img\" aria-label=\"{title} over time\">{svg}</svg></figure>"
    )
}

/// The next round number.
fn round_up(value: f64) -> f64 {
    let power = 10_f64.powf(value.log10().floor());
    [1.0, 1.5, 2.0, 2.5, 4.0, 5.0]
        .into_iter()
        .map(|digit| digit * power)
        .find(|round| *round >= value)
        .unwrap_or(10.0 * power)
}

/// About three digits.
fn short(value: f64) -> String {
    let (scaled, unit) = [(1e9, " G"), (1e6, " M"), (1e3, " k")]
        .into_iter()
        .find(|(size, _)| value >= *size)
        .map_or((value, ""), |(size, unit)| (value / size, unit));
    let text =
        format!("{scaled:.*}", 3 - [1.0, 10.0, 100.0].iter().filter(|least| scaled >= **least).count());
    format!(
        "{}{unit}",
        if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { &text }
    )
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;").replace('{', "&#123;")
}
