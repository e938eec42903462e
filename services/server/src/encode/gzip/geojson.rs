//! A gzip encoder for GeoJSON, several times as fast as a general one at its lowest level.
//!
//! It looks for a repeat only where a name or a value starts, and not at every byte. Its codes are fixed, so
//! it needs only one pass. Any bytes come out right, if not small.

use std::sync::LazyLock;

use quadrat_model::json::{bytes_before, word_at};

use super::codes::{Codes, MAX_MATCH};

/// Deflated, with no name or time, from an unknown system (RFC 1952).
const GZIP_HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 255];

const WINDOW: usize = 32 << 10;
const MIN_MATCH: usize = 4;

/// Enough to tell `,49.28` from `,49.27`.
const HASHED_BYTES: u32 = 6;
const HASH_BITS: u32 = 11;

static CODES: LazyLock<Codes> = LazyLock::new(Codes::new);

/// The codes are long for other scripts than Latin.
pub(super) fn suits(text: &[u8]) -> bool {
    let beyond_ascii = |bytes: &[u8]| usize::from(bytes.iter().map(|byte| byte >> 7).sum::<u8>());
    text.chunks(128).map(beyond_ascii).sum::<usize>() <= text.len() / 32
}

pub(super) fn gzip(text: &[u8]) -> Vec<u8> {
    let mut start = Vec::with_capacity(text.len() / 3 + 512);
    start.extend(GZIP_HEADER);
    let mut packed = deflate(text, start);
    packed.extend([libdeflater::crc32(text), text.len() as u32].map(u32::to_le_bytes).as_flattened());
    packed
}

/// Appends one last block.
fn deflate(text: &[u8], start: Vec<u8>) -> Vec<u8> {
    let codes = &*CODES;
    let mut out = codes.header.after(start);
    // Where each start was last seen. A place that has wrapped round is as harmless as a collision.
    let mut seen = [0_u16; 1 << HASH_BITS];
    let mut at = 0;
    while let Some(word) = word_at(text, at) {
        let hash = (word << (64 - 8 * HASHED_BYTES)).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - HASH_BITS);
        let last = std::mem::replace(&mut seen[hash as usize], at as u16);
        let distance = usize::from((at as u16).wrapping_sub(last));
        let is_in_reach = (1..=WINDOW).contains(&distance);
        let length = if is_in_reach { shared_length(&text[at - distance..], &text[at..]) } else { 0 };
        // Without a match the first byte is a literal, whatever it is.
        let mut taken = 0xff;
        if length >= MIN_MATCH {
            out.put([codes.lengths[length], codes.distance(distance)]);
            (at, taken) = (at + length, 0);
            if text[at - 1] == b'"' {
                continue;
            }
        }
        while let Some(word) = word_at(text, at) {
            let run = bytes_before(word | std::mem::take(&mut taken), *b"\",]");
            let bytes = word.to_le_bytes();
            // Always four at a time, since the length of a run cannot be predicted.
            let code =
                |index: usize| codes.literals[if index < run { usize::from(bytes[index]) } else { 256 }];
            out.put([code(0), code(1), code(2), code(3)]);
            if run > 4 {
                out.put([code(4), code(5), code(6), code(7)]);
            }
            at += run;
            if run < 8 {
                break;
            }
        }
    }
    for byte in &text[at..] {
        out.put([codes.literals[usize::from(*byte)]]);
    }
    out.put([codes.end]);
    out.into_bytes()
}

/// How many bytes they start with alike, short of the last few of the text.
#[inline]
fn shared_length(earlier: &[u8], text: &[u8]) -> usize {
    let text = &text[..text.len().min(MAX_MATCH)];
    let mut length = 0;
    for (a, b) in earlier.as_chunks().0.iter().zip(text.as_chunks().0) {
        let difference = u128::from_le_bytes(*a) ^ u128::from_le_bytes(*b);
        if difference != 0 {
            return length + difference.trailing_zeros() as usize / 8;
        }
        length += a.len();
    }
    length
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;

    #[track_caller]
    fn check(text: &[u8]) -> usize {
        let (packed, mut unpacked) = (gzip(text), Vec::new());
        flate2::read::GzDecoder::new(&packed[..]).read_to_end(&mut unpacked).unwrap();
        assert!(unpacked == text, "{} bytes", text.len());
        packed.len()
    }

    #[test]
    fn zlib_reads_back_any_bytes_with_repeats_of_any_length_and_distance() {
        let mut random = fastrand::Rng::with_seed(1);
        for round in 0..200 {
            let (size, mut text) = (if round < 190 { round } else { 200_000 }, Vec::new());
            while text.len() < size {
                text.extend((0..random.usize(..12)).map(|_| random.u8(..)));
                text.push(b"\",]"[random.usize(..3)]);
                let reach = text.len().min(1 << random.u32(..18));
                let from = text.len() - random.usize(1..=reach);
                for at in from..from + random.usize(..300) {
                    text.push(text[at]);
                }
            }
            check(&text[..size]);
        }
        // The longest codes, and a repeat at the edge of the window.
        (0..=255).for_each(|byte| _ = check(&[byte; 100]));
        for distance in WINDOW - 1..=WINDOW + 1 {
            let word = b",a phrase that comes a second time".as_slice();
            check(&[word, &vec![b'x'; distance - word.len()], word].concat());
        }
    }

    #[test]
    fn features_shrink_about_as_they_do_with_zlib() {
        let mut random = fastrand::Rng::with_seed(1);
        let feature = |_| {
            let [id, x, y] = [(); 3].map(|()| random.u32(10_000..100_000));
            let place = format!(r#"{{"type":"Point","coordinates":[-123.12{x},49.28{y}]}}"#);
            format!(r#"{{"type":"Feature","id":"n{id}","geometry":{place},"properties":{{"osm_id":{id}}}}},"#)
        };
        let (text, mut theirs) = ((0..100).map(feature).collect::<String>(), Vec::new());
        flate2::read::GzEncoder::new(text.as_bytes(), flate2::Compression::fast())
            .read_to_end(&mut theirs)
            .unwrap();
        assert!(suits(text.as_bytes()) && check(text.as_bytes()) < theirs.len() * 5 / 4);
        assert!(!suits(text.replace("Feature", "地物").as_bytes()));
    }
}
