//! Reads WKB in place, without allocating, and converts it to and from its compact form.
//!
//! The compact form has 2 where WKB has its byte order, and each number as 32 bits of 10⁻⁷ degrees.
//! That holds OpenStreetMap's coordinates exactly, in half the room. A point on its own is kept bare: as its
//! two numbers, and so shorter than any WKB.

use geo::Coord;

pub(super) const POINT: u32 = 1;
pub(super) const LINE: u32 = 2;
pub(super) const POLYGON: u32 = 3;
pub(super) const COLLECTION: u32 = 7;

/// The first byte of a geometry, and of each of its members.
pub(super) const LITTLE_ENDIAN: u8 = 1;
pub(super) const COMPACT: u8 = 2;

pub(super) const BARE_POINT_BYTES: usize = 8;

const STEPS_A_DEGREE: f64 = 1e7;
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

impl Part<'_> {
    fn vertex_count(self) -> usize {
        match self {
            Self::Point(_) => 1,
            Self::Line(path) => path.len(),
            Self::Polygon(rings) => rings.map(Path::len).sum(),
        }
    }
}

/// The vertices of a line or a ring.
#[derive(Clone, Copy)]
pub struct Path<'a> {
    /// One for each vertex in the compact form, and otherwise two.
    words: &'a [[u8; 8]],
    is_compact: bool,
}

impl Path<'_> {
    /// The vertices in order.
    pub fn coords(self) -> impl ExactSizeIterator<Item = Coord> {
        (0..self.len()).map(move |index| self.vertex(index))
    }

    /// Each vertex with the next one.
    pub fn segments(self) -> impl Iterator<Item = (Coord, Coord)> {
        let mut previous = if self.len() > 0 { self.vertex(0) } else { Coord::zero() };
        (1..self.len()).map(move |index| {
            let next = self.vertex(index);
            (std::mem::replace(&mut previous, next), next)
        })
    }

    fn len(self) -> usize {
        if self.is_compact { self.words.len() } else { self.words.len() / 2 }
    }

    #[inline]
    fn vertex(self, index: usize) -> Coord {
        if self.is_compact {
            let both = i64::from_le_bytes(self.words[index]);
            Coord {
                x: f64::from(both as i32) / STEPS_A_DEGREE,
                y: f64::from((both >> 32) as i32) / STEPS_A_DEGREE,
            }
        } else {
            Coord {
                x: f64::from_le_bytes(self.words[2 * index]),
                y: f64::from_le_bytes(self.words[2 * index + 1]),
            }
        }
    }
}

/// The rings of one polygon.
#[derive(Clone, Copy)]
pub struct Rings<'a>(Reader<'a>);

impl<'a> Iterator for Rings<'a> {
    type Item = Path<'a>;

    #[inline]
    fn next(&mut self) -> Option<Path<'a>> {
        self.0.path()
    }
}

/// The simple pieces of a geometry. Empty points are left out.
pub struct Parts<'a>(pub(super) Reader<'a>);

impl<'a> Iterator for Parts<'a> {
    type Item = Part<'a>;

    #[inline]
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

/// The bytes that are still to be read, and their form.
#[derive(Clone, Copy)]
pub(super) struct Reader<'a> {
    rest: &'a [u8],
    form: u8,
    /// Whether the next thing is a point without a header.
    is_bare: bool,
}

impl<'a> Reader<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        let is_bare = bytes.len() == BARE_POINT_BYTES;
        let form = if is_bare || bytes.first() == Some(&COMPACT) { COMPACT } else { LITTLE_ENDIAN };
        Self { rest: bytes, form, is_bare }
    }

    fn take<const N: usize>(&mut self) -> Option<&'a [u8; N]> {
        let (taken, rest) = self.rest.split_first_chunk()?;
        self.rest = rest;
        Some(taken)
    }

    pub(super) fn kind(&mut self) -> Option<u32> {
        if std::mem::take(&mut self.is_bare) {
            return Some(POINT);
        }
        (self.take()? == &[self.form]).then(|| self.count())?
    }

    pub(super) fn count(&mut self) -> Option<u32> {
        self.take().copied().map(u32::from_le_bytes)
    }

    pub(super) fn coord(&mut self) -> Option<Coord> {
        self.vertices(1).map(|path| path.vertex(0))
    }

    pub(super) fn path(&mut self) -> Option<Path<'a>> {
        let count = self.count()?;
        self.vertices(count as usize)
    }

    fn vertices(&mut self, count: usize) -> Option<Path<'a>> {
        let (taken, rest) = self.rest.split_at_checked(count.checked_mul(vertex_bytes(self.form))?)?;
        self.rest = rest;
        Some(Path { words: taken.as_chunks().0, is_compact: self.form == COMPACT })
    }

    pub(super) fn rings(&mut self) -> Option<Rings<'a>> {
        let count = self.count()?;
        let start = self.rest;
        for _ in 0..count {
            self.path()?;
        }
        Some(Rings(Self { rest: &start[..start.len() - self.rest.len()], ..*self }))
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

fn vertex_bytes(form: u8) -> usize {
    if form == COMPACT { 8 } else { 16 }
}

