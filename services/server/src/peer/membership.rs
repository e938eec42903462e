//! Drives the cluster's protocol by the real clock, from joining to leaving.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::{sleep, timeout};

use super::{Peer, seeds};

const TICK: Duration = Duration::from_millis(25);
const TRANSFER_INTERVAL: Duration = Duration::from_millis(100);
const ZONE_CHECK_INTERVAL: Duration = Duration::from_millis(250);

/// How long a leaving node waits for its zones to be taken, and then for its parcels to be.
const RELEASE_TIMEOUT: Duration = Duration::from_secs(3);
const HANDOVER_TIMEOUT: Duration = Duration::from_secs(10);

/// Takes the protocol's messages now, and sends them when awaited.
pub(super) fn send_messages(peer: &Peer) -> impl Future<Output = ()> + use<> {
    let messages: Vec<_> =
        peer.cluster().protocol(|protocol, _| std::iter::from_fn(|| protocol.poll_message()).collect());
    let peers = Arc::clone(&peer.engine.peers);
    async move {
        join_all(messages.into_iter().map(|(url, message)| peers.send(url, message))).await;
    }
}

/// Looks for peers, runs the protocol and moves parcels.
pub(crate) async fn run(peer: &Peer) -> Infallible {
    let protocol = async {
        loop {
            peer.cluster()
                .protocol(|protocol, _| protocol.set_answered(peer.engine.runtime.query_stats.read()));
            peer.cluster().protocol(|protocol, now| protocol.handle_time(now));
            tokio::spawn(send_messages(peer));
            sleep(TICK).await;
        }
    };
    let copies = async {
        loop {
            peer.cluster().copy_hot_parcels().await;
            sleep(TRANSFER_INTERVAL).await;
        }
    };
    let handovers = async {
        loop {
            hand_over(peer).await;
            sleep(TRANSFER_INTERVAL).await;
        }
    };
    tokio::select! {
        never = protocol => never,
        never = copies => never,
        never = handovers => never,
        never = count_zone_changes(peer) => never,
        never = seeds::follow(peer.cluster()) => never,
    }
}

async fn count_zone_changes(peer: &Peer) -> Infallible {
    let digest = || peer.cluster().protocol(|protocol, _| protocol.digest());
    loop {
        let before = digest();
        sleep(ZONE_CHECK_INTERVAL).await;
        if digest() != before {
            peer.engine.runtime.metrics.zone_changes.inc();
        }
    }
}

/// Also waits for a handover that is under way.
async fn hand_over(peer: &Peer) {
    let _turn = peer.handover.lock().await;
    peer.cluster().hand_over().await;
}

/// Has the zones taken over, gives the parcels to their new owners, and says goodbye. The node serves all the while.
pub(crate) async fn leave(peer: &Peer) {
    peer.cluster().protocol(|protocol, now| protocol.begin_leaving(now));
    let released = async {
        while !peer.cluster().protocol(|protocol, _| protocol.is_released()) {
            sleep(TICK).await;
        }
    };
    if timeout(RELEASE_TIMEOUT, released).await.is_err()
        || timeout(HANDOVER_TIMEOUT, hand_over(peer)).await.is_err()
    {
        tracing::warn!("leaving before all parcels are handed over");
    }
    peer.cluster().protocol(|protocol, now| protocol.leave(now));
    send_messages(peer).await;
}
