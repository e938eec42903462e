//! Reuses the memory of responses. The last one's is still in the processor's cache, and a new one's is not.

use std::cell::RefCell;

use axum::body::{Body, Bytes};

/// The capacities that are kept, one of each on a thread. Any other is allocated and freed.
const CAPACITIES: [usize; 7] = [4 << 10, 8 << 10, 16 << 10, 32 << 10, 64 << 10, 128 << 10, 256 << 10];

thread_local! {
    static SPARE: RefCell<[Vec<u8>; CAPACITIES.len()]> = RefCell::default();
}

/// A response's text, whose memory is kept once it has been sent.
pub(super) struct Buffer(pub(super) Vec<u8>);

impl Buffer {
    pub(super) fn with_capacity(bytes: usize) -> Self {
        let Some(index) = CAPACITIES.iter().position(|capacity| *capacity >= bytes) else {
            return Self(Vec::with_capacity(bytes));
        };
        let mut text = SPARE.with_borrow_mut(|spare| std::mem::take(&mut spare[index]));
        text.clear();
        text.reserve_exact(CAPACITIES[index]);
        Self(text)
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        if let Some(index) = CAPACITIES.iter().position(|capacity| *capacity == self.0.capacity()) {
            _ = SPARE.try_with(|spare| spare.borrow_mut()[index] = std::mem::take(&mut self.0));
        }
    }
}

impl AsRef<[u8]> for Buffer {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl From<Buffer> for Body {
    fn from(buffer: Buffer) -> Self {
        Bytes::from_owner(buffer).into()
    }
}
