//! Sends large responses a chunk at a time, and gives their memory back as they go.

use std::convert::Infallible;

use axum::body::{Body, Bytes};
use axum::response::Response;
use futures_util::{StreamExt, stream};
use quadrat_model::Page;
use quadrat_store::Permit;
use tokio::task::yield_now;

use crate::encode::{ChunkWriter, Row, View};

const CHUNK_BYTES: usize = 32 << 10;

/// A large page, written as the client takes it.
pub(super) fn page_body(view: &View, page: Page, mut permit: Permit, mut write: ChunkWriter) -> Body {
    let view = view.to_static();
    let mut features = page.features.into_iter();
    let mut distances = page.distances.into_iter();
    chunked(std::iter::from_fn(move || {
        let mut batch = Vec::new();
        let mut bytes = 0;
        while bytes < CHUNK_BYTES
            && let Some(feature) = features.next()
        {
            bytes += feature.footprint();
            batch.push(feature);
        }
        batch.first()?;
        let rows: Vec<Row> = batch.iter().map(|feature| (&**feature, distances.next())).collect();
        let chunk = write(&view, &rows, features.len() == 0);
        drop(permit.split(bytes >> 10));
        Some(chunk)
    }))
}

/// Makes a response that is written already keep a large page's permit until it is sent.
pub(crate) async fn holding(response: Response, permit: Option<Permit>) -> Response {
    let Some(mut permit) = permit else { return response };
    let (head, body) = response.into_parts();
    let mut rest = axum::body::to_bytes(body, usize::MAX).await.expect("the body is in memory");
    if rest.len() <= CHUNK_BYTES {
        return Response::from_parts(head, rest.into());
    }
    drop(permit.split(permit.num_permits().saturating_sub(rest.len() >> 10)));
    let chunks = std::iter::from_fn(move || {
        let _held = &permit;
        // A copy, or the last chunks would keep the whole buffer after its permit has gone.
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
