//! The profiles of GeoJSON that JSON-FG defines.

/// What their URIs start with.
const REGISTER: &str = "http://www.opengis.net/def/profile/OGC/0/";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Profile {
    JsonFg,
    /// A feature with a `place` has a `geometry` too, for readers of plain GeoJSON.
    JsonFgPlus,
    Rfc7946,
}

impl Profile {
    pub(crate) const ALL: [Self; 3] = [Self::JsonFg, Self::JsonFgPlus, Self::Rfc7946];

    /// The profile with this name or URI.
    pub(crate) fn named(text: &str) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|profile| text == profile.name() || text.eq_ignore_ascii_case(&profile.uri()))
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::JsonFg => "jsonfg",
            Self::JsonFgPlus => "jsonfg-plus",
            Self::Rfc7946 => "rfc7946",
        }
    }

    pub(crate) fn uri(self) -> String {
        [REGISTER, self.name()].concat()
    }

    pub(crate) fn is_json_fg(self) -> bool {
        self != Self::Rfc7946
    }
}