/// Whether it starts as WKB itself does.
pub(super) fn is_plain(bytes: &[u8]) -> bool {
    Reader::new(bytes).form == LITTLE_ENDIAN
}

/// The numbers of a well-formed geometry that is a compact or a bare point.
pub(super) fn bare_point(bytes: &[u8]) -> Option<[u8; BARE_POINT_BYTES]> {
    let mut reader = Reader::new(bytes);
    (reader.form == COMPACT && reader.kind()? == POINT).then(|| reader.take().copied())?
}

/// The well-formed geometry that the bytes start with, in any form, and what follows it.
pub(super) fn split(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let mut reader = Reader::new(bytes);
    reader.skip(0)?;
    Some(bytes.split_at(bytes.len() - reader.rest.len()))
}

/// A well-formed geometry in the given form and with each vertex where `to` says, unless that form
/// cannot hold them exactly.
pub(super) fn convert(bytes: &[u8], form: u8, to: impl Fn(Coord) -> Coord) -> Option<Vec<u8>> {
    let write = |out: &mut Vec<u8>, path: Path| {
        for number in path.coords().map(&to).flat_map(|at| [at.x, at.y]) {
            if form == COMPACT {
                let steps = (number * STEPS_A_DEGREE + 0.5_f64.copysign(number)) as i32;
                out.extend(
                    ((f64::from(steps) / STEPS_A_DEGREE).to_bits() == number.to_bits())
                        .then(|| steps.to_le_bytes())?,
                );
            } else {
                out.extend(number.to_le_bytes());
            }
        }
        Some(())
    };
    let copy_count = |reader: &mut Reader, out: &mut Vec<u8>| {
        reader.count().inspect(|count| out.extend(count.to_le_bytes()))
    };
    let mut reader = Reader::new(bytes);
    // Exact, because shrinking in place can leave the allocation at its larger size.
    let vertices: usize = Parts(reader).map(Part::vertex_count).sum();
    let framing = bytes.len() - vertices * vertex_bytes(reader.form) + if reader.is_bare { 5 } else { 0 };
    let mut out = Vec::with_capacity(framing + vertices * vertex_bytes(form));
    while let Some(kind) = reader.kind() {
        out.push(form);
        out.extend(kind.to_le_bytes());
        let paths = match kind {
            POINT => write(&mut out, reader.vertices(1)?).map(|()| 0)?,
            LINE => 1,
            POLYGON => copy_count(&mut reader, &mut out)?,
            _ => copy_count(&mut reader, &mut out).map(|_| 0)?,
        };
        for _ in 0..paths {
            let count = copy_count(&mut reader, &mut out)?;
            write(&mut out, reader.vertices(count as usize)?)?;
        }
    }
    Some(out)
}

#[cfg(test)]
mod tests {
    use geo::wkt;

    use crate::Geometry;

    #[test]
    fn every_truncation_of_a_geometry_is_refused() {
        let whole = Geometry::from_geo(&wkt!(MULTIPOLYGON(((0. 0.,1. 0.,1. 1.,0. 0.)))).into());
        let wkb = &*whole.wkb();
        assert_eq!(Geometry::from_wkb(wkb).unwrap().wkb(), wkb);
        for length in 0..wkb.len() {
            assert!(Geometry::from_wkb(&wkb[..length]).is_err(), "{length} bytes");
        }
    }

    #[test]
    fn a_point_on_its_own_needs_no_allocation_and_comes_back_as_it_was() {
        // Its first byte takes every value, so also those that WKB starts with.
        for steps in 0..256 {
            let plain = Geometry::point((f64::from(steps) / 1e7, -89.5).into());
            let bare = Geometry::from_wkb(&plain.wkb()).unwrap();
            assert_eq!((bare.allocated_bytes(), bare.wkb(), bare.bounds()), (0, plain.wkb(), plain.bounds()));
            assert_eq!(Geometry::from_stored(bare.stored()), Some(bare.clone().compacted()));
            assert!(Geometry::from_wkb(bare.stored()).is_err());
        }
        assert_eq!(size_of::<Geometry>(), size_of::<Box<[u8]>>());
    }

    #[test]
    fn only_what_seven_decimals_hold_exactly_is_made_compact() {
        for (x, shrinks) in
            [(-179.999_999_9, true), (180.0, true), (0.1 + 0.2, false), (-0.0, false), (500.0, false)]
        {
            let mut shapes = wkt!(GEOMETRYCOLLECTION(POLYGON((0. 0.,9. 0.,0. 9.,0. 0.),(1. 1.,1. 2.,2. 1.,1. 1.)), LINESTRING(0. 0., -1. -1.)));
            shapes.0.push(geo::Point::new(x, -89.123_456_7).into());
            let plain = Geometry::from_geo(&geo::Geometry::GeometryCollection(shapes));
            let compact = plain.clone().compacted();
            assert_eq!((compact.wkb(), compact.bounds()), (plain.wkb(), plain.bounds()));
            assert_eq!(compact.stored().len() < plain.stored().len(), shrinks, "{x}");
        }
    }
}
