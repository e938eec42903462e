//! Chooses the format of an answer: by `f`, or else by the `Accept` header (RFC 9110, section 12.5.1).

use axum::http::HeaderMap;
use axum::http::header::ACCEPT;

use super::Problem;
use super::formats::Format;
use super::parameters::Parameters;
use super::reply::{GEOJSON, HTML, JSON};

/// The format that `f` names, if it is there.
pub(super) fn named(parameters: &Parameters) -> Result<Option<Format>, Problem> {
    parameters.read("f", |name| {
        Format::named(name).ok_or_else(|| {
            format!("must be one of {}, not '{name}'", Format::ALL.map(Format::name).join(", "))
        })
    })
}

/// The format that the client likes best. One that accepts none still gets GeoJSON, which is more use than a 406.
pub(super) fn accepted(request: &HeaderMap) -> Format {
    let lists = request.get_all(ACCEPT);
    if lists.iter().all(|list| list == "*/*" || list == GEOJSON) {
        return Format::GeoJson;
    }
    Format::ALL[favourite(request, Format::ALL.map(Format::media_type))]
}

/// Whether to answer with a page, rather than with JSON of this type.
pub(super) fn wants_page(
    parameters: &Parameters,
    request: &HeaderMap,
    media_type: &str,
) -> Result<bool, Problem> {
    let named = parameters.read("f", |name| match name {
        "json" | "html" => Ok(name == "html"),
        _ => Err(format!("must be json or html, not '{name}'")),
    })?;
    let essence = media_type.split(';').next().unwrap_or(media_type);
    Ok(named.unwrap_or_else(|| favourite(request, [essence, HTML]) == 1))
}

/// The position of the best of the media types. The first is a kind of JSON, and wins if none is better.
fn favourite<const N: usize>(request: &HeaderMap, offers: [&str; N]) -> usize {
    // For each offer, how closely the closest range names it, and that range's weight.
    let mut matches = [(0, 0.0); N];
    let lists = request.get_all(ACCEPT).into_iter().filter_map(|list| list.to_str().ok());
    for range in lists.flat_map(|list| list.split(',')) {
        let (range, parameters) = range.split_once(';').unwrap_or((range, ""));
        for (position, closest) in matches.iter_mut().enumerate() {
            let closeness = closeness(range.trim(), offers[position], position == 0);
            if let Some(closeness) = closeness.filter(|closeness| *closeness > closest.0) {
                *closest = (closeness, weight(parameters));
            }
        }
    }
    let mut best = (0, (0.0, 0));
    for (position, (closeness, weight)) in matches.into_iter().enumerate() {
        if weight > 0.0 && (weight, closeness) > best.1 {
            best = (position, (weight, closeness));
        }
    }
    best.0
}

fn closeness(range: &str, media_type: &str, is_json: bool) -> Option<u8> {
    let family = media_type.split('/').next()?;
    match range.strip_suffix("/*") {
        Some("*") => Some(1),
        Some(start) => start.eq_ignore_ascii_case(family).then_some(2),
        None if range.eq_ignore_ascii_case(media_type) => Some(4),
        None => (is_json && range.eq_ignore_ascii_case(JSON)).then_some(3),
    }
}

pub(super) fn weight(parameters: &str) -> f32 {
    let text = parameters
        .split(';')
        .find_map(|parameter| parameter.trim().strip_prefix(['q', 'Q'])?.strip_prefix('='));
    text.and_then(|text| text.parse().ok()).filter(|weight| (0.0..=1.0).contains(weight)).unwrap_or(1.0)
}
