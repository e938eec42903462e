//! Sends large responses a chunk at a time, and gives their memory back as they go.

use std::convert::Infallible;
use std::sync::Arc;

use axum::body::{Body, Bytes};
use axum::http::Uri;
use axum::response::Response;
use futures_util::{StreamExt, stream};
use quadrat_model::Page;
use quadrat_store::Pass;
use tokio::task::{block_in_place, yield_now};

use super::collection_in;
use super::formats::{Row, View, Writer, flatgeobuf, geojson};
use super::parameters::Parameters;
use crate::Node;

const CHUNK_BYTES: usize = 32 << 10;

/// A large page that is written as the client takes it.
pub(super) struct Stream {
    pub(super) node: Arc<Node>,
    pub(super) uri: Uri,
    pub(super) page: Page,
    pub(super) share: Pass,
}

impl Stream {
    /// A FeatureCollection, given its text up to the value of `features`.
    pub(super) fn collection(self, head: String) -> Body {
        let mut start = Some(head + "[");
        self.written_by(move |view, rows, is_last| {
            let mut chunk = start.take().unwrap_or_default();
            chunk.reserve(CHUNK_BYTES);
            for row in rows {
                geojson::write_feature(&mut chunk, view, *row);
                chunk.push(',');
            }
            if is_last {
                chunk.pop();
                chunk.push_str("]}");
            }
            chunk.into()
        })
    }

    /// A format that is a line for each feature, after a heading that does not depend on them.
    pub(super) fn lines(self, write: Writer) -> Body {
        let mut heading = None;
        self.written_by(move |view, rows, _| {
            let chunk = Bytes::from(write(view, rows)).slice(heading.unwrap_or(0)..);
            heading.get_or_insert_with(|| write(view, &[]).len());
            chunk
        })
    }

    /// FlatGeobuf, given the header for the whole page.
    pub(super) fn flatgeobuf(self, mut header: Vec<u8>) -> Body {
        self.written_by(move |view, rows, _| {
            [std::mem::take(&mut header), flatgeobuf::features(view, rows)].concat().into()
        })
    }

    /// `write` is told whether its rows are the last.
    fn written_by(self, mut write: impl FnMut(&View, &[Row], bool) -> Bytes + Send + 'static) -> Body {
        let Self { node, uri, page, mut share } = self;
        let (mut features, mut distances) = (page.features.into_iter(), page.distances.into_iter());
        chunked(std::iter::from_fn(move || {
            let (mut batch, mut bytes) = (Vec::new(), 0);
            while bytes < CHUNK_BYTES
                && let Some(feature) = features.next()
            {
                bytes += feature.footprint();
                batch.push(feature);
            }
            batch.first()?;
            // A view borrows from the node, so it cannot be kept beside it.
            let collection = &collection_in(&node, &uri).expect("the request was checked").collection;
            let view = View::read(&node, collection, &Parameters::unchecked(&uri)).expect("it was checked");
            let rows: Vec<Row> = batch.iter().map(|feature| (&**feature, distances.next())).collect();
            let chunk = write(&view, &rows, features.len() == 0);
            drop(share.split(bytes >> 10));
            Some(chunk)
        }))
    }
}

/// Runs a writer that needs the whole page at once, off the runtime if the page is large.
pub(super) fn whole<T>(share: Option<&Pass>, write: impl FnOnce() -> T) -> T {
    if share.is_some() { block_in_place(write) } else { write() }
}

/// Makes a response that is written already keep a large page's share until it is sent.
pub(super) async fn holding(response: Response, share: Option<Pass>) -> Response {
    let Some(mut share) = share else { return response };
    let (head, body) = response.into_parts();
    let mut rest = axum::body::to_bytes(body, usize::MAX).await.expect("the body is in memory");
    if rest.len() <= CHUNK_BYTES {
        return Response::from_parts(head, rest.into());
    }
    drop(share.split(share.num_permits().saturating_sub(rest.len() >> 10)));
    let chunks = std::iter::from_fn(move || {
        let _held = &share;
        // A copy, or the last chunks would keep the whole buffer after its share has gone.
        (!rest.is_empty()).then(|| Bytes::copy_from_slice(&rest.split_to(rest.len().min(CHUNK_BYTES))))
    });
    Response::from_parts(head, chunked(chunks))
}

/// Other requests get a turn between chunks, which may each have to be compressed too.
fn chunked(chunks: impl Iterator<Item = Bytes> + Send + 'static) -> Body {
    Body::from_stream(stream::iter(chunks).then(|chunk| async {
        yield_now().await;
        Ok::<_, Infallible>(chunk)
    }))
}
