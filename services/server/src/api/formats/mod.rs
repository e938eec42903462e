//! The formats that features are served in.

mod csv;
pub(super) mod flatgeobuf;
pub(super) mod geojson;
pub(super) mod html;
pub(super) mod mvt;
mod view;

use quadrat_model::{Distance, Feature};
pub(super) use view::View;

use super::reply::{GEOJSON, HTML, HTML_UTF8};

/// A feature, with its distance if that is the order.
pub(super) type Row<'a> = (&'a Feature, Option<Distance>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Format {
    GeoJson,
    Sequence,
    FlatGeobuf,
    Csv,
    Html,
}

impl Format {
    /// The default first.
    pub(super) const ALL: [Self; 5] =
        [Self::GeoJson, Self::Sequence, Self::FlatGeobuf, Self::Csv, Self::Html];

    /// The format that `f` asks for, by its name or by another in common use.
    pub(super) fn named(name: &str) -> Option<Self> {
        match name {
            "geojson" => Some(Self::GeoJson),
            "flatgeobuf" => Some(Self::FlatGeobuf),
            _ => Self::ALL.into_iter().find(|format| format.name() == name),
        }
    }

    /// Its value of `f` in links.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::GeoJson => "json",
            Self::Sequence => "geojsonseq",
            Self::FlatGeobuf => "fgb",
            Self::Csv => "csv",
            Self::Html => "html",
        }
    }

    pub(super) fn media_type(self) -> &'static str {
        match self {
            Self::GeoJson => GEOJSON,
            Self::Sequence => "application/geo+json-seq",
            Self::FlatGeobuf => "application/flatgeobuf",
            Self::Csv => "text/csv",
            Self::Html => HTML,
        }
    }

    /// The media type with its parameters.
    pub(super) fn content_type(self) -> &'static str {
        match self {
            Self::Csv => "text/csv; charset=utf-8",
            Self::Html => HTML_UTF8,
            _ => self.media_type(),
        }
    }
}

/// A format that has no place for links, so that they go into headers.
pub(super) type Writer = fn(&View, &[Row]) -> Vec<u8>;

/// The format's writer, unless its links are in the body.
pub(super) fn linkless_writer(format: Format) -> Option<Writer> {
    match format {
        Format::GeoJson | Format::Html => None,
        Format::Sequence => Some(geojson::sequence),
        Format::FlatGeobuf => Some(flatgeobuf::write),
        Format::Csv => Some(csv::write),
    }
}
