//! Chooses the format of an answer by the `Accept` header (RFC 9110, section 12.5.1), where `f` is not given.

use axum::http::HeaderMap;
use axum::http::header::ACCEPT;

use crate::encode::media_types::{HTML, JSON};
use crate::encode::{Format, Profile};

/// The format that the client likes best. One that accepts none still gets GeoJSON, which is more use than a 406.
pub(crate) fn accepted_format(request: &HeaderMap) -> Format {
    if request.get_all(ACCEPT).iter().all(|list| list == "*/*") {
        return Format::GeoJson;
    }
    Format::ALL[favourite(request, Format::ALL.map(Format::media_type))]
}

/// The first known profile that a media range names in its `profile` parameter.
pub(super) fn accepted_profile(request: &HeaderMap) -> Option<Profile> {
    let (_, parameters) = request.get(ACCEPT)?.to_str().ok()?.split_once(';')?;
    let mut lists = parameters.split([';', ',']).filter_map(|it| it.trim().strip_prefix("profile="));
    lists.find_map(|uris| uris.trim_matches('"').split(' ').find_map(Profile::named))
}

/// Whether the client likes a page better than JSON of this type.
pub(super) fn prefers_html(request: &HeaderMap, media_type: &str) -> bool {
    let essence = media_type.split(';').next().unwrap_or(media_type);
    favourite(request, [essence, HTML]) == 1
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

/// The `q` among the parameters of one choice in an `Accept` or `Accept-Encoding` header.
pub(crate) fn weight(parameters: &str) -> f32 {
    let text = parameters
        .split(';')
        .find_map(|parameter| parameter.trim().strip_prefix(['q', 'Q'])?.strip_prefix('='));
    text.and_then(|text| text.parse().ok()).filter(|weight| (0.0..=1.0).contains(weight)).unwrap_or(1.0)
}
