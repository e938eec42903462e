//! Reads WKB in place, without allocating.

use geo::Coord;

pub(super) const POINT: u32 = 1;
pub(super) const LINE: u32 = 2;
pub(super) const POLYGON: u32 = 3;
pub(super) const COLLECTION: u32 = 7;
const COORD_BYTES: usize = 16;
const MAX_NESTING: u32 = 32;

/// One simple piece of a geometry.
#[derive(Clone, Copy)]
pub enum Part<'a> {
    /// A point.
    Point(Coord),
    /// A line string.
    Line(Path<'a>),
    /// A polygon's outer ring and then its holes.
    Polygon(Rings<'a>),
}

/// The vertices of a line or a ring.
#[derive(Clone, Copy)]
pub struct Path<'a>(&'a [[u8; COORD_BYTES]]);

impl Path<'_> {
    /// The vertices in order.
    pub fn coords(self) -> impl ExactSizeIterator<Item = Coord> {
        self.0.iter().map(decode)
    }

    /// Each vertex with the next one.
    pub fn segments(self) -> impl Iterator<Item = (Coord, Coord)> {
        self.0.windows(2).map(|pair| (decode(&pair[0]), decode(&pair[1])))
    }
}

fn decode(bytes: &[u8; COORD_BYTES]) -> Coord {
    let (halves, _) = bytes.as_chunks();
    Coord { x: f64::from_le_bytes(halves[0]), y: f64::from_le_bytes(halves[1]) }
}

/// The rings of one polygon.
#[derive(Clone, Copy)]
pub struct Rings<'a>(Reader<'a>);

impl<'a> Iterator for Rings<'a> {
    type Item = Path<'a>;

    fn next(&mut self) -> Option<Path<'a>> {
        self.0.path()
    }
}

/// The simple pieces of a geometry. Empty points are left out.
pub struct Parts<'a>(Reader<'a>);

impl<'a> Parts<'a> {
    pub(super) fn new(wkb: &'a [u8]) -> Self {
        Self(Reader(wkb))
    }
}

impl<'a> Iterator for Parts<'a> {
    type Item = Part<'a>;

    fn next(&mut self) -> Option<Part<'a>> {
        loop {
            match self.0.kind()? {
                POINT => match self.0.coord()? {
                    at if at.x.is_nan() => {}
                    at => return Some(Part::Point(at)),
                },
                LINE => return self.0.path().map(Part::Line),
                POLYGON => return self.0.rings().map(Part::Polygon),
                // A collection's members follow its count, so they are simply the next parts.
                _ => _ = self.0.count()?,
            }
        }
    }
}

/// The bytes that are still to be read.
#[derive(Clone, Copy)]
pub(super) struct Reader<'a>(pub(super) &'a [u8]);

impl<'a> Reader<'a> {
    fn take<const N: usize>(&mut self) -> Option<&'a [u8; N]> {
        let (taken, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(taken)
    }

    pub(super) fn kind(&mut self) -> Option<u32> {
        (self.take()? == &[1]).then(|| self.count())?
    }

    pub(super) fn count(&mut self) -> Option<u32> {
        self.take().copied().map(u32::from_le_bytes)
    }

    pub(super) fn coord(&mut self) -> Option<Coord> {
        self.take().map(decode)
    }

    pub(super) fn path(&mut self) -> Option<Path<'a>> {
        let length = (self.count()? as usize).checked_mul(COORD_BYTES)?;
        let (taken, rest) = self.0.split_at_checked(length)?;
        self.0 = rest;
        Some(Path(taken.as_chunks().0))
    }

    pub(super) fn rings(&mut self) -> Option<Rings<'a>> {
        let count = self.count()?;
        let start = self.0;
        for _ in 0..count {
            self.path()?;
        }
        Some(Rings(Reader(&start[..start.len() - self.0.len()])))
    }

    /// Steps over one geometry and returns its kind.
    fn skip(&mut self, depth: u32) -> Option<u32> {
        let kind = self.kind()?;
        match kind {
            POINT => _ = self.coord()?,
            LINE => _ = self.path()?,
            POLYGON => _ = self.rings()?,
            4..=COLLECTION if depth < MAX_NESTING => {
                for _ in 0..self.count()? {
                    self.skip(depth + 1).filter(|member| kind == COLLECTION || *member == kind - 3)?;
                }
            }
            _ => return None,
        }
        Some(kind)
    }
}

pub(super) fn is_well_formed(wkb: &[u8]) -> bool {
    let mut reader = Reader(wkb);
    reader.skip(0).is_some() && reader.0.is_empty()
}

#[cfg(test)]
mod tests {
    use geo::wkt;

    use crate::Geometry;

    #[test]
    fn every_truncation_of_a_geometry_is_refused() {
        let whole = Geometry::from_geo(&wkt!(MULTIPOLYGON(((0. 0.,1. 0.,1. 1.,0. 0.)))).into());
        let wkb = whole.as_wkb();
        assert_eq!(Geometry::from_wkb(wkb).unwrap(), whole);
        for length in 0..wkb.len() {
            assert!(Geometry::from_wkb(&wkb[..length]).is_err(), "{length} bytes");
        }
    }
}
