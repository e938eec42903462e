//! Writes features as bytes: GeoJSON, JSON-FG, CSV, FlatGeobuf and vector tiles, and gzip for GeoJSON.
//!
//! [`Format`] lists the formats of items, and a [`View`] says what to show of each feature.

mod added;
mod csv;
mod flatgeobuf;
mod format;
pub(crate) mod geojson;
pub(crate) mod gzip;
pub(crate) mod json_fg;
pub(crate) mod media_types;
pub(crate) mod mvt;
mod profile;
pub(crate) mod view;

pub(crate) use added::Added;
use axum::body::Bytes;
pub(crate) use format::Format;
pub(crate) use profile::Profile;
use quadrat_model::{Distance, Feature, Page};
pub(crate) use view::View;

/// A feature, with its distance if that is the order.
pub(crate) type Row<'a> = (&'a Feature, Option<Distance>);

/// Writes a large page some rows at a time. It is told whether they are the last.
pub(crate) type ChunkWriter = Box<dyn FnMut(&View, &[Row], bool) -> Bytes + Send>;

/// The two ways to write a format that has no place for links.
pub(crate) struct Encoder {
    pub(crate) whole: fn(&View, &[Row]) -> Vec<u8>,
    /// It is shown all rows first, for a header that sums them up.
    pub(crate) chunked: fn(&View, &[Row]) -> ChunkWriter,
}

pub(crate) fn rows_of(page: &Page) -> impl ExactSizeIterator<Item = Row<'_>> + Clone + Send {
    let features = page.features.iter().enumerate();
    features.map(|(index, feature)| (&**feature, page.distances.get(index).copied()))
}

/// For a format that is a line for each feature, after a heading that does not depend on them.
fn line_by_line(view: &View, write: fn(&View, &[Row]) -> Vec<u8>) -> ChunkWriter {
    let heading_bytes = write(view, &[]).len();
    let mut skipped = 0;
    Box::new(move |view, rows, _| {
        let chunk = Bytes::from(write(view, rows)).slice(skipped..);
        skipped = heading_bytes;
        chunk
    })
}
