//! Numbered messages in a body: each is its number and its length, as 32 bits with the lowest first, and its bytes.

use axum::BoxError;
use axum::body::{Body, BodyDataStream, Bytes};
use futures_util::{Stream, TryStreamExt, stream};

use super::MAX_MESSAGE_BYTES;

pub(super) const HEAD_BYTES: usize = 8;

pub(super) fn write(out: &mut Vec<u8>, number: u32, pieces: &[impl AsRef<[u8]>]) {
    let length: usize = pieces.iter().map(|piece| piece.as_ref().len()).sum();
    out.reserve(HEAD_BYTES + length);
    out.extend([number, length as u32].map(u32::to_le_bytes).as_flattened());
    pieces.iter().for_each(|piece| out.extend_from_slice(piece.as_ref()));
}

/// Gives each as soon as it is whole.
pub(super) fn read(body: Body) -> impl Stream<Item = Result<(u32, Bytes), BoxError>> {
    stream::try_unfold(Reader { chunks: body.into_data_stream(), rest: Bytes::new() }, |mut reader| async {
        Ok(reader.frame().await?.map(|frame| (frame, reader)))
    })
}

struct Reader {
    chunks: BodyDataStream,
    /// Of the last chunk.
    rest: Bytes,
}

impl Reader {
    async fn frame(&mut self) -> Result<Option<(u32, Bytes)>, BoxError> {
        while self.rest.is_empty() {
            let Some(chunk) = self.chunks.try_next().await? else { return Ok(None) };
            self.rest = chunk;
        }
        let head = self.take(HEAD_BYTES).await?;
        let [number, length] = [0, 1].map(|word| u32::from_le_bytes(head.as_chunks().0[word]));
        if length as usize > MAX_MESSAGE_BYTES {
            return Err("a frame is too long".into());
        }
        Ok(Some((number, self.take(length as usize).await?.into())))
    }

    /// A copy, or a small answer that waits for its client would keep the connection's whole buffer.
    async fn take(&mut self, length: usize) -> Result<Vec<u8>, BoxError> {
        let mut whole = Vec::with_capacity(length);
        loop {
            whole.extend_from_slice(&self.rest.split_to(self.rest.len().min(length - whole.len())));
            if whole.len() == length {
                return Ok(whole);
            }
            self.rest = self.chunks.try_next().await?.ok_or("a frame is cut short")?;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::convert::Infallible;

    use super::*;

    async fn read_in_chunks(bytes: &[u8], chunk_bytes: usize) -> Result<Vec<(u32, Bytes)>, BoxError> {
        let chunks: Vec<_> = bytes.chunks(chunk_bytes).map(|it| Ok::<_, Infallible>(it.to_vec())).collect();
        read(Body::from_stream(stream::iter(chunks))).try_collect().await
    }

    #[tokio::test]
    async fn frames_come_whole_however_they_are_split_and_never_cut_short() {
        let (frames, mut bytes) =
            ([(7, "first".into()), (0, Bytes::new()), (300, "last".into())], Vec::new());
        frames.iter().for_each(|(number, text)| write(&mut bytes, *number, &[text]));
        for chunk_bytes in 1..=bytes.len() {
            assert_eq!(read_in_chunks(&bytes, chunk_bytes).await.unwrap(), frames);
        }
        for length in 1..HEAD_BYTES + "first".len() {
            assert!(read_in_chunks(&bytes[..length], 3).await.is_err(), "{length}");
        }
        assert!(read_in_chunks(&[0xff; HEAD_BYTES], 3).await.is_err());
    }
}
