//! Reads a route as routing engines give it.

use geo::Coord;
use wkt::Wkt;

use super::Route;
use crate::BBox;

/// The most points that a route may have.
pub const MAX_POINTS: usize = 10_000;

/// How long it may be.
pub const MAX_METRES: f64 = 5_000_000.0;

/// Why a text is no route. Each continues a sentence about the text.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum RouteError {
    /// It has no space or bracket, and so is no WKT either.
    #[error(
        "is not a whole encoded polyline; it may be cut short or not escaped. WKT starts with LINESTRING("
    )]
    NotPolyline,
    /// It has a space or a bracket, and so is no polyline either.
    #[error("is not a WKT line such as LINESTRING(10 50, 10.1 50.2)")]
    NotWkt,
    /// A longitude or a latitude is out of range.
    #[error(
        "has a point that is not on Earth; write WKT as LON LAT, and polyline6: before a polyline of precision 6"
    )]
    NotOnEarth,
    /// It has one point or none.
    #[error("has fewer than 2 points")]
    TooFewPoints,
    /// It has more than [`MAX_POINTS`].
    #[error("has more than {MAX_POINTS} points")]
    TooManyPoints,
    /// It is longer than [`MAX_METRES`].
    #[error("is longer than {} km", MAX_METRES / 1000.0)]
    TooLong,
}

impl Route {
    /// Reads an encoded polyline of precision 5, `polyline6:` and one of precision 6, or a WKT LINESTRING.
    pub fn parse(text: &str) -> Result<Self, RouteError> {
        let text = text.trim();
        let points = match text.strip_prefix("polyline6:") {
            Some(encoded) => from_polyline(encoded, 6)?,
            // No polyline holds a space or a bracket of this kind.
            None if text.contains([' ', '(']) => from_wkt(text)?,
            None => from_polyline(text, 5)?,
        };
        match points.len() {
            0 | 1 => Err(RouteError::TooFewPoints),
            count if count > MAX_POINTS => Err(RouteError::TooManyPoints),
            _ if !points.iter().all(|at| BBox::WORLD.covers(&BBox::at(*at))) => Err(RouteError::NotOnEarth),
            _ => Self::through(&points),
        }
    }
}

fn from_polyline(encoded: &str, precision: u32) -> Result<Vec<Coord>, RouteError> {
    // The crate takes bytes that no encoder writes, a number that is cut short, and one that overflows its sum.
    let ends_number = |byte: u8| byte < b'_';
    let numbers = encoded.as_bytes().split_inclusive(|byte| ends_number(*byte));
    let is_whole = |number: &[u8]| number.len() <= 7 && number.last().copied().is_some_and(ends_number);
    let is_encoded = encoded.bytes().all(|byte| matches!(byte, b'?'..=b'~'));
    if !is_encoded || !numbers.clone().all(is_whole) || numbers.count() % 2 == 1 {
        return Err(RouteError::NotPolyline);
    }
    polyline::decode_polyline(encoded, precision).map(|line| line.0).map_err(|_| RouteError::NotOnEarth)
}

fn from_wkt(text: &str) -> Result<Vec<Coord>, RouteError> {
    // The crate would recurse through nested collections, and passes over what follows the geometry.
    let is_one_list = text.matches('(').count() == 1 && text.find(')') == Some(text.len() - 1);
    if !is_one_list {
        return Err(RouteError::NotWkt);
    }
    let Ok(Wkt::<f64>::LineString(line)) = text.parse() else { return Err(RouteError::NotWkt) };
    Ok(line.coords().iter().map(|at| Coord { x: at.x, y: at.y }).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_three_forms_of_googles_example_are_one_route() {
        let expected = Route::parse("LINESTRING(-120.2 38.5, -120.95 40.7, -126.453 43.252)").unwrap();
        assert_eq!(Route::parse("_p~iF~ps|U_ulLnnqC_mqNvxq`@").unwrap(), expected);
        assert_eq!(Route::parse("polyline6:_izlhA~rlgdF_{geC~ywl@_kwzCn`{nI").unwrap(), expected);
    }

    #[test]
    fn what_is_cut_short_or_out_of_range_is_refused() {
        for (text, expected) in [
            ("", RouteError::TooFewPoints),
            ("_p~iF~ps|U", RouteError::TooFewPoints),
            ("_p~iF~ps|U_ulLnnq", RouteError::NotPolyline),
            ("_p~iF~ps|U_ulL", RouteError::NotPolyline),
            ("10,50,11,50", RouteError::NotPolyline),
            ("POINT(1 2)", RouteError::NotWkt),
            ("LINESTRING(1 2, 3 4) and more", RouteError::NotWkt),
            ("_izlhA~rlgdF_{geC~ywl@", RouteError::NotOnEarth),
            ("LINESTRING(49 -123, 49 -122)", RouteError::NotOnEarth),
            ("LINESTRING(0 0, 180 0)", RouteError::TooLong),
            ("LINESTRING(0 0, 30 0, 0 0)", RouteError::TooLong),
        ] {
            assert_eq!(Route::parse(text), Err(expected), "{text}");
        }
    }
}
