//! Features on their way between nodes. Their text and geometry are copied as they are, not written again.

/// For `#[serde(with)]` on a list of shared features.
pub mod features {
    use std::sync::Arc;

    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    use crate::Feature;
    use crate::feature::WireFeature;

    /// Writes them.
    pub fn serialize<S: Serializer>(features: &[Arc<Feature>], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(features.iter().map(|feature| feature.to_wire()))
    }

    /// Reads them, and checks what must hold for using one not to panic.
    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Arc<Feature>>, D::Error> {
        let received = Vec::<WireFeature>::deserialize(deserializer)?;
        let features = received.into_iter().map(|wire| Feature::from_wire(wire).map(Arc::new));
        features.collect::<Option<_>>().ok_or_else(|| D::Error::custom("a feature is damaged"))
    }
}
