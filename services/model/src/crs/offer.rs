//! The CRSs that one layer offers beside the node's: its own, and CRS84 with heights.

use super::{Crs, definition};
use crate::Storage;

pub(super) const CRS84H: &str = "http://www.opengis.net/def/crs/OGC/0/CRS84h";

impl Crs {
    /// Those of a layer that is stored so, given those of the node. The first is the default.
    pub fn on_offer(of_node: &[Self], storage: &Storage) -> Vec<Self> {
        let mut offered = of_node.to_vec();
        if let Some(own) = &storage.crs {
            offered.retain(|crs| crs.uri != own.uri);
            offered.push(own.clone());
        }
        if storage.has_heights {
            let crs84h = Self { uri: CRS84H.into(), has_heights: true, ..Self::crs84() };
            offered.insert(if storage.shows_heights { 0 } else { offered.len() }, crs84h);
        }
        if storage.shows_heights {
            // CRS84 is for the client that asks for two dimensions.
            offered
                .iter_mut()
                .filter(|crs| !crs.is_crs84())
                .for_each(|crs| crs.has_heights = storage.has_heights);
        }
        offered
    }

    /// The CRS that a table is stored in, from its EPSG code and its definition as WKT. Geometries in it are their
    /// [originals](crate::Geometry::original), so it needs no projection.
    pub fn of_originals(code: u16, wkt: &str) -> Self {
        let unknown = || Self {
            uri: super::epsg_uri(code),
            code,
            is_north_first: definition::lists_north_first(code, wkt),
            is_known: false,
            ..Self::crs84()
        };
        Self { is_original: true, ..Self::from_epsg(code.into()).unwrap_or_else(|_| unknown()) }
    }
}
