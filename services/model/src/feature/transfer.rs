//! A feature as it travels between nodes.

use serde::{Deserialize, Serialize};

use super::{Feature, TextLayout};
use crate::geometry::Opening;
use crate::{FeatureKey, Geometry};

#[derive(Serialize, Deserialize)]
pub(crate) struct WireFeature<'a> {
    key: FeatureKey,
    #[serde(borrow, with = "serde_bytes")]
    wkb: Option<&'a [u8]>,
    text: &'a str,
    layout: TextLayout,
}

impl Feature {
    pub(crate) fn to_wire(&self) -> WireFeature<'_> {
        let wkb = self.geometry().map(Geometry::stored);
        WireFeature { key: self.key.clone(), wkb, text: &self.text, layout: self.layout }
    }

    pub(crate) fn from_wire(WireFeature { key, wkb, text, layout }: WireFeature) -> Option<Self> {
        text.get(layout.geometry_at.into()..layout.properties_at as usize)?;
        text.get(layout.properties_at as usize..)?.strip_suffix('}')?;
        let geometry = match wkb {
            Some(bytes) => Some(Geometry::from_stored(bytes)?),
            None => None,
        };
        let is_sound = layout.opening == Opening::of(geometry.as_ref());
        is_sound.then(|| Self {
            key,
            geometry: geometry.unwrap_or(Geometry::STAND_IN),
            text: text.into(),
            layout,
            last_verdict: Default::default(),
        })
    }
}
