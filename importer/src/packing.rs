//! Whole numbers in as few bytes as they need, seven bits to a byte, as in protocol buffers.

use crate::location::Location;

/// Appends values. Each location is kept as its distance from the one before.
#[derive(Default)]
pub(crate) struct Packer {
    pub(crate) bytes: Vec<u8>,
    previous: (i64, i64),
}

impl Packer {
    pub(crate) fn unsigned(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.bytes.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.bytes.push(number as u8);
    }

    pub(crate) fn signed(&mut self, number: i64) {
        self.unsigned((number << 1 ^ number >> 63) as u64);
    }

    /// Adds `number` as its distance from `previous`, and makes it the previous one.
    pub(crate) fn step(&mut self, previous: &mut i64, number: i64) {
        self.signed(number.wrapping_sub(std::mem::replace(previous, number)));
    }

    pub(crate) fn location(&mut self, location: Location) {
        let x = i64::from(location.x);
        let y = i64::from(location.y);
        self.signed(x - self.previous.0);
        self.signed(y - self.previous.1);
        self.previous = (x, y);
    }

    pub(crate) fn text(&mut self, text: &str) {
        self.unsigned(text.len() as u64);
        self.bytes.extend_from_slice(text.as_bytes());
    }

    pub(crate) fn list<T>(&mut self, items: &[T], mut pack: impl FnMut(&mut Self, &T)) {
        self.unsigned(items.len() as u64);
        items.iter().for_each(|item| pack(self, item));
    }

    /// Lets what follows be unpacked by itself, and returns where it starts.
    pub(crate) fn restart(&mut self) -> usize {
        self.previous = (0, 0);
        self.bytes.len()
    }
}

/// Takes values in the order in which they were packed. Each is `None` if the bytes do not hold it.
pub(crate) struct Unpacker<'a> {
    bytes: &'a [u8],
    previous: (i64, i64),
}

impl<'a> Unpacker<'a> {
    pub(crate) fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, previous: (0, 0) }
    }

    pub(crate) fn unsigned(&mut self) -> Option<u64> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = *self.bytes.split_off_first()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(number);
            }
        }
        None
    }

    pub(crate) fn signed(&mut self) -> Option<i64> {
        self.unsigned().map(|number| (number >> 1) as i64 ^ -((number & 1) as i64))
    }

    pub(crate) fn step(&mut self, previous: &mut i64) -> Option<i64> {
        *previous = previous.wrapping_add(self.signed()?);
        Some(*previous)
    }

    pub(crate) fn location(&mut self) -> Option<Location> {
        let (mut x, mut y) = self.previous;
        self.previous = (self.step(&mut x)?, self.step(&mut y)?);
        Some(Location { x: x as i32, y: y as i32 })
    }

    pub(crate) fn text(&mut self) -> Option<String> {
        let length = self.unsigned()? as usize;
        str::from_utf8(self.bytes.split_off(..length)?).ok().map(str::to_owned)
    }

    pub(crate) fn list<T>(&mut self, mut unpack: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let length = self.unsigned()? as usize;
        let mut items = Vec::with_capacity(length.min(self.bytes.len()));
        for _ in 0..length {
            items.push(unpack(self)?);
        }
        Some(items)
    }
}
