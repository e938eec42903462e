//! The formats that features are served in.

use super::media_types::{GEOJSON, HTML, HTML_UTF8};
use super::{Encoder, csv, flatgeobuf, geojson};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    GeoJson,
    Sequence,
    FlatGeobuf,
    Csv,
    Html,
    JsonFg,
}

impl Format {
    /// The default first.
    pub(crate) const ALL: [Self; 6] =
        [Self::GeoJson, Self::Sequence, Self::FlatGeobuf, Self::Csv, Self::JsonFg, Self::Html];

    /// Other values of `f` that are in common use.
    pub(crate) const ALIASES: [(&str, Self); 2] =
        [("geojson", Self::GeoJson), ("flatgeobuf", Self::FlatGeobuf)];

    /// The format that `f` asks for.
    pub(crate) fn named(name: &str) -> Option<Self> {
        let names = Self::ALL.into_iter().map(|format| (format.name(), format));
        names.chain(Self::ALIASES).find(|(known, _)| *known == name).map(|(_, format)| format)
    }

    /// Its value of `f` in links.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::GeoJson => "json",
            Self::Sequence => "geojsonseq",
            Self::FlatGeobuf => "fgb",
            Self::Csv => "csv",
            Self::JsonFg => "jsonfg",
            Self::Html => "html",
        }
    }

    pub(crate) fn media_type(self) -> &'static str {
        match self {
            Self::GeoJson => GEOJSON,
            Self::Sequence => "application/geo+json-seq",
            Self::FlatGeobuf => "application/flatgeobuf",
            Self::Csv => "text/csv",
            Self::JsonFg => "application/vnd.ogc.fg+json",
            Self::Html => HTML,
        }
    }

    /// The media type with its parameters.
    pub(crate) fn content_type(self) -> &'static str {
        match self {
            Self::Csv => "text/csv; charset=utf-8",
            Self::Html => HTML_UTF8,
            _ => self.media_type(),
        }
    }

    /// GeoJSON, JSON-FG and HTML have none, since their bodies hold links too.
    pub(crate) fn encoder(self) -> Option<Encoder> {
        match self {
            Self::GeoJson | Self::JsonFg | Self::Html => None,
            Self::Sequence => Some(geojson::SEQUENCE_ENCODER),
            Self::FlatGeobuf => Some(flatgeobuf::ENCODER),
            Self::Csv => Some(csv::ENCODER),
        }
    }
}
