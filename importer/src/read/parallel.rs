//! Works on a stream with every core, and keeps its order.

use std::collections::VecDeque;
use std::sync::mpsc;

/// More blocks than this at once would cost memory and only wait for the database.
const MAX_IN_FLIGHT: usize = 12;

/// Gives `consume` the result of `work` on each item in turn, until it fails. Only a few results
/// are made ahead, so a slow consumer holds the workers back.
pub(super) fn map_in_order<Item: Send, Output: Send, E>(
    mut items: impl Iterator<Item = Item>,
    work: impl Fn(Item) -> Output + Sync,
    mut consume: impl FnMut(Output) -> Result<(), E>,
) -> Result<(), E> {
    let work = &work;
    let window = (2 * rayon::current_num_threads()).min(MAX_IN_FLIGHT);
    rayon::in_place_scope_fifo(|scope| {
        let mut in_flight = VecDeque::new();
        loop {
            for item in items.by_ref().take(window - in_flight.len()) {
                let (sender, receiver) = mpsc::sync_channel(1);
                scope.spawn_fifo(move |_| _ = sender.send(work(item)));
                in_flight.push_back(receiver);
            }
            // A worker that sends nothing has panicked, and the scope passes that on as it ends.
            let Some(Ok(output)) = in_flight.pop_front().map(|receiver| receiver.recv()) else {
                return Ok(());
            };
            consume(output)?;
        }
    })
}
