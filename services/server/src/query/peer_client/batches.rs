//! Lets many questions for one peer share the cost of a request, and of each write.
//!
//! A batch is a request whose body goes on for a moment, taking questions as they come up. The response is
//! streamed meanwhile, with the answers in the order that they get ready, so a slow one holds no other up.
//!
//! A request for each question over hyper's HTTP/2 relays half as many, so this framing stays.

use std::convert::Infallible;
use std::iter;
use std::pin::{Pin, pin};
use std::sync::{Arc, Weak};
use std::time::Duration;

use axum::BoxError;
use axum::body::{Body, Bytes};
use foldhash::HashMap;
use futures_util::{FutureExt, StreamExt, TryStreamExt, stream};
use parking_lot::Mutex;
use tokio::sync::mpsc::{self, UnboundedReceiver, UnboundedSender};
use tokio::sync::{Notify, oneshot};
use tokio::task::yield_now;
use tokio::time::{Sleep, sleep, timeout};

use super::{PeerClient, Wait, frames};

pub(crate) const PATH: &str = "/peer/pages";

/// Short beside the timeout of a whole request, and beside a node's time to shut down.
const OPEN_FOR: Duration = Duration::from_millis(50);

/// New questions are held back until an answer arrives, or for this long.
const MAX_DELAY: Duration = Duration::from_millis(1);

/// A peer works through a batch on one core, so beyond this many unanswered questions another one opens.
const MAX_UNANSWERED: usize = 16;

/// Answers that are ready are sent together, until they are this long.
const CHUNK_BYTES: usize = 96 << 10;

type Question = (Vec<u8>, oneshot::Sender<Bytes>);

#[derive(Default)]
struct Unanswered {
    /// Where the answer to each number goes.
    senders: Mutex<HashMap<u32, oneshot::Sender<Bytes>>>,
    /// Has a permit if any answer has come since the last write.
    heard: Notify,
}

/// The latest batch to each URL.
#[derive(Default)]
pub(super) struct Batches(Mutex<HashMap<String, UnboundedSender<Question>>>);

impl PeerClient {
    /// There is no answer if the peer fails or takes too long.
    pub(super) async fn ask(self: &Arc<Self>, url: &str, question: Vec<u8>) -> Option<Bytes> {
        let (sender, answer) = oneshot::channel();
        self.add_to_batch(url, (question, sender));
        self.counted(answer.await.ok())
    }

    fn add_to_batch(self: &Arc<Self>, url: &str, mut question: Question) {
        let mut batches = self.batches.0.lock();
        if let Some(batch) = batches.get(url) {
            let Err(refused) = batch.send(question) else { return };
            question = refused.0;
        }
        let (batch, questions) = mpsc::unbounded_channel();
        _ = batch.send(question);
        batches.retain(|_, batch| !batch.is_closed());
        batches.insert(url.into(), batch);
        let peers = Arc::clone(self);
        let url = url.to_owned();
        tokio::spawn(async move {
            let unanswered = Arc::default();
            let body = body_of(questions, &unanswered);
            peers.post(&url, PATH, body, Wait::WhileAlive, |answers| distribute(answers, &unanswered)).await;
        });
    }
}

fn body_of(questions: UnboundedReceiver<Question>, unanswered: &Arc<Unanswered>) -> Body {
    let batch = Batch {
        questions,
        unanswered: Arc::downgrade(unanswered),
        closing: Box::pin(sleep(OPEN_FOR)),
        asked: 0,
    };
    Body::from_stream(stream::unfold(batch, |mut batch| async {
        Some((Ok::<_, Infallible>(batch.chunk().await?), batch))
    }))
}

/// The asking side.
struct Batch {
    questions: UnboundedReceiver<Question>,
    /// Gone once the request has failed, which tells those who wait.
    unanswered: Weak<Unanswered>,
    closing: Pin<Box<Sleep>>,
    asked: u32,
}

impl Batch {
    /// The next questions, until it is closed.
    async fn chunk(&mut self) -> Option<Vec<u8>> {
        let first = tokio::select! {
            biased;
            () = &mut self.closing => {
                self.questions.close();
                self.questions.recv().await?
            }
            question = self.questions.recv() => question?,
        };
        let unanswered = self.unanswered.upgrade()?;
        if self.asked > 0 {
            _ = timeout(MAX_DELAY, unanswered.heard.notified()).await;
            // Other requests that have arrived get to add their questions.
            yield_now().await;
            unanswered.heard.notified().now_or_never();
        }
        let mut chunk = Vec::with_capacity(2048);
        let mut senders = unanswered.senders.lock();
        for (question, sender) in iter::once(first).chain(iter::from_fn(|| self.questions.try_recv().ok())) {
            frames::write(&mut chunk, self.asked, &[question]);
            senders.insert(self.asked, sender);
            self.asked += 1;
        }
        if senders.len() >= MAX_UNANSWERED {
            self.questions.close();
        }
        Some(chunk)
    }
}

async fn distribute(answers: Body, unanswered: &Unanswered) -> Result<(), BoxError> {
    let mut answers = pin!(frames::read(answers));
    while let Some((number, answer)) = answers.try_next().await? {
        _ = unanswered.senders.lock().remove(&number).ok_or("it answers what was not asked")?.send(answer);
        unanswered.heard.notify_one();
    }
    Ok(())
}

/// The peer's side. Each answer is in two pieces, which spares it a copy.
pub(crate) fn answer<F>(questions: Body, answer: impl Fn(Bytes) -> F + Send + 'static) -> Body
where
    F: Future<Output = [Bytes; 2]> + Send + 'static,
{
    let numbered = move |(number, question)| answer(question).map(move |pieces| Ok((number, pieces)));
    let answers = Box::pin(frames::read(questions).map_ok(numbered).try_buffer_unordered(usize::MAX).fuse());
    Body::from_stream(stream::try_unfold(answers, |mut answers| async {
        let mut next = answers.try_next().await?;
        let mut ready = Vec::new();
        let mut bytes = 0;
        while let Some((number, [head, body])) = next {
            bytes += frames::HEAD_BYTES + head.len() + body.len();
            ready.push((number, [head, body]));
            next = (bytes < CHUNK_BYTES).then(|| answers.next().now_or_never()?).flatten().transpose()?;
        }
        let mut chunk = Vec::with_capacity(bytes);
        ready.iter().for_each(|(number, pieces)| frames::write(&mut chunk, *number, pieces));
        Ok::<_, BoxError>((bytes > 0).then_some((chunk, answers)))
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_slow_answer_holds_no_later_one_up_and_the_batch_then_ends() {
        let ((batch, questions), unanswered) = (mpsc::unbounded_channel(), Arc::default());
        let gate = Arc::new(Notify::new());
        let opened = Arc::clone(&gate);
        let answers = answer(body_of(questions, &unanswered), move |question| {
            let opened = Arc::clone(&opened);
            async move {
                if question == "slow" {
                    opened.notified().await;
                }
                [question, "!".into()]
            }
        });
        let [slow, quick] = ["slow", "quick"].map(|text| {
            let (sender, answer) = oneshot::channel();
            batch.send((text.into(), sender)).unwrap();
            answer
        });
        let asking = async {
            assert_eq!(quick.await.unwrap(), "quick!");
            gate.notify_one();
            assert_eq!(slow.await.unwrap(), "slow!");
        };
        let (distributed, ()) = tokio::join!(distribute(answers, &unanswered), asking);
        assert!(distributed.is_ok() && batch.is_closed());
    }
}
