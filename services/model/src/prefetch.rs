//! Asks the processor for memory that is about to be read.
//!
//! A hit follows references to hundreds of features that lie far apart. Waiting for each in turn takes
//! longer than all that is then done with them.

use std::sync::Arc;

const LINE_BYTES: usize = 64;

/// Beyond this the processor sees the pattern by itself.
const MAX_BYTES: usize = 1024;

/// The start of a slice or a text.
#[inline]
pub fn start_of<T: ?Sized>(value: &T) {
    let start = std::ptr::from_ref(value).cast::<u8>();
    let mut line = start.wrapping_sub(start.addr() % LINE_BYTES);
    while line < start.wrapping_add(size_of_val(value).min(MAX_BYTES)) {
        branches::prefetch_read_data::<u8, 0>(line);
        line = line.wrapping_add(LINE_BYTES);
    }
}

/// A shared value of at most a line, with the reference counts that come before it.
#[inline]
pub fn shared<T>(value: &Arc<T>) {
    const COUNTS: usize = 2 * size_of::<usize>();
    let start = Arc::as_ptr(value).cast::<u8>();
    branches::prefetch_read_data::<u8, 0>(start.wrapping_sub(COUNTS));
    branches::prefetch_read_data::<u8, 0>(start.wrapping_add(size_of::<T>() - 1));
}
