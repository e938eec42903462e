//! A cluster at one moment. The page makes its charts and its log from the differences between two.

use std::collections::BTreeSet;

use quadrat_cluster::{Answered, Cluster, Member, NodeId};
use quadrat_model::grid::Cell;
use serde_json::{Value, json};

/// Of one node's parcels, only so many of the most recently used are shown.
const MAX_PARCELS: usize = 4000;

/// What the cluster map draws.
#[derive(Clone, Default)]
pub struct Scene {
    second: f64,
    members: Vec<Member>,
    parcels: Vec<(NodeId, usize, BTreeSet<Cell>)>,
}

impl Scene {
    /// The members as one node knows them, with no parcels yet.
    pub fn seen_by(node: &Cluster) -> Self {
        let (second, members) = node.protocol(|protocol, now| (now.as_secs_f64(), protocol.members()));
        Self { second, members, parcels: Vec::new() }
    }

    /// Adds what a node has in its cache.
    pub fn add_parcels(&mut self, node: &Cluster) {
        let inventory = node.cache().inventory();
        let cells = inventory.iter().take(MAX_PARCELS).map(|(_, cell)| *cell).collect();
        self.parcels.push((node.protocol(|protocol, _| protocol.id()), inventory.len(), cells));
    }

    pub(super) fn to_json(&self) -> Value {
        let describe = |Member { id, url, is_steward, status, zones, focus }: &Member| {
            let Answered { queries, hits, microseconds } = status.answered;
            let parcels = self.parcels.iter().find(|(node, ..)| node == id).map(|(_, count, cells)| {
                let cells: Vec<_> = cells.iter().map(|cell| (cell.level, cell.row, cell.column)).collect();
                json!({"count": count, "cells": cells})
            });
            json!({
                "id": id.to_string(),
                "url": url,
                "zones": zones.iter().map(|zone| zone.to_array()).collect::<Vec<_>>(),
                "focus": focus,
                "load": status.load,
                "used": status.used,
                "capacity": status.capacity,
                "isSteward": is_steward,
                "isLeaving": status.is_leaving,
                "answered": {"queries": queries, "hits": hits, "microseconds": microseconds},
                "parcels": parcels,
            })
        };
        json!({"second": self.second, "nodes": self.members.iter().map(describe).collect::<Value>()})
    }
}
