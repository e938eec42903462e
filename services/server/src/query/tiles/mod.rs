//! Vector tiles: which layers one has, how it is made, and how it is kept.

mod cache;
pub(crate) mod cartography;
pub(crate) mod dataset;
mod make;
mod zoom;

use axum::body::Bytes;
pub(super) use cache::TileCache;
pub(crate) use cache::get;
use quadrat_store::Permit;
pub(super) use zoom::first_whole_zoom;

use super::execute::Served;
use crate::encode::gzip;

/// So many bytes are compressed in one of a query's steps.
const GZIP_BYTES_A_STEP: usize = 4;

/// A tile as it is sent.
#[derive(Clone)]
pub(crate) struct FinishedTile {
    /// It is empty if the tile has no features.
    pub(super) body: Bytes,
    pub(super) is_gzip: bool,
    /// Of the body before it was compressed.
    pub(super) digest: u64,
    /// Whether any layer is an overview.
    pub(super) is_thinned: bool,
    /// The minute since 1970 that `open=now` stands for.
    pub(crate) minute: Option<i64>,
}

pub(crate) struct FoundTile {
    pub(crate) tile: FinishedTile,
    pub(super) served: Served,
    /// The memory that its features took, if this request made it of many.
    pub(super) permit: Option<Permit>,
}

impl FinishedTile {
    /// The same with gzip or without. An empty one stays empty.
    fn coded(self, with_gzip: bool) -> Self {
        let body = match (self.is_gzip, with_gzip && !self.body.is_empty()) {
            (false, true) => gzip::pack(&self.body),
            (true, false) => gzip::unpack(&self.body),
            _ => return self,
        };
        // Without the room that was to spare.
        Self { body: body.into_boxed_slice().into(), is_gzip: with_gzip, ..self }
    }
}
