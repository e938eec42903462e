//! QGIS's OAPIF provider.

use axum::http::HeaderMap;
use axum::http::header::{ACCEPT, USER_AGENT};
use axum::http::request::Parts;
use quadrat_model::Kind;

use crate::encode::View;

const BACKSLASH: &str = "%5C";

/// Whether its OAPIF provider asks. A URL that it opens as a file is the user's, and comes with `*/*`.
pub(super) fn is_sender(request: &HeaderMap) -> bool {
    request.get(USER_AGENT).is_some_and(|agent| agent.as_bytes().starts_with(b"Mozilla/5.0 QGIS/"))
        && request.get(ACCEPT).is_some_and(|types| types.as_bytes().starts_with(b"application/"))
}

/// QGIS doubles every backslash in a filter, even one that escapes a wildcard of `LIKE`. This makes those single.
pub(super) fn mended(query: &str) -> String {
    let mend =
        |pair: &str| if pair.starts_with("filter=") { with_wildcards_escaped(pair) } else { pair.into() };
    query.split('&').map(mend).collect::<Vec<_>>().join("&")
}

/// An odd run of backslashes is mended already, as in a `next` link.
fn with_wildcards_escaped(filter: &str) -> String {
    let mut pieces = filter.split(BACKSLASH);
    let mut mended = pieces.next().unwrap_or_default().to_owned();
    let mut run = 0;
    for after in pieces {
        run += 1;
        let is_doubled_escape = run % 2 == 0 && (after.starts_with("%25") || after.starts_with('_'));
        mended.extend([if is_doubled_escape { "" } else { BACKSLASH }, after]);
        if !after.is_empty() {
            run = 0;
        }
    }
    mended
}

/// Whether QGIS asks for the ten features from which, before 3.44, it guesses the types of the fields.
pub(in crate::query) fn is_sampling_fields(request: &Parts) -> bool {
    let is_first_ten = |query: &str| query == "limit=10" || query.starts_with("limit=10&crs=");
    request.uri.query().is_some_and(is_first_ten) && is_sender(&request.headers)
}

/// QGIS would give 32 bits to `osm_id`, whose first values are the smallest, and drop the later fractions of a
/// decimal whose first values have none. A double holds every OSM id.
pub(in crate::query) fn widen_fields(view: &mut View) {
    view.write_as_reals(|column| column.kind == Kind::Decimal || column.name == "osm_id");
}
