//! A Bloom filter of a text's pieces of four bytes, by which a search for a rare name passes most blocks unread.

/// With this many bits for each byte of the text, at most two in five are set.
const BITS_A_BYTE: usize = 2;

#[derive(Default)]
pub(super) struct Signature(Box<[u64]>);

/// The hashes of a phrase's pieces. One of under four bytes has none.
pub(super) struct Pieces(Vec<u32>);

impl Pieces {
    pub(super) fn of(phrase: &str) -> Self {
        Self(hashes(phrase).collect())
    }
}

impl Signature {
    pub(super) fn of(text: &str) -> Self {
        let mut signature = Self(vec![0; Self::words_for(text)].into());
        for hash in hashes(text) {
            let (word, bit) = signature.place_of(hash);
            signature.0[word] |= bit;
        }
        signature
    }

    pub(super) fn bytes_for(text: &str) -> usize {
        Self::words_for(text) * size_of::<u64>()
    }

    /// False if the text surely lacks the phrase.
    pub(super) fn may_hold(&self, phrase: &Pieces) -> bool {
        let is_set = |(word, bit): (usize, u64)| self.0.get(word).is_some_and(|word| word & bit != 0);
        phrase.0.iter().all(|hash| is_set(self.place_of(*hash)))
    }

    fn words_for(text: &str) -> usize {
        (text.len() * BITS_A_BYTE).div_ceil(64)
    }

    fn place_of(&self, hash: u32) -> (usize, u64) {
        let index = (u64::from(hash) * self.0.len() as u64 * 64) >> 32;
        ((index / 64) as usize, 1 << (index % 64))
    }
}

/// By Fibonacci hashing.
fn hashes(text: &str) -> impl Iterator<Item = u32> {
    text.as_bytes().array_windows().map(|piece| u32::from_le_bytes(*piece).wrapping_mul(0x9E37_79B9))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_holds_every_part_of_its_text_and_few_other_words() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut word = |length: usize| String::from_iter((0..length).map(|_| random.lowercase()));
        for length in [0, 3, 4, 40, 5000] {
            let text = word(length);
            let signature = Signature::of(&text);
            let mut parts = (0..length).flat_map(|start| (start..=length).take(9).map(move |end| start..end));
            assert!(parts.all(|part| signature.may_hold(&Pieces::of(&text[part]))));
            let mistaken = (0..1000).filter(|_| signature.may_hold(&Pieces::of(&word(8)))).count();
            assert!(mistaken < 40, "{mistaken} of 1000 for {length} bytes");
        }
    }
}
