//! Bounds the memory of large answers between peers. A query whose part does not fit goes to the store.

use std::time::Duration;

use axum::BoxError;
use axum::body::{Body, Bytes, HttpBody};
use quadrat_cluster::Response;
use quadrat_store::{Limiter, Permit};

use super::{MAX_MESSAGE_BYTES, whole};

/// A smaller answer is not counted, so that a cheap query never loses its cache to an expensive one.
const UNCOUNTED_BYTES: usize = 64 << 10;

/// An answer is in memory as bytes and as features.
const COPIES: usize = 2;

/// Nobody waits for it, since two nodes could wait for each other.
pub(crate) struct AnswerMemory(Limiter);

struct NoRoom;

struct Counted {
    bytes: Vec<u8>,
    _permit: Option<Permit>,
}

impl AsRef<[u8]> for Counted {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl AnswerMemory {
    pub(super) fn new(bytes: usize) -> Self {
        Self(Limiter::new("memory for peers' answers", bytes >> 10, Duration::ZERO))
    }

    fn take(&self, bytes: usize) -> Result<Option<Permit>, NoRoom> {
        if bytes <= UNCOUNTED_BYTES {
            return Ok(None);
        }
        self.0.try_acquire((COPIES * bytes) >> 10).map(Some).ok_or(NoRoom)
    }

    /// What this node answers, which counts until it is sent.
    pub(crate) fn encode(&self, response: &Response) -> Bytes {
        let encode = |it| postcard::to_extend(it, Vec::with_capacity(16 << 10)).expect("it is plain data");
        let bytes = encode(response);
        match self.take(bytes.len()) {
            Ok(permit) => Bytes::from_owner(Counted { bytes, _permit: permit }),
            Err(NoRoom) => encode(&Response::AskTheStore).into(),
        }
    }

    /// What a peer answers. An excerpt counts until its page is made.
    pub(super) async fn decode(&self, body: Body) -> Result<postcard::Result<Response>, BoxError> {
        let length = body.size_hint().exact().map_or(MAX_MESSAGE_BYTES, |length| length as usize);
        let Ok(permit) = self.take(length.min(MAX_MESSAGE_BYTES)) else {
            return Ok(Ok(Response::AskTheStore));
        };
        let mut response = postcard::from_bytes(&whole(body).await?);
        if let (Ok(Response::Excerpt(excerpt, _)), Some(permit)) = (&mut response, permit) {
            excerpt.hold(permit);
        }
        Ok(response)
    }
}
