//! The parameters that say how the answer is written: its format, its CRS and its properties.

use axum::http::request::Parts;
use quadrat_model::Crs;

use super::value_schema::{boolean, list, one_of, string};
use super::{Entry, Parameter, Parameters, QueryString, accept, crs};
use crate::encode::media_types::JSON;
use crate::encode::view;
use crate::encode::{Added, Format, Profile, View};
use crate::runtime::Problem;

/// Every route calls its format so, whichever formats it has.
pub(crate) const FORMAT_NAME: &str = "f";

/// Which names it may hold depends on the query, so [`Parameters::view`] reads it.
pub(super) const PROPERTIES: Parameter<String> = Parameter {
    name: "properties",
    description: "Only these properties of each feature.",
    schema: |_| list(string()).into(),
    parse: |names, _| Ok(names.into()),
};

pub(super) const SKIP_GEOMETRY: Parameter<bool> = Parameter {
    name: "skipGeometry",
    description: "Whether to leave out the geometry.",
    schema: |_| boolean().default(Some(false.into())).into(),
    parse: |text, _| {
        let parsed = text.to_ascii_lowercase().parse();
        parsed.map_err(|_| format!("must be true or false, not '{text}'").into())
    },
};

pub(super) const CRS: Parameter<Crs> =
    crs::parameter("crs", "The CRS of the coordinates in the answer. EPSG:4326 is latitude first.");

pub(crate) const FORMAT: Parameter<Format> = Parameter {
    name: FORMAT_NAME,
    description: "The format of the response. It overrides Accept.",
    schema: |_| {
        let aliases = Format::ALIASES.map(|(alias, _)| alias);
        one_of(Format::ALL.map(Format::name).into_iter().chain(aliases)).into()
    },
    parse: |name, _| {
        let known = || Format::ALL.map(Format::name).join(", ");
        Format::named(name).ok_or_else(|| format!("must be one of {}, not '{name}'", known()).into())
    },
};

/// A profile that is not known is passed over, as OGC API - Common, Part 3 recommends.
pub(super) const PROFILE: Parameter<Option<Profile>> = Parameter {
    name: "profile",
    description: "The profile of GeoJSON, by name or URI: rfc7946, jsonfg, or jsonfg-plus, which also keeps a \
        geometry in CRS84. The first of these in the list is used.",
    schema: |_| list(string()).into(),
    parse: |names, _| Ok(names.split(',').find_map(Profile::named)),
};

pub(crate) const TILE_FORMAT: Parameter<()> = Parameter {
    name: FORMAT_NAME,
    description: "The format of the response.",
    schema: |_| one_of(["mvt"]).into(),
    parse: |name, _| Ok(tile_format(name)?),
};

pub(super) const TILESET_FORMAT: Parameter<TilesetFormat> = Parameter {
    name: FORMAT_NAME,
    description: "The format of the response. MapLibre reads tilejson.",
    schema: |_| one_of(["json", "html", "tilejson"]).into(),
    parse: |name, _| Ok(tileset_format(name)?),
};

pub(crate) const XML_FORMAT: Parameter<()> = Parameter {
    name: FORMAT_NAME,
    description: "The format of the response.",
    schema: |_| one_of(["xml"]).into(),
    parse: |name, _| if name == "xml" { Ok(()) } else { Err("must be xml".into()) },
};

/// The one parameter of documents. They may have no collection, so [`asks_for_page`] reads it.
pub(crate) const DOCUMENT_FORMAT: Entry = Entry {
    component: "documentFormat",
    name: FORMAT_NAME,
    description: "The format of the response.",
    schema: |_| one_of(["json", "html"]).into(),
};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum TilesetFormat {
    Json,
    Html,
    TileJson,
}

impl<'a> Parameters<'a> {
    /// What the response is to show of each feature.
    pub(crate) fn view(&self, added: Added) -> Result<View<'a>, Problem> {
        let choose = |names: String| view::choose(&names, &self.collection.schema, &added);
        let chosen = self.get(&PROPERTIES)?.map(choose).transpose();
        let chosen = chosen.map_err(|complaint| Problem::parameter(PROPERTIES.name, complaint))?;
        let has_geometry = self.get(&SKIP_GEOMETRY)? != Some(true);
        Ok(View::new(self.collection, self.output_crs(&CRS)?, chosen, has_geometry, added))
    }

    /// The profile of a response in this format, by the parameter or else by `Accept`. Plain GeoJSON needs none.
    pub(crate) fn profile(&self, format: Format, request: &Parts) -> Result<Option<Profile>, Problem> {
        let named = self.get_unless_column(&PROFILE)?.flatten();
        let asked = named.or_else(|| accept::accepted_profile(&request.headers));
        Ok(match format {
            Format::GeoJson => asked,
            Format::JsonFg => asked.filter(|profile| profile.is_json_fg()).or(Some(Profile::JsonFg)),
            _ => None,
        })
    }

    /// Whether the request is for a document's page, rather than its JSON.
    pub(crate) fn asks_for_page(&self, request: &Parts) -> Result<bool, Problem> {
        is_for_page(&self.query_string, request, JSON)
    }

    /// By `f`, or else by the `Accept` header.
    pub(crate) fn tileset_format(&self, request: &Parts) -> Result<TilesetFormat, Problem> {
        Ok(self.get(&TILESET_FORMAT)?.unwrap_or_else(|| TilesetFormat::accepted_by(request)))
    }
}

impl TilesetFormat {
    pub(super) fn accepted_by(request: &Parts) -> Self {
        if accept::prefers_html(&request.headers, JSON) { Self::Html } else { Self::Json }
    }
}

pub(super) fn tile_format(name: &str) -> Result<(), &'static str> {
    if matches!(name, "mvt" | "pbf") { Ok(()) } else { Err("must be mvt") }
}

pub(super) fn tileset_format(name: &str) -> Result<TilesetFormat, String> {
    Ok(match name {
        "tilejson" => TilesetFormat::TileJson,
        _ if is_html(name)? => TilesetFormat::Html,
        _ => TilesetFormat::Json,
    })
}

/// Whether a request for a document wants its page, rather than JSON of this type.
pub(crate) fn asks_for_page(request: &Parts, media_type: &str) -> Result<bool, Problem> {
    let query_string =
        QueryString::parse(request.uri.query().unwrap_or(""), [DOCUMENT_FORMAT.name].into_iter())?;
    is_for_page(&query_string, request, media_type)
}

fn is_for_page(query_string: &QueryString, request: &Parts, media_type: &str) -> Result<bool, Problem> {
    let name = DOCUMENT_FORMAT.name;
    match query_string.value(name) {
        Some(format) => is_html(format).map_err(|complaint| Problem::parameter(name, complaint)),
        None => Ok(accept::prefers_html(&request.headers, media_type)),
    }
}

fn is_html(format: &str) -> Result<bool, String> {
    match format {
        "json" | "html" => Ok(format == "html"),
        _ => Err(format!("must be json or html, not '{format}'")),
    }
}
