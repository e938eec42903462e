//! Huffman codes for DEFLATE (RFC 1951) that suit GeoJSON, and the bit stream that they are written to.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

pub(super) const MAX_MATCH: usize = 256;

const END_OF_BLOCK: usize = 256;
const SYMBOLS: usize = 286;
const DISTANCE_SYMBOLS: usize = 30;

/// In a block's header, three to six more of the last code length.
const REPEAT: u32 = 16;

/// Bits, lowest first, and how many they are.
#[derive(Clone, Copy, Default)]
pub(super) struct Code {
    bits: u32,
    length: u32,
}

pub(super) struct Codes {
    /// The start of a last block, with the description of these codes.
    pub(super) header: Bits,
    /// None is longer than 14 bits, so four can be added at once. The last is empty.
    pub(super) literals: [Code; 257],
    pub(super) end: Code,
    /// With their extra bits.
    pub(super) lengths: [Code; MAX_MATCH + 1],
    distances: [Code; DISTANCE_SYMBOLS],
}

/// About how often in 16,000 a symbol comes up in a city's features, once their repeats are taken out.
fn weight(symbol: usize) -> u32 {
    match u8::try_from(symbol) {
        Ok(b'0'..=b'9') => 640,
        Ok(b'"' | b':' | b'a' | b'e' | b'n' | b'o' | b'r' | b's' | b't') => 360,
        Ok(b' ' | b'-' | b'c' | b'd' | b'h' | b'i' | b'l' | b'm' | b'p' | b'u' | b'}') => 160,
        Ok(b',' | b'.' | b'T' | b'Z' | b'b' | b'f' | b'g' | b'k' | b'v' | b'w' | b'y') => 80,
        Ok(b'/' | b'A'..=b'[' | b']' | b'_' | b'a'..=b'{') => 20,
        Ok(b' '..=b'~' | 0x80..) => 4,
        Ok(_) => 2,
        // Matches of 6 to 14 bytes, up to 58, and beyond.
        Err(_) => match symbol {
            260..=266 => 240,
            267..=276 => 80,
            _ => 20,
        },
    }
}

fn distance_weight(symbol: usize) -> u32 {
    match symbol {
        // The last vertex, and the last feature.
        9 | 16 => 64,
        17 | 18 => 16,
        8..=26 => 4,
        _ => 1,
    }
}

impl Codes {
    pub(super) fn new() -> Self {
        let symbols: [Code; SYMBOLS] = huffman(weight);
        let distances: [Code; DISTANCE_SYMBOLS] = huffman(distance_weight);
        let length = |length: usize| {
            let excess = length.saturating_sub(3) as u32;
            let extra = (excess | 4).ilog2() - 2;
            symbols[END_OF_BLOCK + 1 + (4 * extra + (excess >> extra)) as usize].followed_by(excess, extra)
        };
        Self {
            header: header(&symbols.iter().chain(&distances).map(|code| code.length).collect::<Vec<_>>()),
            literals: std::array::from_fn(|byte| if byte < 256 { symbols[byte] } else { Code::default() }),
            end: symbols[END_OF_BLOCK],
            lengths: std::array::from_fn(length),
            distances,
        }
    }

    /// With its extra bits.
    #[inline]
    pub(super) fn distance(&self, distance: usize) -> Code {
        let excess = distance as u32 - 1;
        let extra = (excess | 2).ilog2() - 1;
        self.distances[(2 * extra + (excess >> extra)) as usize].followed_by(excess, extra)
    }
}

impl Code {
    /// A Huffman code is sent from its highest bit, unlike everything else.
    fn reversed(number: u32, length: u32) -> Self {
        Self { bits: number.reverse_bits() >> (32 - length), length }
    }

    #[inline]
    fn followed_by(self, number: u32, length: u32) -> Self {
        Self { bits: self.bits | (number & ((1 << length) - 1)) << self.length, length: self.length + length }
    }
}

/// The canonical code for symbols of these weights.
fn huffman<const N: usize>(weight: fn(usize) -> u32) -> [Code; N] {
    let mut lengths = [0; N];
    let mut trees: BinaryHeap<_> = (0..N).map(|symbol| Reverse((weight(symbol), vec![symbol]))).collect();
    while let (Some(Reverse(one)), Some(Reverse(other))) = (trees.pop(), trees.pop()) {
        let symbols = [one.1, other.1].concat();
        symbols.iter().for_each(|symbol| lengths[*symbol] += 1);
        trees.push(Reverse((one.0 + other.0, symbols)));
    }
    let mut codes = [Code::default(); N];
    let mut next = 0;
    for length in 1..=15 {
        for symbol in (0..N).filter(|symbol| lengths[*symbol] == length) {
            codes[symbol] = Code::reversed(next, length);
            next += 1;
        }
        next *= 2;
    }
    codes
}

/// Section 3.2.7. Code lengths from 1 to 15, and [`REPEAT`], are spelt with four bits each.
fn header(lengths: &[u32]) -> Bits {
    const ORDER: [u32; 19] = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];
    let mut out = Bits::default();
    let counts = [(SYMBOLS - 257, 5), (DISTANCE_SYMBOLS - 1, 5), (ORDER.len() - 4, 4)];
    let spellings = ORDER.map(|symbol| (if (1..=REPEAT).contains(&symbol) { 4 } else { 0 }, 3));
    for (number, length) in [(1, 1), (2, 2)].into_iter().chain(counts).chain(spellings) {
        out.put([Code { bits: number as u32, length }]);
    }
    let spelt = |symbol: u32| Code::reversed(symbol - 1, 4);
    for run in lengths.chunk_by(|a, b| a == b) {
        out.put([spelt(run[0])]);
        for more in run[1..].chunks(6) {
            match more.len() as u32 {
                count @ 3.. => out.put([spelt(REPEAT).followed_by(count - 3, 2)]),
                _ => more.iter().for_each(|length| out.put([spelt(*length)])),
            }
        }
    }
    out
}

/// Whole bytes, and up to seven bits after them.
#[derive(Default)]
pub(super) struct Bits {
    bytes: Vec<u8>,
    pending: u64,
    count: u32,
}

impl Bits {
    /// These bits, after `bytes`.
    pub(super) fn after(&self, mut bytes: Vec<u8>) -> Self {
        bytes.extend_from_slice(&self.bytes);
        Self { bytes, ..*self }
    }

    /// Appends codes of 56 bits at most between them.
    #[inline(always)]
    pub(super) fn put<const N: usize>(&mut self, codes: [Code; N]) {
        for code in codes {
            self.pending |= u64::from(code.bits) << self.count;
            self.count += code.length;
        }
        // Writing all eight bytes and taking some back needs no loop.
        let whole = self.bytes.len() + self.count as usize / 8;
        self.bytes.extend_from_slice(&self.pending.to_le_bytes());
        self.bytes.truncate(whole);
        self.pending >>= self.count & !7;
        self.count &= 7;
    }

    pub(super) fn into_bytes(mut self) -> Vec<u8> {
        self.bytes.extend((self.count > 0).then_some(self.pending as u8));
        self.bytes
    }
}
