//! Lookups as SQL that the indexes of `quadrat.objects` answer.

use std::ops::RangeInclusive;

use chrono::DateTime;
use quadrat_model::filter::Lookup;
use quadrat_model::osm::Term;
use quadrat_model::{BBox, Layer};

use super::params::{Params, all_of, any_of};

/// In microseconds: wider than the years that can be written, and within those of PostgreSQL.
const TIMES: RangeInclusive<i64> = -100_000_000_000_000_000..=1_000_000_000_000_000_000;

/// With more cells than this, the spatial index is quicker.
const MAX_POI_CELLS: usize = 200;

impl Params {
    pub(super) fn lookup(&mut self, layer: Layer, lookup: &Lookup) -> String {
        match lookup {
            Lookup::All(parts) => all_of(self.parts(layer, parts, false)),
            Lookup::Any(parts) => any_of(self.parts(layer, parts, true)),
            Lookup::Term(term) => {
                term.in_layer(layer).map_or("true".into(), |term| self.terms("@>", vec![term]))
            }
            Lookup::Keys(keys) => {
                format!("key BETWEEN {} AND {}", self.value(keys.start()), self.value(keys.end()))
            }
            Lookup::Updated(times) => {
                let ends = [(">=", *times.start(), i64::MIN), ("<=", *times.end(), i64::MAX)];
                let closed = ends.into_iter().filter(|(_, end, open)| end != open);
                all_of(closed.map(|(operator, end, _)| {
                    let time = DateTime::from_timestamp_micros(end.clamp(*TIMES.start(), *TIMES.end()));
                    format!("updated {operator} {}", self.value(time))
                }))
            }
            Lookup::Undated => "updated IS NULL".into(),
        }
    }

    /// The same for rows that no index has chosen, in a form that no index answers.
    pub(super) fn prefilter(&mut self, layer: Layer, lookup: &Lookup) -> String {
        match lookup {
            // This does not take the array apart.
            Lookup::Term(term) => term
                .in_layer(layer)
                .map_or("true".into(), |term| format!("{} = ANY(terms)", self.value(term))),
            _ => format!("({}) IS TRUE", self.lookup(layer, lookup)),
        }
    }

    /// Terms, and single keys of which any will do, share one search of their index.
    fn parts(&mut self, layer: Layer, parts: &[Lookup], is_any: bool) -> Vec<String> {
        let mut terms = Vec::new();
        let mut keys = Vec::new();
        let mut conditions = Vec::new();
        for part in parts {
            match part {
                Lookup::Term(term) if term.in_layer(layer).is_some() => terms.extend(term.in_layer(layer)),
                Lookup::Keys(range) if is_any && range.start() == range.end() => keys.push(*range.start()),
                other => conditions.push(self.lookup(layer, other)),
            }
        }
        if !terms.is_empty() {
            conditions.push(self.terms(if is_any { "&&" } else { "@>" }, terms));
        }
        if !keys.is_empty() {
            conditions.push(format!("key = ANY({})", self.value(keys)));
        }
        conditions
    }

    /// The extension intarray has operators of the same names, which the index does not serve.
    fn terms(&mut self, operator: &str, terms: Vec<i32>) -> String {
        let is_hidden = self.hides_terms && operator == "@>" && terms.len() > 1;
        let terms = self.value(terms);
        let terms = if is_hidden { format!("(SELECT {terms})") } else { terms };
        format!("terms OPERATOR(pg_catalog.{operator}) {terms}")
    }
}

/// Finds the POIs in the cells round some boxes, unless those are many.
pub(super) fn of_pois_round(boxes: &[BBox]) -> Option<Lookup> {
    let cells = boxes.iter().flat_map(|bbox| Term::of_pois_round(bbox).1);
    let cells: Vec<Lookup> = cells.map(Lookup::Term).take(MAX_POI_CELLS + 1).collect();
    (cells.len() <= MAX_POI_CELLS).then_some(Lookup::Any(cells))
}

/// Whether a lookup narrows a layer down, and needs no index for that but the one of terms.
pub(super) fn is_by_terms(layer: Layer, lookup: &Lookup) -> bool {
    has_only_terms(lookup) && narrows(layer, lookup)
}

pub(super) fn has_terms(lookup: &Lookup) -> bool {
    match lookup {
        Lookup::All(parts) | Lookup::Any(parts) => parts.iter().any(has_terms),
        leaf => matches!(leaf, Lookup::Term(_)),
    }
}

pub(super) fn has_only_terms(lookup: &Lookup) -> bool {
    match lookup {
        Lookup::All(parts) | Lookup::Any(parts) => parts.iter().all(has_only_terms),
        leaf => matches!(leaf, Lookup::Term(_)),
    }
}

/// Whether an index can rule out any object by it. The commonest terms are not stored.
pub(super) fn narrows(layer: Layer, lookup: &Lookup) -> bool {
    match lookup {
        Lookup::All(parts) => parts.iter().any(|part| narrows(layer, part)),
        Lookup::Any(parts) => parts.iter().all(|part| narrows(layer, part)),
        Lookup::Term(term) => term.in_layer(layer).is_some(),
        _ => true,
    }
}
