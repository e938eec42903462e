//! What a table's geometry has beyond its plane in CRS84: heights, and the original in the table's own CRS.
//!
//! Both follow the WKB, where no reader of that looks. So other geometries pay nothing for them. The annex is its
//! mark, the number of heights, the heights, and the bytes of the original if there is one.

use super::wkb::{COLLECTION, LINE, LITTLE_ENDIAN, POINT, POLYGON, Reader};
use super::{Geometry, InvalidWkb, Stored, wkb};

/// No geometry starts with it.
const MARK: u8 = 3;

/// What ISO's WKB adds to the number of a kind that has heights.
const WITH_HEIGHTS: u32 = 1000;

#[derive(Default)]
struct Annex<'a> {
    heights: &'a [[u8; 8]],
    original: &'a [u8],
}

impl<'a> Annex<'a> {
    fn read(bytes: &'a [u8]) -> Option<Self> {
        let (count, rest) = bytes.strip_prefix(&[MARK])?.split_first_chunk()?;
        let (heights, original) = rest.split_at_checked(u32::from_le_bytes(*count) as usize * 8)?;
        Some(Self { heights: heights.as_chunks().0, original })
    }
}

impl Geometry {
    /// Checks and copies ISO's little-endian WKB, with or without heights. They are left out unless all are finite.
    pub fn from_wkb_with_heights(bytes: &[u8]) -> Result<Self, InvalidWkb> {
        if Reader::new(bytes).kind().is_some_and(|kind| kind < WITH_HEIGHTS) {
            return Self::from_wkb(bytes);
        }
        let (flat, mut heights) = split_heights(bytes).ok_or(InvalidWkb)?;
        if !heights.iter().all(|height| f64::from_le_bytes(*height).is_finite()) {
            heights.clear();
        }
        Ok(Self::from_wkb(&flat)?.with(&Annex { heights: &heights, original: &[] }))
    }

    /// One for each vertex in order, or none.
    pub fn heights(&self) -> impl ExactSizeIterator<Item = f64> {
        self.annex().heights.iter().copied().map(f64::from_le_bytes)
    }

    /// The geometry that it was transformed from, if that is known.
    pub fn original(&self) -> Option<Self> {
        Some(self.annex().original).filter(|bytes| !bytes.is_empty()).map(Self::of)
    }

    /// The same, knowing what it was transformed from.
    #[must_use]
    pub fn with_original(&self, original: &Self) -> Self {
        self.with(&Annex { original: original.stored(), ..self.annex() })
    }

    /// The same vertices, with the heights of another geometry's.
    pub(crate) fn with_heights_of(&self, other: &Self) -> Self {
        self.with(&Annex { heights: other.annex().heights, original: &[] })
    }

    /// The same vertices, without heights.
    pub(crate) fn flat(&self) -> Self {
        Self::of(self.without_annex())
    }

    /// Empty if it has neither heights nor an original.
    pub(crate) fn annex_bytes(&self) -> &[u8] {
        &self.stored()[self.without_annex().len()..]
    }

    pub(super) fn without_annex(&self) -> &[u8] {
        let stored = self.stored();
        // Nearly all geometries are compact, and none of those has one.
        if wkb::is_plain(stored) { wkb::split(stored).map_or(stored, |(own, _)| own) } else { stored }
    }

    fn annex(&self) -> Annex<'_> {
        Annex::read(self.annex_bytes()).unwrap_or_default()
    }

    fn with(&self, Annex { heights, original }: &Annex) -> Self {
        if heights.is_empty() && original.is_empty() {
            return self.flat();
        }
        let count = (heights.len() as u32).to_le_bytes();
        Self(Stored::Wkb(
            [&self.wkb()[..], &[MARK], &count, heights.as_flattened(), original].concat().into(),
        ))
    }
}

/// Whether the bytes are a geometry in any form, with or without an annex.
pub(super) fn is_well_formed(bytes: &[u8]) -> bool {
    let original_in = |bytes| match wkb::split(bytes)? {
        (_, []) => Some(&[][..]),
        (own, rest) => Annex::read(rest).filter(|_| wkb::is_plain(own)).map(|annex| annex.original),
    };
    original_in(bytes).is_some_and(|original| original.is_empty() || original_in(original) == Some(&[]))
}

/// Two-dimensional WKB, and the heights that it has lost.
fn split_heights(mut rest: &[u8]) -> Option<(Vec<u8>, Vec<[u8; 8]>)> {
    let mut flat = Vec::with_capacity(rest.len());
    let mut heights = Vec::new();
    let take_count = |rest: &mut &[u8]| Some(u32::from_le_bytes(rest.split_off(..4)?.try_into().ok()?));
    let copy_count = |rest: &mut &[u8], flat: &mut Vec<u8>| {
        take_count(rest).inspect(|count| flat.extend(count.to_le_bytes()))
    };
    while rest.split_off_first() == Some(&LITTLE_ENDIAN) {
        let kind = take_count(&mut rest)?.checked_sub(WITH_HEIGHTS).filter(|kind| *kind <= COLLECTION)?;
        flat.push(LITTLE_ENDIAN);
        flat.extend(kind.to_le_bytes());
        let paths = match kind {
            POINT | LINE => 1,
            POLYGON => copy_count(&mut rest, &mut flat)?,
            // The members follow as geometries of their own.
            _ => copy_count(&mut rest, &mut flat).map(|_| 0)?,
        };
        for _ in 0..paths {
            let vertices = if kind == POINT { 1 } else { copy_count(&mut rest, &mut flat)? };
            for _ in 0..vertices {
                flat.extend_from_slice(rest.split_off(..16)?);
                heights.push(rest.split_off(..8)?.try_into().ok()?);
            }
        }
    }
    rest.is_empty().then_some((flat, heights))
}

#[cfg(test)]
mod tests {
    use geo::wkt;

    use super::*;

    /// `MULTIPOINT Z ((1 2 3), (4 5 6))`.
    fn with_heights() -> Vec<u8> {
        let head = |kind: u32| [&[LITTLE_ENDIAN][..], &kind.to_le_bytes()].concat();
        let point = |at: [f64; 3]| [head(1001), at.map(f64::to_le_bytes).concat()].concat();
        [head(1004), 2_u32.to_le_bytes().into(), point([1.0, 2.0, 3.0]), point([4.0, 5.0, 6.0])].concat()
    }

    #[test]
    fn heights_and_the_original_travel_with_a_geometry_and_leave_its_plane_alone() {
        let flat = Geometry::from_geo(&wkt!(MULTIPOINT(1. 2., 4. 5.)).into());
        let original = Geometry::from_wkb_with_heights(&with_heights()).unwrap();
        let geometry = original.with_original(&original).compacted();
        assert_eq!((geometry.wkb(), geometry.bounds()), (flat.wkb(), flat.bounds()));
        assert_eq!(geometry.original(), Some(original));
        let mut text = String::new();
        Geometry::from_stored(geometry.stored()).unwrap().write_geojson(&mut text);
        assert_eq!(text, r#"{"type":"MultiPoint","coordinates":[[1.0,2.0,3.0],[4.0,5.0,6.0]]}"#);
        assert_eq!(Geometry::from_stored(&geometry.stored()[..geometry.stored().len() - 1]), None);
    }

    #[test]
    fn every_truncation_of_a_geometry_with_heights_is_refused() {
        let whole = with_heights();
        assert!((0..whole.len()).all(|length| Geometry::from_wkb_with_heights(&whole[..length]).is_err()));
    }
}
