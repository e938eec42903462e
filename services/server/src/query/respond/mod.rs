//! Turns results into responses: the headers, the links, and a body in one piece or as a stream.

pub(crate) mod document;
pub(crate) mod features;
pub(crate) mod headers;
pub(crate) mod links;
pub(crate) mod stream;
pub(crate) mod tile;
pub(crate) mod types;
