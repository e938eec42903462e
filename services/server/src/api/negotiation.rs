//! Chooses the format of features: by `f`, or else by the `Accept` header (RFC 9110, section 12.5.1).

use axum::http::HeaderMap;
use axum::http::header::ACCEPT;

use super::Problem;
use super::formats::Format;
use super::parameters::Parameters;
use super::reply::{GEOJSON, JSON};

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
    // For each format, how closely the closest range names it, and that range's weight.
    let mut matches = [(0, 0.0); Format::ALL.len()];
    for range in lists.iter().filter_map(|list| list.to_str().ok()).flat_map(|list| list.split(',')) {
        let (range, parameters) = range.split_once(';').unwrap_or((range, ""));
        for (format, closest) in Format::ALL.into_iter().zip(&mut matches) {
            if let Some(closeness) =
                closeness(range.trim(), format).filter(|closeness| *closeness > closest.0)
            {
                *closest = (closeness, weight(parameters));
            }
        }
    }
    let mut best = (Format::GeoJson, (0.0, 0));
    for (format, (closeness, weight)) in Format::ALL.into_iter().zip(matches) {
        if weight > 0.0 && (weight, closeness) > best.1 {
            best = (format, (weight, closeness));
        }
    }
    best.0
}

fn closeness(range: &str, format: Format) -> Option<u8> {
    let family = format.media_type().split('/').next()?;
    match range.strip_suffix("/*") {
        Some("*") => Some(1),
        Some(start) => start.eq_ignore_ascii_case(family).then_some(2),
        None if format == Format::GeoJson && range.eq_ignore_ascii_case(JSON) => Some(3),
        None => range.eq_ignore_ascii_case(format.media_type()).then_some(4),
    }
}

fn weight(parameters: &str) -> f32 {
    let text = parameters
        .split(';')
        .find_map(|parameter| parameter.trim().strip_prefix(['q', 'Q'])?.strip_prefix('='));
    text.and_then(|text| text.parse().ok()).filter(|weight| (0.0..=1.0).contains(weight)).unwrap_or(1.0)
}
